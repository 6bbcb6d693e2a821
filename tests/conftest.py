import ctypes
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as the command does

import pytest
from hypothesis import settings

from tests import warm_start
from tests.support import COMMAND, random_file

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Under nohup or in a background job these are ignored, and children would inherit that. A handler
# that does nothing is not inherited.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail if any test is skipped.")


def pytest_collection_modifyitems(config, items):
    if not os.environ.get("PNC_SDR_DATA"):
        left_out = [item for item in items if item.get_closest_marker("outside_data")]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


def pytest_sessionfinish(session):
    if session.config.getoption("--no-skips") and not hasattr(session.config, "workerinput"):
        terminal = session.config.pluginmanager.get_plugin("terminalreporter")
        for report in terminal.stats.get("skipped", []):
            terminal.write_line(f"\nFAILED, by --no-skips: {report.nodeid}: {report.longrepr[2]}")
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True, scope="session")
def warm_starts():
    with patch.object(subprocess.Popen, "_execute_child", warm_start.execute_child):
        yield


@pytest.fixture(autouse=True)
def cold_starts(request, monkeypatch):
    if request.node.get_closest_marker("cold"):
        monkeypatch.setattr(warm_start, "_can_fork", lambda given: False)


@pytest.fixture
def files(tmp_path):
    """Two small files of different sizes, and a folder for them to arrive in."""
    return random_file(tmp_path / "a", 6000), random_file(tmp_path / "b", 4000), tmp_path / "out"


@pytest.fixture
def own_network():
    """Moves the test, and all that it starts, to a network namespace with nothing but loopback."""
    libc, new_network = ctypes.CDLL(None), 0x40000000
    if not (shutil.which("ip") and hasattr(libc, "unshare")):
        pytest.skip("a network namespace needs Linux and iproute2")
    with Path("/proc/thread-self/ns/net").open() as home:
        if libc.unshare(new_network):
            pytest.skip("no right to make a network namespace: run as root")
        try:
            assert [name for _, name in socket.if_nameindex()] == ["lo"]
            for command in ("link set lo up", "address add 127.0.0.2/8 dev lo"):
                subprocess.run(["ip", *command.split()], check=True)
            yield
        finally:
            assert libc.setns(home.fileno(), new_network) == 0


@pytest.fixture
def start():
    """Starts pnc-sdr, or with `command` any program, and kills what is left after the test."""
    processes = []

    def start(*arguments, command=COMMAND, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([*command, *map(str, arguments)], **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()
