"""Which GNU Radio tools/setup takes, on a system of stand-ins that install nothing."""

import os
import shutil
import subprocess

import pytest

from tests.support import HANG_S, ROOT, assert_refused

# All that it may use. There is no flock, as on macOS.
PROGRAMS = "bash cat cksum cp cut dirname grep id ln mkdir readlink rm sed sleep"
PYTHON = """#!/bin/sh
case "$1 $2" in
"-m venv") mkdir -p "$4/bin"; ln -sf "$0" "$4/bin/python"; echo "home = ${0%/*}" >"$4/pyvenv.cfg";;
"-m pip") echo installed >>"$HOME/log"; sleep 0.2;;
esac
"""
CONDA = '#!/bin/sh\nmkdir -p "$4/bin"; cp "$HOME/python" "$4/bin/python3"'


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


@pytest.fixture
def begin(tmp_path, start):
    """Starts tools/setup in a checkout of its own, on a system with no Python."""
    text = (ROOT / "tools/setup").read_text().replace("/usr/bin/python3", "/nowhere")
    script(tmp_path / "tools/setup", text)
    script(tmp_path / "python", PYTHON)
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "bin").mkdir()
    for name in PROGRAMS.split():
        (tmp_path / "bin" / name).symlink_to(shutil.which(name))
    env = {"PATH": tmp_path / "bin", "HOME": tmp_path}
    return lambda **more: start(command=[tmp_path / "tools/setup"], env=env | more)


def finish(process):
    output = process.communicate(timeout=HANG_S)
    return subprocess.CompletedProcess([], process.returncode, *output)


def base_after(process):
    result = finish(process)
    assert result.returncode == 0, result.stderr
    return os.path.realpath(f"{result.stdout.strip()}/bin/python").removesuffix("/bin/python3")


def conda_environment(prefix):
    script(prefix / "bin/python3", PYTHON)
    (prefix / "share/gnuradio").mkdir(parents=True)
    return str(prefix)


def test_with_no_way_to_get_gnu_radio_it_says_what_to_install(begin):
    assert_refused(finish(begin()), 2, "GNU Radio 3.10", "micromamba")


@pytest.mark.parametrize("tool", ["conda", "mamba", "micromamba"])
def test_it_makes_an_environment_with_the_conda_that_it_finds(begin, tmp_path, tool):
    script(tmp_path / "bin" / tool, CONDA)
    assert base_after(begin()) == str(tmp_path / ".venv/conda")


def test_a_refusal_by_apt_leads_on_to_conda(begin, tmp_path):
    for name in ("bin/apt-get", "bin/sudo", "tools/apt-install"):
        script(tmp_path / name, '#!/bin/sh\n: >"$HOME/asked"; exit 2')
    script(tmp_path / "bin/conda", CONDA)
    assert base_after(begin()) == str(tmp_path / ".venv/conda")
    assert (tmp_path / "asked").exists()


def test_it_follows_the_active_environment_and_stays_when_none_is(begin, tmp_path):
    first, second = (conda_environment(tmp_path / name) for name in ("first", "the second"))
    assert base_after(begin(CONDA_PREFIX=first)) == first
    assert base_after(begin(CONDA_PREFIX=second)) == second
    assert base_after(begin(CONDA_PREFIX=tmp_path)) == second  # as conda's base: no GNU Radio
    (tmp_path / "pyproject.toml").write_text("changed")
    assert base_after(begin()) == second
    assert (tmp_path / "log").read_text().count("installed") == 3


def test_a_venv_that_the_user_named_is_never_emptied(begin, tmp_path):
    first, second = (conda_environment(tmp_path / name) for name in ("first", "second"))
    mine = {"PNC_SDR_VENV": tmp_path / "mine"}
    assert base_after(begin(CONDA_PREFIX=first, **mine)) == first
    assert_refused(finish(begin(CONDA_PREFIX=second, **mine)), 2, "another Python")
    assert base_after(begin(**mine)) == first


def test_of_three_at_once_one_builds_and_a_dead_ones_lock_stops_none(begin, tmp_path):
    prefix = conda_environment(tmp_path / "env")
    assert [base_after(p) for p in [begin(CONDA_PREFIX=prefix) for _ in range(3)]] == [prefix] * 3
    assert (tmp_path / "log").read_text() == "installed\n"
    (tmp_path / "pyproject.toml").write_text("changed")
    (tmp_path / ".venv/building").symlink_to("99999999")
    assert base_after(begin()) == prefix
