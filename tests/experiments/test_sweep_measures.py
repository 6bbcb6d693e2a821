"""What a sweep measures, against theory."""

import pytest

from pnc_sdr.config import load_config
from pnc_sdr.experiments import theory
from pnc_sdr.experiments.sweeps import sweep
from pnc_sdr.phy.table_one import xor_llrs
from tests.support import ROOT


def point(config=None, **options):
    (row,) = sweep(config, **{"workers": 1, "runs": 2} | options).rows
    return row


@pytest.mark.parametrize("scheme", ["pnc", "snc", "traditional", "anc"])
def test_uncoded_rates_are_within_half_a_decibel_of_theory_and_not_better(scheme):
    row = point(scheme=scheme, fec="none", profile="ideal", snr_db=5, frames=24, runs=4)
    for place, rate in (("relay", theory.relay_ber), ("end_to_end", theory.end_to_end_ber)):
        if (scheme, place) == ("anc", "relay"):
            assert row["relay_ber"] is row["relay_fer"] is None
            continue
        assert row[f"{place}_ber"] < rate(scheme, 4.5)
        assert row[f"{place}_ber_high"] > rate(scheme, 5) == row[f"{place}_ber_theory"]
        assert row[f"{place}_frames_missed"] == 0


def test_a_forced_phase_error_costs_qpsk_what_the_reference_says():
    options = {"modulation": "qpsk", "fec": "none", "profile": "ideal", "snr_db": 10}
    rows = sweep(phase_error_deg=[20, 45], frames=160, runs=2, workers=1, **options).rows
    assert [row["relay_ber"] for row in rows] == pytest.approx([8.0e-3, 5.2e-2], rel=0.2)


@pytest.mark.parametrize(("profile", "snr_db"), [("ideal", 1.5), ("usrp", 3)])
def test_the_relay_decodes_near_the_limit(profile, snr_db):
    assert point(profile=profile, snr_db=snr_db, frames=100)["relay_fer"] <= 0.01


def test_goodput_follows_the_slots_of_each_scheme():
    schemes = ["pnc", "snc", "traditional"]
    pnc, snc, traditional = (
        row["goodput_bps"] for row in sweep(scheme=schemes, frames=10, runs=1, workers=1).rows
    )
    assert 1.9 <= pnc / traditional <= 4 / 2
    assert 1.42 <= pnc / snc <= 3 / 2


def test_a_link_that_never_comes_up_has_missed_every_frame():
    row = point(snr_db=-25, profile="ideal", frames=50, runs=1)
    assert (row["runs_acquired"], row["goodput_bps"]) == (0, 0)
    assert row["relay_fer"] == row["end_to_end_fer"] == 1
    assert row["relay_ber"] == row["end_to_end_ber"] == 0.5


def test_frames_lost_to_a_fade_are_counted():
    fade = {"kind": "fade", "at_s": 0.6, "duration_s": 0.38, "level_db": 60}
    row = point(load_config(faults=[fade]), profile="ideal", frames=100, runs=1)
    faded_cycles = 20
    assert faded_cycles <= row["relay_frames_missed"] == row["relay_frame_errors"]
    assert faded_cycles <= 100 * row["end_to_end_fer"] < 2 * faded_cycles


def test_a_mapping_that_is_wrong_in_the_payload_gets_every_bit_wrong():
    def inverted(cells, gain_1, gain_3, noise_power, bits_per_symbol):
        llrs = xor_llrs(cells, gain_1, gain_3, noise_power, bits_per_symbol)
        return llrs if bits_per_symbol == 1 else -llrs

    row = point(
        mapping=inverted, modulation="qpsk", fec="none", profile="ideal", snr_db=30, frames=6
    )
    assert row["mapping"] == "inverted"
    assert row["relay_ber"] == row["end_to_end_ber"] == 1
    assert row["goodput_bps"] == 0


def test_a_hardware_config_is_swept_with_the_channels_latency():
    config = ROOT / "hw_configs" / "usrp-b210.toml"
    assert point(config, latency_ms=64, frames=4)["end_to_end_fer"] == 0
