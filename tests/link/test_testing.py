"""The helpers for unit tests of a user's stage. The manual's example runs in test_manual.py."""

import numpy as np
import pytest

from pnc_sdr.errors import BadInput
from pnc_sdr.stages import Decoder, Demapper
from pnc_sdr.testing import make_station, messages_for

LINK = {"modulation": "qpsk", "profile": "ideal"}


def test_messages_are_taken_before_the_stage_and_replay_to_the_same_output():
    before, after = (messages_for(s, "n2", seconds=0.3, **LINK) for s in ("Demapper", "Decoder"))
    assert all(rx.llrs is None for rx in before)
    station = make_station("n2", **LINK)
    demapper, decoder = Demapper(station), Decoder(station)
    replayed = [out for rx in before for out in demapper.process(rx)]
    assert len(replayed) == len(after)
    for ours, theirs in zip(replayed, after, strict=True):
        np.testing.assert_array_equal(ours.llrs, theirs.llrs)
    assert sum(out.payload_ok for rx in replayed for out in decoder.process(rx)) > 3


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("PhaseAligner", "n2"), {}, "Use one of ChannelEstimator, .*RelayScheduler"),
        (("FrameSync",), {}, "takes messages"),
        (("Mapper", "n9"), {}, "n9"),
        (("Mapper",), {"seconds": float("inf")}, "up to 60"),
        (("Mapper",), {"snr": 3}, "snr_db"),
    ],
)
def test_bad_arguments_name_the_cure(arguments, options, words):
    with pytest.raises(BadInput, match=words):
        messages_for(*arguments, **options)
