"""Chains, `auto` and sweeps, against real processes with GNU Radio's flowgraphs."""

import numpy as np
import pytest

from pnc_sdr import sweep
from tests.support import assert_crossed, cli_json, random_file


def test_five_processes_exchange_and_their_recordings_decode(files, tmp_path):
    a, b, out = files
    (config := tmp_path / "five.toml").write_text('[n5]\nradio = "virtual-pluto"')
    report = cli_json(
        "exchange", a, b, "--out", out, "--config", config, "--record", tmp_path / "rec"
    )
    assert_crossed(a, b, out, 5)
    assert report["phase_rms_deg"] == max(report["emulator"]["phase_rms_deg_at"].values())
    decoded = cli_json("decode", tmp_path / "rec" / "n4")
    assert decoded["frames_ok"] > 30 and "n3+n5" in {b["senders"] for b in decoded["burst_list"]}


def test_the_command_reports_the_time_in_each_mode_and_decode_follows_it(files, tmp_path):
    a, b, out = files
    options = ("--modulation", "auto", "--snr", 14, "--record", tmp_path / "rec")
    report = cli_json("exchange", a, b, "--out", out, *options)
    assert_crossed(a, b, out)
    assert (report["fec"], report["decoder"]) == ("auto", "auto")
    assert {"bpsk 1/2", "16qam 3/4"} <= report["time_in_mode_s"].keys()
    for node in ("n1", "n2"):
        checks = cli_json("decode", tmp_path / "rec" / node)["checks"]
        assert checks["ok"] > 10 * checks.get("bad payload", 0)


@pytest.mark.parametrize(
    ("profile", "snr_db", "goodput_within"), [("usrp", 15, 0.02), ("ideal", 9.5, 0.25)]
)
def test_a_sweep_agrees_with_an_exchange_in_gnu_radio(tmp_path, profile, snr_db, goodput_within):
    """An exchange is the slower: it fills the pipeline, and then waits for its last repeats."""
    a, b = (random_file(tmp_path / name, 70_000) for name in "ab")
    link = ["--fec", "none", "--profile", profile, "--snr", snr_db, "--seed", 3]
    exchanged = cli_json("exchange", a, b, "--out", tmp_path / "out", *link)
    frames = exchanged["nodes"]["n2"]["relay_frames"]
    (row,) = sweep(fec="none", profile=profile, snr_db=snr_db, seed=3, frames=frames, runs=1).rows

    fer = exchanged["relay_fer"]
    assert (fer > 0.03) == (snr_db < 10)
    chance = 2 * np.sqrt(2 * fer * (1 - fer) / frames)  # the two carry different data
    assert row["relay_fer"] == pytest.approx(fer, abs=chance)
    assert 1 - goodput_within < exchanged["goodput_bps"] / row["goodput_bps"] < 1 + chance
    assert row["phase_rms_deg"] == pytest.approx(exchanged["phase_rms_deg"], rel=0.05)
