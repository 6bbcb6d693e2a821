"""The real thing: four processes, GNU Radio flowgraphs and ZMQ."""

import json
import os
import signal
import sys

import numpy as np
import pytest

from pnc_sdr.config import load_config
from pnc_sdr.testbed.exchange import exchange
from tests.support import (
    HANG_S,
    assert_crossed,
    assert_refused,
    cli,
    cli_json,
    file_simulation,
    is_filling,
    random_file,
    report_of,
    wait_until,
)

AIR_FIGURES = ["goodput_bps", "air_time_s", "acquisition_s", "frames_sent", "frames_resent"]
AIR_FIGURES += ["relay_fer", "phase_rms_deg", "amplitude_rms_db"]


def is_group_gone(process):
    try:
        os.killpg(process.pid, 0)
    except ProcessLookupError:
        return True
    return False


@pytest.mark.slow
def test_two_at_once_give_the_figures_of_the_seed(files, start):
    """They compete for the CPU, and lose frames, and still agree to the last digit."""
    a, b, out = files
    options = ["--profile", "pluto", "--snr", 9, "--fec", "none", "--seed", 4, "--json"]
    runs = [start("exchange", a, b, "--out", out / name, *options) for name in "xy"]
    simulation = file_simulation(a, b, out / "z", profile="pluto", snr_db=9, fec="none", seed=4)
    simulation.run(30)
    expected = report_of(simulation)
    assert expected["frames_resent"] > 0
    for run, name in zip(runs, "xy", strict=True):
        report = json.loads(run.communicate(timeout=HANG_S)[0])
        assert (run.returncode, report["complete"]) == (0, True)
        assert_crossed(a, b, out / name)
        assert [report[key] for key in AIR_FIGURES] == [expected[key] for key in AIR_FIGURES]


def test_odd_names_and_one_name_for_both_files(tmp_path):
    name = "[bold]naïve <b>\x1b[31m.bin"
    for folder in "ab":
        (tmp_path / folder).mkdir()
    a, b = random_file(tmp_path / "a" / name, 0), random_file(tmp_path / "b" / name, 700)
    result = cli("exchange", a, b, "--out", "my out", "--profile", "ideal", cwd=tmp_path)
    assert_crossed(a, b, tmp_path / "my out")
    assert "[bold]naïve <b>\\x1b[31m.bin" in result.stdout


def test_a_dead_link_exits_1_with_its_stage(files, tmp_path):
    a, b, out = files
    (tmp_path / "c.toml").write_text("link.timeout_s = 1")
    result = cli(
        "exchange", a, b, "--out", out, "--snr", -30, "--config", tmp_path / "c.toml", "--json"
    )
    assert_refused(result, 1, "frame sync failed", "in 1 s")
    assert json.loads(result.stdout)["complete"] is False
    assert not [path for path in out.rglob("*") if path.is_file()]


def test_a_failure_names_the_file_that_did_arrive(files, tmp_path):
    a, b, out = files
    random_file(a, 200_000)
    fade = '{kind = "fade", at_s = 2.5, duration_s = 99, level_db = -99}'
    (tmp_path / "c.toml").write_text(f"link.timeout_s = 2\nchannel.faults = [{fade}]")
    result = cli("exchange", a, b, "--out", out, "--config", tmp_path / "c.toml")
    assert_refused(result, 1, f"{out / 'n1' / 'b'} has arrived")
    assert "n3/a" not in result.stderr


def test_bad_input_is_refused_before_anything_starts(files):
    a, b, out = files
    assert_refused(cli("exchange", a, out / "none", "--out", out), 2, "cannot read", "none")
    assert_refused(cli("exchange", a, a.parent, "--out", out), 2, "not a regular file")
    assert_refused(cli("exchange", a, b, "--out", a / "x"), 2, "cannot write")
    assert_refused(cli("exchange", a, b, "--out", out, "--fec", "2/3"), 2, "'1/2'")
    (out / "n3").mkdir(parents=True)
    (out / "n3" / "a").write_text("precious")
    assert_refused(cli("exchange", a, b, "--out", out), 2, "already exists")
    assert (out / "n3" / "a").read_text() == "precious"


@pytest.mark.parametrize(
    ("number", "status"),
    [pytest.param(signal.SIGINT, 130, marks=pytest.mark.cold), (signal.SIGKILL, -9)],
)
def test_a_signal_ends_every_process_and_leaves_no_part_file(files, start, number, status):
    a, b, out = files
    random_file(a, 5_000_000)
    random_file(b, 5_000_000)
    process = start("exchange", a, b, "--out", out, start_new_session=True)
    wait_until(lambda: sum(map(is_filling, out.glob("*/.partial*"))) == 2)
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    # The children hold the pipes open, so this returns only when they are all gone.
    assert "Traceback" not in process.communicate(timeout=HANG_S)[1]
    assert process.returncode == status
    assert not list(out.glob("*/*"))


FAULTY_BLOCK = """
import os
from pnc_sdr.cli.main import main
from pnc_sdr.stages import {kind}
from pnc_sdr.testbed import exchange, nodes
def with_a_fault(*arguments):
    real = {kind}.{method}
    def faulty(self, *arguments):
        self.calls = getattr(self, "calls", 0) + 1
        if self.calls == 15:
            {fault}
        return real(self, *arguments)
    {kind}.{method} = faulty
    return nodes.run_in_exchange(*arguments)
exchange.run_in_exchange = with_a_fault
main()
"""


@pytest.mark.parametrize(
    ("kind", "method", "fault", "message"),
    [
        ("PowerControl", "process", "1 / 0", "block PowerControl raised ZeroDivisionError"),
        ("FrameSync", "push", "[][0]", "block FrameSync raised IndexError"),
        ("PowerControl", "process", "os.kill(os.getpid(), 9)", "its process died"),
    ],
)
def test_a_fault_in_a_block_ends_every_process(files, start, kind, method, fault, message):
    a, b, out = files
    program = out.with_name("faulty.py")
    program.write_text(FAULTY_BLOCK.format(kind=kind, method=method, fault=fault))
    command = [sys.executable, program]
    process = start("exchange", a, b, "--out", out, command=command, start_new_session=True)
    assert message in process.communicate(timeout=HANG_S)[1]
    assert process.returncode == 1
    assert is_group_gone(process)


def test_the_demo_draws_its_picture_and_keeps_an_earlier_one(tmp_path):
    (tmp_path / "pnc-demo.png").write_text("earlier")
    report = cli_json("demo", "--modulation", "qpsk", "--fec", "3/4", cwd=tmp_path)
    assert report["complete"] and report["goodput_bps"] > 600e3
    assert (tmp_path / "pnc-demo.png").read_text() == "earlier"
    assert (tmp_path / report["picture"]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("align", [False, True])
def test_the_kept_constellation_is_a_typical_one(files, align):
    """Equal arrivals that are x apart put sin(x) on the Q axis, and the median x is 90° or 0."""
    a, b, out = files
    random_file(a, 20_000)
    report = exchange(a, b, out, load_config(align=align, snr_db=25), keep_traces=True)
    quadrature = report["nodes"]["n2"]["constellation"][1::2]
    assert np.std(quadrature) == pytest.approx(0 if align else 1, abs=0.2)
