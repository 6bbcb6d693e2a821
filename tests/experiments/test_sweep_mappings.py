"""Users' own mappings, and sweeps whose settings could be taken for what they are not."""

import numpy as np
import pytest

from pnc_sdr.config import Config, load_config
from pnc_sdr.experiments.sweeps import sweep
from pnc_sdr.experiments.sweeps.mappings import fingerprint
from pnc_sdr.experiments.sweeps.plan import Plan
from pnc_sdr.phy.table_one import xor_llrs

TINY = {"profile": "ideal", "frames": 2, "runs": 1, "workers": 1}


def textbook(cells, gain_1, gain_3, noise_power, bits_per_symbol):
    def either_sign(point):
        return sum(np.exp(-(abs(cells - x) ** 2) / noise_power) for x in (point, -point))

    with np.errstate(all="ignore"):
        return np.log(either_sign(gain_1 + gain_3) / either_sign(gain_1 - gain_3))


def test_a_mapping_that_overflows_loses_no_frame():
    rows = sweep(mapping=textbook, snr_db=20, fec=["1/2", "none"], **TINY).rows
    assert [row["relay_fer"] for row in rows] == [0, 0]


def test_nan_is_no_information(caplog):
    def with_gaps(*arguments):
        llrs = xor_llrs(*arguments)
        llrs[::10] = np.nan
        return llrs

    assert sweep(mapping=with_gaps, **TINY).rows[0]["relay_fer"] == 0
    assert caplog.text.count("gave NaN") == 1


def test_an_edit_that_shows_only_at_a_good_snr_makes_another_mapping():
    def with_floor(floor):
        return lambda y, h1, h3, noise, bits: xor_llrs(y, h1, h3, max(noise, floor), bits)

    prints = [fingerprint("m", with_floor(floor), ["qpsk"]) for floor in (0, 0, 1e-3)]
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.parametrize(
    ("settings", "mapping", "words"),
    [
        ({"phase_error_deg": [0, 45], "power_error_db": 3}, textbook, None),
        ({"phase_error_deg": [0, 45], "align": False}, None, "phase error"),
        ({"power_error_db": [0, 3], "power_control": [True, False]}, None, "power error"),
        ({"scheme": "snc"}, textbook, "mapping"),
    ],
)
def test_a_setting_that_does_nothing_is_named(settings, mapping, words):
    idle = Plan(Config(), settings, {"m": mapping}, 4, None, None).idle_settings()
    assert [words in text for text in idle] == ([True] if words else [])


def test_a_chains_caption_lists_none_of_its_nodes_defaults():
    result = sweep(nodes=4, profile="ideal", snr_db=[10, 20], frames=2, runs=1, workers=1)
    assert result.figure().axes[0].get_title() == "Emulated: pnc, bpsk, FEC 1/2, ideal, nodes 4"


def test_a_caption_names_what_is_not_the_profile_or_table_one():
    config = load_config(faults=[{"kind": "drop", "at_s": 99}])
    figure = sweep(config, mapping={"$mine": textbook}, latency_ms=40, **TINY).figure()
    figure.draw_without_rendering()
    title = figure.axes[0].get_title().replace("\n", " ")
    assert title.endswith(r"ideal, Es/N0 15 dB, latency 40 ms, faults as configured, \$mine")
