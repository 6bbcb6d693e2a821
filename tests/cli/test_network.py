import json
import subprocess
import sys
from dataclasses import replace

import pytest
from matplotlib.image import imread

from pnc_sdr.cli.network import app
from pnc_sdr.errors import PncError
from pnc_sdr.network import SCHEMES, comparison, pictures


@pytest.fixture
def network(monkeypatch, capsys, tmp_path):
    """Runs pnc-sdr network in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        try:
            app(arguments.split(), standalone_mode=False)
        except PncError as error:
            return error.exit_status, capsys.readouterr().out, f"{error}\n"
        return (0, *capsys.readouterr())

    return run


def result_of(outcome):
    status, output, errors = outcome
    assert status == 0, errors
    return json.loads(output)


def test_a_flows_file(network, tmp_path):
    (tmp_path / "flows.csv").write_text("source,destination\n1,3\n3,1\n")
    result = result_of(network("line --nodes 3 --flows flows.csv --json"))
    assert result["bound_slots"] == 2
    assert {name: (s["slots"], s["delivered"]) for name, s in result["schemes"].items()} == {
        "traditional": (4, True),
        "snc": (3, True),
        "pnc-paper": (2, True),
        "pnc": (2, True),
    }
    assert result["schemes"]["pnc"]["paper_throughput"] is None
    table = network("line --nodes 3 --flows flows.csv")[1]
    assert "slots a period 4 3 2 2" in " ".join(table.split())


@pytest.mark.parametrize("kind", ["line", "ring", "grid"])
def test_the_seed_decides_and_gain_averages_the_same_runs(network, kind):
    runs = [result_of(network(f"{kind} --nodes 25 --seed {seed} --json")) for seed in (0, 1, 0)]
    assert runs[0]["kind"] == kind
    assert runs[0] == runs[2] != runs[1]
    (means,) = result_of(network(f"gain {kind} --nodes 25 --seeds 2 --json"))["rows"]
    for scheme in SCHEMES:
        slots = [run["schemes"][scheme]["slots"] for run in runs[:2]]
        assert means["schemes"][scheme]["slots"] == sum(slots) / 2


def test_outputs_are_written_once(network, tmp_path):
    result = result_of(network("ring --nodes 16 --out out --json"))
    out = tmp_path / "out"
    for scheme, row in result["schemes"].items():
        assert json.loads((out / f"{scheme}.json").read_text())["slots"] == row["slots"]
    flagged = sum(row["receptions_flagged"] for row in result["schemes"].values())
    assert len((out / "flagged.csv").read_text().splitlines()) == 1 + flagged > 1
    assert imread(out / "schedules.png").std() > 0.1

    before = {path: path.read_bytes() for path in out.iterdir()}
    status, _, errors = network("ring --nodes 8 --out out")
    assert (status, "already exists" in errors) == (2, True)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_full_disk_leaves_nothing(network, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pictures, "draw_schedules", full)
    status, _, errors = network("line --nodes 8 --out out")
    assert (status, "No space left" in errors) == (1, True)
    assert not list((tmp_path / "out").iterdir())


def test_an_undelivered_flow_fails_the_command(network, monkeypatch):
    build = comparison.build_schedule

    def with_wrong_delays(*arguments):
        schedule = build(*arguments)
        late = [claim._replace(delay_periods=99) for claim in schedule.deliveries]
        return replace(schedule, deliveries=late)

    monkeypatch.setattr(comparison, "build_schedule", with_wrong_delays)
    status, output, _ = network("line --nodes 8 --json")
    pnc = json.loads(output)["schemes"]["pnc"]
    assert (status, pnc["delivered"], pnc["throughput"]) == (1, False, 0)


def test_losses_on_real_waveforms_are_results(network, tmp_path):
    small = "grid --nodes 9 --end-to-end --frames 1 --workers 1"
    result = result_of(network(f"{small} --snr -9 --out out --json"))
    assert "timing" in result["synchronised"]
    for scheme in result["schemes"].values():
        assert (scheme["reception_fer"], scheme["flow_fer"], scheme["throughput"]) == (1, 1, 0)
    assert "\npnc,0,4," in (tmp_path / "out/losses.csv").read_text()
    assert imread(tmp_path / "out/losses.png").std() > 0.05
    text = " ".join(network(f"{small} --snr 20 --tightest")[1].split())
    assert "taken as synchronised" in text
    assert "spacing J 2 2 2 2" in text and "flow FER 0 0 0 0" in text


def test_the_plot_of_gains(network, tmp_path):
    status, output, _ = network("gain grid --nodes 16,36 --seeds 1 --out out")
    assert (status, "3 over traditional, 2 over snc" in output) == (0, True)
    assert imread(tmp_path / "out/gain.png").std() > 0.05


def test_the_chain(network):
    (row,) = result_of(network("chain --nodes 5 --snr 30 --frame-bits 64 --json"))["rows"]
    assert (row["throughput"], row["end_to_end_ber"]) == (0.5, 0)
    assert "slot 2: N2 sends X1, N4 sends Y1" in network("chain --nodes 5 --trace 2")[1]


@pytest.mark.parametrize(("options", "sir_db"), [("", 15.32), ("--spacing 4 --alpha 4", 12.26)])
def test_sir(network, options, sir_db):
    assert result_of(network(f"sir {options} --json"))["sir_db"] == pytest.approx(sir_db, abs=0.01)
    assert network(f"sir {options}")[1].startswith(f"{sir_db} dB")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("line --nodes 1", "from 2 to 2048"),
        ("ring --nodes 1000000000", "from 3 to 2048"),
        ("grid --nodes 32", "square"),
        ("grid --nodes 16 --spacing 1", "spacing"),
        ("grid --nodes 16 --end-to-end --flows flows.csv", "one of them"),
        ("line --nodes 8 --flows missing.csv", "cannot read missing.csv"),
        ("line --nodes 8 --seed -1", "--seed"),
        ("line --nodes 8 --alpha nan", "path-loss exponent"),
        ("line --nodes 8 --threshold inf", "threshold"),
        ("line --nodes 2048 --snr 9", "at most 256 nodes"),
        ("ring --nodes 256 --snr 9", "over 5000"),
        ("line --nodes 8 --snr nan", "SNR"),
        ("line --nodes 8 --snr 9 --modulation 16qam", "bpsk or qpsk"),
        ("line --nodes 8 --snr 9 --fec 2/3", "3/4"),
        ("line --nodes 8 --snr 9 --frames 0", "frames"),
        ("line --nodes 8 --fec none", "Add --snr"),
        ("grid --nodes 16 --tightest", "--snr"),
        ("gain line --nodes 8,x", "whole numbers"),
        ("gain line --seeds 0", "--seeds"),
        ("chain --nodes 2", "from 3 to 256"),
        ("chain --frames 0", "number of frames"),
        ("sir --alpha 1", "over 1"),
    ],
)
def test_bad_input_gets_one_line(network, arguments, cause):
    status, output, errors = network(arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_the_command_needs_no_gnu_radio_or_zmq():
    block = "import sys; sys.modules.update(gnuradio=None, pmt=None, zmq=None)"
    start = "from pnc_sdr.cli.main import main; main()"
    command = [sys.executable, "-c", f"{block}; {start}", "network", "line", "--nodes=8", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result_of((done.returncode, done.stdout, done.stderr))["schemes"]["pnc"]["delivered"]
