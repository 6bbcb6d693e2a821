"""The programs that GNU Radio's compiler makes of the flowgraphs with no GUI."""

import json
import re
import signal
import sys

import pytest

from pnc_sdr import blocks, load_config
from pnc_sdr.blocks.pipeline import node_blocks
from tests.companion import run
from tests.support import (
    HANG_S,
    ROOT,
    assert_crossed,
    assert_refused,
    free_port,
    random_file,
    wait_until,
)

PYTHON = [sys.executable]


def chain_of(program):
    """The classes of a generated program's blocks, in the order in which they are connected."""
    text = program.read_text()
    classes = dict(re.findall(r"self\.(\w+) = pnc\.(\w+)\(", text))
    successors = dict(re.findall(r"connect\(\(self\.(\w+), \S+\), \(self\.(\w+),", text))
    names = ["radio_source"]
    while names[-1] in successors:
        names.append(successors[names[-1]])
    return [classes[name] for name in names]


def test_the_flowgraphs_draw_the_chains_of_the_command_line(programs):
    relay = node_blocks(blocks.Node("", "n2"))
    end = node_blocks(blocks.Node("", "n1"), blocks.PatternEndpoint())
    inner = node_blocks(blocks.Node(load_config(nodes=5), "n2"))
    for name, pipeline in (("relay", relay), ("end_node", end), ("inner_node", inner)):
        classes = [type(block).__name__ for block in pipeline]
        assert chain_of(programs[name]) == ["RadioSource", *classes, "RadioSink"]


def test_generated_nodes_exchange_with_a_node_of_the_command_line(programs, files, start):
    a, b, out = files
    config = out.with_name("testbed.toml")
    config.write_text(f'[emulator]\naddress = "127.0.0.1:{free_port()}"')
    generated = ("--config", config, "--report", "json")
    n1_files = ("--send", a, "--receive", out / "n1" / b.name)
    processes = [
        start(programs["relay"], *generated, command=PYTHON),
        start(programs["end_node"], *generated, *n1_files, command=PYTHON),
        start("node", "n3", "--config", config, "--send", b, "--receive", out / "n3/a", "--json"),
        start("emulator", "--config", config, "--once", "--json"),
    ]
    outputs = [process.communicate(timeout=HANG_S) for process in processes]
    assert [process.returncode for process in processes] == [0] * 4, outputs
    assert_crossed(a, b, out)
    relay, n1, n3 = (json.loads(stdout) for stdout, _ in outputs[:3])
    assert (relay["node"], relay["complete"], relay["relay_fer"]) == ("n2", True, 0)
    assert n1["complete"] and n1.keys() == n3.keys()


def test_the_program_gives_its_code_to_every_node(programs):
    options = ("--size-bytes", 500, "--report", "json")
    result = run(*PYTHON, programs["with_code"], *options, cwd=ROOT / "tests" / "link")
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["fec"], report["complete"], report["relay_fer"]) == ("Awkward (37, 5)", True, 0)


@pytest.mark.slow
def test_the_loopback_runs_every_scheme(programs):
    goodput = {}
    for scheme in ("pnc", "snc", "traditional", "anc"):
        options = ("--scheme", scheme, "--size-bytes", 3000, "--report", "json")
        result = run(*PYTHON, programs["loopback"], *options)
        assert result.returncode == 0, result.stderr
        report = json.loads(result.stdout)
        assert (report["scheme"], report["complete"]) == (scheme, True)
        assert report["payload_bytes"] == 6000
        goodput[scheme] = report["goodput_bps"]
    assert goodput["pnc"] > goodput["snc"] > goodput["traditional"]


def test_the_loopback_fails_on_a_dead_link(programs, tmp_path):
    config = tmp_path / "dead.toml"
    config.write_text("[link]\ntimeout_s = 1\n[channel]\nsnr_db = -30")
    result = run(*PYTHON, programs["loopback"], "--config", config, "--report", "json")
    assert_refused(result, 1, "frame sync failed")
    assert json.loads(result.stdout)["complete"] is False


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("relay", ["--config", "absent.toml"], "cannot read absent.toml"),
        ("end_node", [], "nothing to do"),
        ("end_node", ["--receive", "a", "--node", "n2"], "use n1 or n3"),
        ("miswired", [], "with the emulator as its Settings"),
    ],
)
def test_bad_input_gets_one_line(programs, tmp_path, name, arguments, words):
    (tmp_path / "testbed.toml").write_text(f'[emulator]\naddress = "127.0.0.1:{free_port()}"')
    result = run(*PYTHON, programs[name], "--config", "testbed.toml", *arguments, cwd=tmp_path)
    assert_refused(result, 2, words)
    assert len(result.stderr.splitlines()) == 1


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGHUP, 1)])
def test_a_signal_in_mid_transfer_leaves_nothing_behind(programs, tmp_path, start, number, status):
    random_file(tmp_path / "a", 5_000_000)
    process = start(programs["with_files"], command=PYTHON, cwd=tmp_path)
    assert "starting" in process.stderr.readline()
    wait_until(lambda: any((tmp_path / "out").iterdir()))
    process.send_signal(number)
    _, errors = process.communicate(timeout=HANG_S)
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    assert not any((tmp_path / "out").iterdir())
