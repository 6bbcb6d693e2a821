"""Helpers for tests that run the command line or a whole simulated testbed."""

import json
import os
import random
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from pnc_sdr.config import load_config
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.testbed.report import exchange_report
from pnc_sdr.testbed.simulation import Simulation

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "pnc_sdr"]
HANG_S = 180  # only there to end a hang; no test depends on speed
_PORTS = iter(range(10_000 + 100 * (os.getpid() % 200), 32_000))  # each worker has its own


def shared_data(name):
    """For tests that are marked outside_data."""
    return Path(os.environ["PNC_SDR_DATA"], name)


def cli(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=HANG_S, **options)


def cli_json(*arguments, **options):
    result = cli(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def assert_refused(result, status, *words):
    """A clean failure: this exit status, no traceback, and a last line with these words."""
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr.splitlines()[-1]


def free_port():
    """Below those that the kernel hands out, so that none of its sockets takes it meanwhile."""
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


def wait_until(condition):
    deadline = time.monotonic() + HANG_S
    while not condition():
        assert time.monotonic() < deadline, "this should have happened by now"
        time.sleep(0.02)


def is_filling(path):
    try:
        return path.stat().st_size > 0
    except FileNotFoundError:
        return False


def random_file(path, size, seed=0):
    path.write_bytes(random.Random(f"{seed}{path.name}").randbytes(size))
    return path


def file_simulation(a, b, out, code=None, **options):
    """N1 sends `a` and the last node `b`, to arrive under `out` as they do in an exchange."""
    config = load_config(**{"start_timeout_s": 10} | options)
    first, last = config.topology.ends
    traffic = {
        first: lambda station: Arq(station, FileEndpoint(a, out / first / b.name)),
        last: lambda station: Arq(station, FileEndpoint(b, out / last / a.name)),
    }
    return Simulation(config, traffic, code=code)


def report_of(simulation):
    figures = {name: chain.figures() for name, chain in simulation.pipelines.items()}
    figures["emulator"] = simulation.channel.meter.figures()
    return exchange_report(simulation.config, figures, 0.0)


def assert_crossed(a, b, out, nodes=3):
    assert (out / f"n{nodes}" / a.name).read_bytes() == a.read_bytes()
    assert (out / "n1" / b.name).read_bytes() == b.read_bytes()
