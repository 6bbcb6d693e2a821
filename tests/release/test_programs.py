"""Each release's flowgraphs, and the programs that were generated or written for it, still run."""

import json
import shutil
import sys

import pytest

from pnc_sdr.recordings import Recording, decode
from tests.companion import new_user, run
from tests.release.releases import V0_1, V0_2, each
from tests.support import HANG_S, assert_crossed, cli, free_port

PYTHON = [sys.executable]


@pytest.fixture(scope="module", params=[V0_1, V0_2], ids=lambda release: release.name)
def compiled(request, tmp_path_factory):
    """The release's flowgraphs, generated with today's blocks."""
    folder = tmp_path_factory.mktemp("release")
    copies = [shutil.copy(path, folder) for path in request.param.glob("flowgraphs/*.grc")]
    result = cli("grc", *copies, "--compile", folder / "programs", env=new_user(folder / "home"))
    assert result.returncode == 0, result.stderr
    return folder / "programs"


def assert_loops_back(program, scheme):
    result = run(*PYTHON, program, "--scheme", scheme, "--size-bytes", 1000, "--report", "json")
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["scheme"], report["complete"], report["payload_bytes"]) == (scheme, True, 2000)


@each("flowgraphs/loopback.py")
def test_the_generated_program_runs(path):
    assert_loops_back(path, "pnc")


@each("flowgraphs/messages.py")
def test_the_generated_program_carries_messages(path):
    result = run(*PYTHON, path, "--count", 2, "--report", "json")
    assert result.returncode == 0, result.stderr
    nodes = json.loads(result.stdout)["nodes"]
    assert [nodes[end]["packets_received"] for end in ("n1", "n3")] == [2, 2]


def test_the_loopback_flowgraph_runs(compiled):
    assert_loops_back(compiled / "loopback.py", "snc")


def test_the_node_flowgraphs_exchange_files(compiled, files, start):
    a, b, out = files
    config = out.with_name("testbed.toml")
    config.write_text(f'[emulator]\naddress = "127.0.0.1:{free_port()}"')

    def end(name, send, other):
        options = ("--node", name, "--send", send, "--receive", out / name / other.name)
        return start(compiled / "end_node.py", "--config", config, *options, command=PYTHON)

    processes = [
        start("emulator", "--config", config, "--once"),
        start(compiled / "relay.py", "--config", config, command=PYTHON),
        end("n1", a, b),
        end("n3", b, a),
    ]
    outputs = [process.communicate(timeout=HANG_S) for process in processes]
    assert [process.returncode for process in processes] == [0] * 4, outputs
    assert_crossed(a, b, out)


@each("public_api.py")
def test_the_program_of_public_names_runs(path, tmp_path):
    result = run(*PYTHON, path, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["complete"], report["modulation"]) == (True, "qpsk")
    assert next(decode(Recording(tmp_path / "tapped/n2"))).check == "ok"
