"""Our pictures do not depend on the user's matplotlib settings, and leave those as they were."""

import io
import os
import subprocess
import sys

import matplotlib
import pytest
from matplotlib.image import imread

from pnc_sdr import load_config
from pnc_sdr.cli.main import app
from pnc_sdr.experiments.constellation_picture import ConstellationPicture
from pnc_sdr.experiments.sweeps import SweepResult, outputs
from pnc_sdr.link.station import Station
from tests.support import HANG_S, ROOT, assert_refused, cli

NETWORK = ["network", "line", "--nodes", "4", "--out"]
THEIRS = {"text.usetex": True, "font.size": 40, "savefig.bbox": "tight", "axes.facecolor": "black"}
STORED_SWEEP = ROOT / "tests/release/v0_1/sweep"


def test_a_command_draws_the_same_picture_under_any_settings(tmp_path):
    app([*NETWORK, str(tmp_path / "plain")], standalone_mode=False)
    (tmp_path / "matplotlibrc").write_text("".join(f"{k}: {v}\n" for k, v in THEIRS.items()))
    env = os.environ | {"MPLBACKEND": "inline, but not installed"}
    result = cli(*NETWORK, "theirs", cwd=tmp_path, env=env)
    assert (result.returncode, result.stderr) == (0, "")
    (plain,), (theirs,) = ((tmp_path / out).glob("*.png") for out in ("plain", "theirs"))
    assert theirs.read_bytes() == plain.read_bytes()

    (tmp_path / "matplotlibrc").write_bytes("# Müller's\n".encode("cp1252"))
    assert_refused(cli(*NETWORK, "none", cwd=tmp_path, env=env), 2, "matplotlibrc", "UTF-8")


def test_saved_pictures_ignore_a_notebooks_style_and_leave_it_alone(tmp_path):
    with matplotlib.rc_context(THEIRS):
        files = outputs._pictures(SweepResult.load(STORED_SWEEP), "relay_ber")
        ConstellationPicture(tmp_path / "cells.png", Station(load_config(), "n2")).save("a_b^c")
        assert {key: matplotlib.rcParams[key] for key in THEIRS} == THEIRS
    for png in (tmp_path / "cells.png", io.BytesIO(files["png"])):
        assert imread(png)[..., :3].mean() > 0.9  # on white


def test_a_figure_that_is_handed_to_the_user_takes_their_style():
    with matplotlib.rc_context({"axes.facecolor": "red"}):
        assert SweepResult.load(STORED_SWEEP).figure().axes[0].get_facecolor() == (1, 0, 0, 1)


@pytest.mark.parametrize(
    ("before", "backend"), [("", "svg"), ("import matplotlib; matplotlib.use('ps'); ", "ps")]
)
def test_the_users_own_backend_survives(before, backend):
    script = "import os, pnc_sdr.plotting, matplotlib as m; print(m.get_backend(), os.environ[V])"
    command = [sys.executable, "-c", f"V = 'MPLBACKEND'; {before}{script}"]
    env = os.environ | {"MPLBACKEND": "svg"}
    printed = subprocess.check_output(command, env=env, text=True, timeout=HANG_S)
    assert printed.split() == [backend, "svg"]


def test_a_command_started_from_jupyter_passes_on_no_backend_that_breaks_qt_sinks():
    script = "import pnc_sdr.console.process as p; p.set_up_process(); import gnuradio.qtgui"
    env = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    subprocess.run([sys.executable, "-c", script], env=env, check=True, timeout=HANG_S)


def test_all_drawing_goes_through_our_style():
    sources = {path.name: path.read_text() for path in (ROOT / "pnc_sdr").rglob("*.py")}
    assert [n for n, text in sources.items() if "import matplotlib" in text] == ["plotting.py"]
    assert [n for n, text in sources.items() if "from matplotlib" in text] == ["plotting.py"]
    saving = {name: text for name, text in sources.items() if ".savefig(" in text}
    assert saving
    for name, text in saving.items():
        assert text.count(".savefig(") == text.count("own_style()"), name
