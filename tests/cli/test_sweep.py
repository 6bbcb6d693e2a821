import csv
import json
import os
import re
import signal
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.cli.sweep_values import parse_values
from pnc_sdr.errors import BadInput
from tests.support import HANG_S, assert_refused, cli, wait_until

WITHOUT_GNU_RADIO = [
    sys.executable,
    "-c",
    "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = sys.modules['distributed'] = None\n"
    "from pnc_sdr.cli.main import main; main()",
]


def test_an_interrupted_sweep_resumes_without_gnu_radio_and_writes_everything(start, tmp_path):
    out = tmp_path / "my sweep"
    command = ["sweep", "--snr", "2:9:1", "--fec", "none", "--profile", "ideal", "--frames", 16]
    command += ["--runs", 2, "--out", out, "--json"]
    first = start(*command, "--workers", 2, start_new_session=True)
    wait_until(lambda: list(out.glob("points/0*.json")) or first.poll() is not None)
    os.killpg(first.pid, signal.SIGINT)  # as Ctrl-C does
    printed, log = first.communicate(timeout=HANG_S)
    assert (first.returncode, printed) == (130, "")
    assert "resumes" in log.splitlines()[-1]
    assert "Traceback" not in log
    finished = {path: path.stat().st_mtime_ns for path in out.glob("points/*")}

    second = start(*command, "--workers", 1, command=WITHOUT_GNU_RADIO)
    printed, log = second.communicate(timeout=HANG_S)
    assert second.returncode == 0, log
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    result = json.loads(printed)
    assert result == json.loads((out / "results.json").read_text())
    assert (result["sweep_version"], result["seed"]) == (1, 1)
    assert result["config"]["link"]["fec"] == "none"
    assert "numpy" in result["versions"]
    rows = result["rows"]
    assert [(row["snr_db"], row["frames"]) for row in rows] == [(snr, 16) for snr in range(2, 10)]
    with (out / "results.csv").open(newline="") as file:
        table = list(csv.DictReader(file))
    page = (out / "report.html").read_text(encoding="utf-8")
    measures = ["relay_ber", "relay_fer", "end_to_end_ber", "end_to_end_fer", "goodput_bps"]
    for column in measures:
        assert [float(line[column]) for line in table] == [row[column] for row in rows]
        assert (out / f"{column}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"{column}.pdf").read_bytes().startswith(b"%PDF")
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"] * len([*measures, "delay_ms"])


def test_options_override_the_config_and_print_as_a_table(tmp_path):
    config = tmp_path / "lab.toml"
    config.write_text('[link]\nfec = "3/4"\n[channel]\nprofile = "ideal"\nsnr_db = -30\n')
    options = ["--scheme", "PNC,traditional,pnc", "--snr", 20, "--no-align", "--frames", 1]
    result = cli("sweep", "--config", config, *options, "--workers", 1)
    caption, _, _, *rows = result.stdout.splitlines()
    assert caption == "Emulated: bpsk, FEC 3/4, ideal, Es/N0 20 dB, alignment off"
    assert [row.split()[:6] for row in rows] == [
        [scheme, "1", "0", "0", "0", "0"] for scheme in ("pnc", "traditional")
    ]


def test_a_file_in_the_way_is_left_as_it_is(tmp_path):
    mine = tmp_path / "results.csv"
    mine.write_text("mine")
    assert_refused(cli("sweep", "--out", tmp_path), 2, "results.csv already exists")
    assert_refused(cli("sweep", "--out", mine / "inside"), 2, "cannot write")
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"


def test_a_scheduler_without_dask_says_what_to_install(start):
    process = start("sweep", "--scheduler", "tcp://127.0.0.1:1", command=WITHOUT_GNU_RADIO)
    assert "`distributed`" in process.communicate(timeout=HANG_S)[1]
    assert process.returncode == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--snr", "0:10:1e-9"], "over 2000 values"),
        (["--scheme", "pnc,xor"], "'xor'"),
        (["--align", "on", "--no-align"], "Keep one"),
    ],
)
def test_bad_options_get_one_line(options, words):
    assert_refused(cli("sweep", *options), 2, words)


@given(st.integers(-400, 400), st.integers(-30, 30).filter(bool), st.integers(0, 40))
def test_a_range_includes_its_end_exactly(first, step, steps):
    tenths = [first + index * step for index in range(steps + 1)]
    values = parse_values("--snr", f"{first / 10}:{tenths[-1] / 10}:{step / 10}")
    assert [float(value) for value in values] == [tenth / 10 for tenth in tenths]


@pytest.mark.parametrize(
    "text", ["", ",", "0:", "0:9:0", "9:0:1", "0:9:1:1", "a:b", "0:inf:1", "0:nan:1", "0:9:inf"]
)
def test_a_malformed_range_is_refused(text):
    with pytest.raises(BadInput, match="--snr"):
        parse_values("--snr", text)
