"""Four hosts from one config, and real IP packets through the relay. In virtual time."""

import json
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from pnc_sdr.errors import BadInput
from tests.support import HANG_S, assert_crossed
from tools.measurements import ip
from tools.namespaces import EMULATOR_ADDRESS, Hosts


@pytest.fixture
def hosts():
    with ExitStack() as stack:
        try:
            hosts = stack.enter_context(Hosts())
        except BadInput as error:
            pytest.skip(str(error))
        yield hosts
    assert not list(Path("/run/netns").glob(f"pnc-{os.getpid()}-*"))


@pytest.fixture
def config(tmp_path):
    (tmp_path / "lab.toml").write_text(f'emulator.address = "{EMULATOR_ADDRESS}"')
    return tmp_path / "lab.toml"


def test_files_cross_between_four_hosts(hosts, config, files):
    a, b, out = files
    arguments = {
        "emulator": ["--once"],
        "n1": ["--send", a, "--receive", out / "n1" / b.name],
        "n2": [],
        "n3": ["--send", b, "--receive", out / "n3" / a.name],
    }
    running = [
        hosts.start_pnc_sdr(host, "--config", config, *more) for host, more in arguments.items()
    ]
    assert [process.wait(HANG_S) for process in running] == [0] * 4
    assert_crossed(a, b, out)


@pytest.mark.skipif(not shutil.which("ping"), reason="ping is not installed")
def test_a_ping_crosses_the_relay(hosts, config):
    end = ip.start_link(hosts, config)["n3"]
    large = hosts.start("n1", "ping", "-c", 1, "-s", 3000, "-W", HANG_S, ip.TUNNEL["n3"])
    assert large.wait() == 0
    end.terminate()
    assert json.loads(end.communicate(timeout=HANG_S)[0])["packets_received"] >= 4
