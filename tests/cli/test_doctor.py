import json
import os
import re
import socket

import pytest

from pnc_sdr.config import Config
from pnc_sdr.doctor import installation
from pnc_sdr.doctor import radios as radio_checks
from pnc_sdr.doctor.bench import bench_notes
from pnc_sdr.resources import BLOCK_DEFINITIONS
from tests.companion import new_user
from tests.radios.bench import config_with
from tests.support import ROOT, assert_refused, cli, cli_json


def by_name(report):
    return {check["name"]: check for check in report["checks"]}


def test_the_installation(tmp_path):
    result = cli("doctor", env=new_user(tmp_path))
    rows = re.findall(r"^(ok|note|FAIL) +(\S+(?: \S+)?)  ", result.stdout, re.M)
    passed = ["GNU Radio", "home", "numpy", "kernels", "Companion", "Qt", "libiio", "UHD"]
    assert rows == [*(("ok", name) for name in passed), ("note", "Companion blocks")]
    assert result.returncode == 0
    assert result.stdout.splitlines()[-1] == "Nothing failed, but see the notes: Companion blocks."


def test_blocks_on_companions_path_are_found(monkeypatch):
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(BLOCK_DEFINITIONS))
    assert installation._attempt("blocks", installation._companion_blocks).ok


def test_a_library_that_aborts_or_is_broken_fails_it(tmp_path):
    (tmp_path / "PyQt5.py").write_text("import os; os.abort()")
    (tmp_path / "mako.py").write_text("raise ImportError('no mako')")  # Companion's templates
    result = cli("doctor", env=new_user(tmp_path, PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT}"))
    assert_refused(result, 2, "Companion: ", "no mako", "Also failed: Qt.")
    assert "qwt=6.3.0" in result.stdout and "Nothing failed" not in result.stdout


@pytest.mark.parametrize("line", ["doctor", "exchange a b --out o", "grc relay --compile o"])
def test_a_home_that_cannot_be_written_is_named(line, files, tmp_path):
    environment = new_user(tmp_path, HOME=files[0] / "home")  # under a file: root cannot either
    assert_refused(cli(*line.split(), cwd=tmp_path, env=environment), 2, "Set HOME")


@pytest.mark.parametrize(("least_lead_ms", "ok"), [(16, True), (17, False)])
def test_a_lead_under_the_safe_one_is_never_ok(least_lead_ms, ok):
    node = {"turnaround_ms": 1, "worst_turnaround_ms": 11, "least_lead_ms": least_lead_ms}
    [note] = bench_notes(Config(), {"nodes": {"n1": node}, "phase_rms_deg": None}, 2)
    assert "and it is 16." in note.detail
    assert note.ok == ok and ("Raise n1.lead_ms" in note.detail) != ok


def test_a_broken_binding_fails_a_config_that_needs_it(tmp_path):
    (tmp_path / "iio.py").write_text("raise AttributeError('undefined symbol: iio_get_backend')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = cli("doctor", "--config", ROOT / "hw_configs/virtual-pluto.toml", env=environment)
    assert_refused(result, 2, "libiio", "undefined symbol", "pip install")


def test_it_measures_what_the_channel_was_given(tmp_path):
    truth = "[channel.n1]\ncrystal_ppm = -20\npath_gain_db = 0\n[channel.n2]\ncrystal_ppm = 2\n"
    truth += "[channel.n3]\ncrystal_ppm = 7\npath_gain_db = 6\n[n1]"
    config = config_with(tmp_path, "virtual-mixed.toml", replacements=[("[n1]", truth)])
    report = cli_json("doctor", "--config", config, "--seconds", 0.5)
    checks = by_name(report)
    assert report["ok"] and "nothing lost" in checks["n2 rate"]["detail"]
    for end, ppm, level_dbfs in (("n1", 22, -26), ("n3", -5, -20)):
        assert abs(float(checks[f"{end} frequency"]["detail"].split()[-2]) - ppm) < 0.05
        assert f"at {level_dbfs} dBFS" in checks[f"{end} level"]["detail"]


def test_each_ailment_comes_with_its_cure(tmp_path):
    gains = [("[n1]", "[n1]\nrx_gain_db = 55"), ("[n3]", "[n3]\nrx_gain_db = -3")]
    config = config_with(tmp_path, "virtual-pluto.toml", [("underflow", "n2", 0.8, 0.01)], gains)
    result = cli("doctor", "--config", config, "--seconds", 1, "--json")
    failed = {c["name"]: c["detail"] for c in json.loads(result.stdout)["checks"] if not c["ok"]}
    assert result.returncode == 1
    assert "Lower n1.rx_gain_db" in failed["n1 clipping"]
    assert "underflows" in failed["n2 rate"] and "Raise n2.kernel_buffers" in failed["n2 rate"]
    assert "Raise n3.rx_gain_db" in failed["n3 level"]


def test_an_unnamed_radio_is_not_looked_for():
    assert_refused(cli("doctor", "--config", ROOT / "hw_configs/pluto.toml"), 2, "n1.device")


def test_one_hosts_unreachable_radio(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        device = f'device = "ip:127.0.0.1:{closed.getsockname()[1]}"'
        config = config_with(tmp_path, "pluto.toml", replacements=[('device = ""', device)])
        result = cli("doctor", "--config", config, "--node", "n1")
    assert_refused(result, 1, "n1 reachable", "no Pluto answers")


def test_a_radio_that_was_never_checked_does_not_pass(monkeypatch):
    monkeypatch.setattr(radio_checks, "listen", lambda *arguments: {})  # as when it is stopped
    checks = radio_checks.check_radios(Config(), ["n1"], 2).checks
    [failed] = [check for check in checks if check.required and not check.ok]
    assert "ended before each had listened 2 s" in failed.detail
