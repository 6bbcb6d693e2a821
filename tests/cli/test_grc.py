"""pnc-sdr grc and pnc-sdr examples, from the checkout and from a wheel."""

import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from pnc_sdr import __version__, resources
from pnc_sdr.companion import launcher
from pnc_sdr.companion.grcc import generate
from pnc_sdr.errors import BadInput
from tests.companion import BLOCKS, Canvas, grcc, new_user, run
from tests.support import ROOT, assert_refused, cli, cli_json

FLOWGRAPHS = [path.stem for path in resources.flowgraphs()]


@pytest.fixture
def env(tmp_path):
    return new_user(tmp_path / "a home")


def test_compile_makes_a_program_that_runs_and_overwrites_no_edit(tmp_path, env):
    program = tmp_path / "my programs" / "relay.py"
    arguments = ("grc", "relay", "--compile", program.parent)
    assert cli_json(*arguments, env=env) == {"files": [str(program)]}
    assert "--config" in run(program, "--help").stdout
    assert launcher._is_as_generated(program)
    program.write_text(edited := program.read_text().replace("import sys", "import sys  # mine"))
    assert_refused(cli(*arguments, env=env), 2, "already exists")
    assert program.read_text() == edited


def test_an_absent_file_gets_the_names_of_ours(env):
    assert_refused(
        cli("grc", "absent.grc", env=env), 2, "one of: collide, end_gui, end_node, inner_node"
    )


def test_a_faulty_flowgraph_is_refused_with_its_fault(tmp_path, env, monkeypatch):
    monkeypatch.setattr(os, "environ", env)
    red, unknown, miswired = (Canvas.ours("relay") for _ in range(3))
    red.data["connections"] = [c for c in red.data["connections"] if c[0] != "decoder"]
    unknown.add("extra", "somebody_elses_block")
    miswired.data["connections"].append(["decoder", "spare", "encoder", "in"])
    for file, words in (
        (ROOT / "pyproject.toml", "not a Companion flowgraph"),
        (red.save(tmp_path / "red.grc"), "red.grc: decoder: Port is not connected. Mend"),
        (unknown.save(tmp_path / "unknown.grc"), "no block somebody_elses_block"),
        (miswired.save(tmp_path / "miswired.grc"), "a port that does not exist"),
    ):
        with pytest.raises(BadInput, match=words):
            generate(ROOT / "flowgraphs" / "end_node.grc", file)
    with pytest.raises(BadInput, match="two flowgraphs both make red"):
        generate(tmp_path / "red.grc", Path(shutil.copy(tmp_path / "red.grc", tmp_path / "b.grc")))


def test_a_broken_compiler_is_named(tmp_path, env):
    (tmp_path / "mako.py").write_text("raise ImportError('mako is broken')")
    env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])
    result = cli("grc", "relay", "--compile", tmp_path, env=env)
    assert_refused(result, 2, "grcc does not run", "mako is broken")


def test_without_a_display_it_says_so(env):
    assert_refused(cli("grc", env=env | {"GDK_BACKEND": "x11"}), 2, "cannot open a display")


def test_after_install_the_systems_own_companion_makes_programs_that_run(tmp_path, env):
    folder = Path(cli_json("grc", "--install", env=env)["files"][0])
    assert folder.is_relative_to(env["HOME"]) and not folder.name.isidentifier()
    # Release 0.2 had another folder, whose script its programs call.
    earlier = shutil.copytree(folder, folder.with_name("pnc_sdr"))
    (folder / "pnc_of_an_old_release.block.yml").touch()
    cli_json("grc", "--install", env=env)
    assert not (folder / "pnc_of_an_old_release.block.yml").exists()
    assert [path.name for path in earlier.iterdir()] == ["switch_python.py"]

    system_python = Path(sys.base_prefix, "bin", "python3")
    top = Canvas.ours("loopback")
    top.add("relay", "my_relay", node="n2", affinity=str(min(os.sched_getaffinity(0))))
    grcc([hierarchical_relay(tmp_path)], tmp_path, env, system_python, ["-u"])
    grcc([top.save(tmp_path / "top.grc")], tmp_path, env, system_python)
    text = (tmp_path / "top.py").read_text()
    assert text.index("switch_python") < text.index("pnc_program.prepare") < text.index("my_relay")
    result = run(system_python, "top.py", "--size-bytes", 1000, cwd=tmp_path, env=env)
    assert result.returncode == 0, result.stderr
    assert result.stdout.split()[:2] == ["complete", "yes"]

    (tmp_path / "top.py").write_text(text.replace("node=n2", "node=None"))
    result = run(system_python, "top.py", cwd=tmp_path, env=env)
    assert_refused(result, 2, "my_relay has None as its Node", "the Id of a PNC Node")


def hierarchical_relay(folder):
    """A user's block with a PNC Relay in it, and the node as its parameter."""
    canvas = Canvas.ours("loopback")
    canvas.data["options"]["parameters"]["generate_options"] = "hb"
    canvas.data["blocks"] = []
    canvas.add("relay", "pnc_relay", node="node")
    canvas.add("node", "parameter", value="None")
    canvas.add("samples", "pad_source", label="in", type="complex")
    canvas.add("bursts", "pad_sink", label="out", type="message")
    canvas.data["connections"] = [["samples", "0", "relay", "0"], ["relay", "out", "bursts", "in"]]
    return canvas.save(folder / "my_relay.grc")


def test_blocks_among_gnu_radios_own_count_as_installed(tmp_path, env):
    prefix = shutil.copytree(env["GR_PREFIX"], tmp_path / "prefix")
    env |= {"GR_PREFIX": str(prefix), "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(prefix / BLOCKS)}
    cli_json("grc", "--write-blocks", prefix / BLOCKS, env=env)
    assert cli_json("grc", "--install", env=env) == {"files": []}
    grcc([ROOT / "flowgraphs" / "relay.grc"], tmp_path, env)
    assert "--config" in run(sys.executable, tmp_path / "relay.py", "--help").stdout
    (prefix / BLOCKS / "pnc_node.block.yml").write_text("id: pnc_node  # of another release")
    assert cli_json("grc", "--install", env=env)["files"]


def test_examples_copies_nothing_if_one_file_is_in_the_way(tmp_path):
    mine = tmp_path / "hw_configs" / "emulator.toml"
    mine.parent.mkdir()
    mine.write_text("edited")
    assert_refused(cli("examples", tmp_path), 2, "emulator.toml already exists")
    assert sorted(tmp_path.rglob("*")) == [mine.parent, mine]
    assert mine.read_text() == "edited"


@pytest.fixture(scope="module")
def site_packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site-packages")
    result = run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


def test_a_wheel_carries_the_examples(site_packages, tmp_path):
    copies = cli_json("examples", tmp_path, cwd=site_packages)["files"]
    assert (
        len(copies)
        == len(FLOWGRAPHS) + len(resources.configs() + resources.notebooks() + resources.codes())
        > len(FLOWGRAPHS)
    )
    for copy in map(Path, copies):
        assert copy.read_bytes() == (ROOT / copy.relative_to(tmp_path)).read_bytes()


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_from_a_wheel_companion_opens_copies_of_the_flowgraphs(site_packages, env, start):
    screen = start("-displayfd", 1, "-nolisten", "tcp", command=["Xvfb"])
    display = {"DISPLAY": f":{screen.stdout.readline().strip()}", "NO_AT_BRIDGE": "1"}
    companion = start("grc", cwd=site_packages, env=env | display)
    console = ""
    while console.count(">>> ") < len(FLOWGRAPHS):
        console += companion.stdout.readline() or pytest.fail(companion.stderr.read())
    screen.terminate()  # a killed Xvfb would leave its socket behind
    screen.wait()
    assert str(site_packages / "pnc_sdr" / "blocks" / "grc") in console
    copies = Path(env["HOME"], ".local/share/pnc-sdr", __version__, "flowgraphs")
    assert console.index("loopback_gui.grc") < console.index("end_node.grc")
    for name in FLOWGRAPHS:
        assert f'"{copies / name}.grc"\n>>> Done' in console
