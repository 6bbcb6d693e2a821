import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnc_sdr.config import load_config
from pnc_sdr.emulator.channel import WEAKER_SIGNAL_RMS, Channel
from pnc_sdr.errors import BadInput
from pnc_sdr.recordings import RecordedInterference
from pnc_sdr.recordings.interference import burst_power
from tests.recordings.signals import noise, write_pair
from tests.support import shared_data

NOISE = noise(400_000)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@settings(max_examples=25)
@given(st.floats(0.02, 1), st.floats(15, 80), st.floats(-80, 80))
def test_the_level_is_the_bursts_whatever_their_duty_and_floor(duty, over_floor_db, burst_db):
    is_on = np.arange(len(NOISE)) % 200_000 < duty * 200_000
    levels_db = np.where(is_on, burst_db, burst_db - over_floor_db)
    samples = (NOISE * 10 ** (levels_db / 20)).astype(np.complex64)
    assert 10 * np.log10(burst_power(np.array_split(samples, 7))) == pytest.approx(
        burst_db, abs=0.5
    )


def test_a_tone_keeps_its_frequency_and_phase_through_resampling_and_looping(tmp_path):
    tone = 0.01 * np.exp(2j * np.pi * 50e3 * np.arange(6400) / 640e3)  # whole cycles
    source = RecordedInterference(
        write_pair(tmp_path / "x", tone.astype("c8"), rate=640e3), 1e6, 20
    )
    samples = np.concatenate([source(count) for count in (1, 4095, 0, 30_000, 4097)])
    expected = 10 * np.exp(2j * np.pi * 0.05 * np.arange(len(samples)))
    np.testing.assert_allclose(samples[300:], expected[300:], atol=0.02)


def test_what_lies_outside_the_links_band_does_not_count(tmp_path):
    turns = np.arange(100_000) / 4e6
    tones = np.exp(2j * np.pi * 1e5 * turns) + 3 * np.exp(2j * np.pi * 1.2e6 * turns)
    source = RecordedInterference(write_pair(tmp_path / "x", tones.astype("c8"), rate=4e6), 1e6, 0)
    assert power_db(source(50_000)) == pytest.approx(0, abs=0.1)


def test_it_arrives_at_the_relay_alone_at_its_level(tmp_path):
    source = RecordedInterference(write_pair(tmp_path / "x", NOISE), 1e6, 10)
    received = Channel(load_config(profile="ideal", snr_db=40), source).step()
    over_signal_db = {n: power_db(x / WEAKER_SIGNAL_RMS) for n, (_, x) in received.items()}
    assert over_signal_db["n2"] == pytest.approx(10, abs=0.3)
    assert max(over_signal_db["n1"], over_signal_db["n3"]) < -35


@pytest.mark.outside_data
def test_the_level_holds_over_the_bursts_that_a_real_recording_annotates():
    path = shared_data("nbiot-uplink.sigmf-meta")
    samples = RecordedInterference(path, 640e3, 10)(512_000)
    annotations = json.loads(path.read_text())["annotations"]
    bursts = [samples[a["core:sample_start"] :][: a["core:sample_count"]] for a in annotations]
    assert power_db(np.concatenate(bursts)) == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    ("samples", "level_db", "words"),
    [(0 * NOISE, 0, "silent"), (NOISE[:9], 0, "too short"), (NOISE, np.nan, "from -60 to 60")],
)
def test_what_has_no_level_is_refused(tmp_path, samples, level_db, words):
    with pytest.raises(BadInput, match=words):
        RecordedInterference(write_pair(tmp_path / "x", samples), 1e6, level_db)


@pytest.mark.parametrize(
    ("options", "tone_hz"),
    [
        ({}, 50e3),
        ({"swap_iq": True}, -50e3),
        ({"center_hz": 915.3e6}, 350e3),  # beyond the file's own band
        ({"center_hz": 433.8e6, "carrier_hz": 434e6, "swap_iq": True}, -250e3),
    ],
)
def test_a_tone_lands_where_the_centre_and_the_swap_put_it(tmp_path, options, tone_hz):
    tone = np.exp(2j * np.pi * 50e3 * np.arange(25_000) / 250e3)
    np.save(tmp_path / "tone_250kSps.npy", tone)
    samples = RecordedInterference(tmp_path / "tone_250kSps.npy", 1e6, 0, **options)(20_000)
    spectrum = np.abs(np.fft.fft(samples[10_000:])) / 10_000
    assert np.fft.fftfreq(10_000, 1e-6)[spectrum.argmax()] == pytest.approx(tone_hz)
    assert spectrum.max() == pytest.approx(1, abs=0.01)


def test_a_recording_that_misses_the_band_is_refused(tmp_path):
    with pytest.raises(BadInput, match="Leave --center out"):
        RecordedInterference(write_pair(tmp_path / "x", NOISE), 1e6, 0, center_hz=917e6)
