"""Whole exchanges through the real UHD, from the command line."""

import json
import re
import subprocess

import pytest

from tests.radios.bench import config_with
from tests.support import HANG_S, ROOT, assert_crossed, cli, is_filling, random_file, wait_until

pytestmark = pytest.mark.usefixtures("own_network")

NODES = ("n1", "n2", "n3")
SHIPPED = ROOT / "hw_configs/virtual-n210.toml"
MOST_PHASE_ERROR_DEG = 12


def exchange(tmp_path, config, size):
    a, b = random_file(tmp_path / "a", size), random_file(tmp_path / "b", size)
    result = cli("exchange", a, b, "--out", tmp_path / "out", "--config", config, "--json")
    assert result.returncode == 0, result.stderr
    assert_crossed(a, b, tmp_path / "out")
    report = json.loads(result.stdout)
    print("phase error:", report["phase_rms_deg"])
    assert report["phase_rms_deg"] <= MOST_PHASE_ERROR_DEG
    return report, result.stderr


def with_faults(tmp_path, faults, replacements=()):
    config = config_with(tmp_path, SHIPPED.name, replacements=replacements)
    for fault in faults:
        keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in fault.items())
        config.write_text(f"{config.read_text()}[[channel.faults]]\n{keys}")
    return config


def assert_one_line(result, status, *words):
    lines = [x for x in result.stderr.splitlines() if not re.search(": starting on |% done", x)]
    assert (result.returncode, len(lines)) == (status, 1), result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def test_the_shipped_config_loses_nothing(tmp_path):
    report, stderr = exchange(tmp_path, SHIPPED, 20_000)
    assert (report["frames_resent"], stderr) == (0, "")
    for node in report["nodes"].values():
        assert (node["bursts_late"], node["overflows"], node["sequence_errors"]) == (0, 0, 0)


def test_lost_packets_a_late_burst_and_an_overflow_at_each_node(tmp_path):
    kinds = [{"kind": "lost_packets", "packets": packets} for packets in (16, 32, 15)]
    kinds += [{"kind": "late", "duration_s": 0.03}, {"kind": "overflow", "duration_s": 0.01}]
    faults = [kind | {"node": node} for kind in kinds for node in NODES]
    faults = [fault | {"at_s": 1.4 + 0.2 * index} for index, fault in enumerate(faults)]
    report, stderr = exchange(tmp_path, with_faults(tmp_path, faults), 55_000)
    assert report["frames_resent"] > 0
    for node in report["nodes"].values():
        assert node["bursts_late"] >= 1 and node["overflows"] >= 4
    said = [line for line in stderr.splitlines() if "% done" not in line]  # on a slow host
    assert [line for line in said if not line.startswith(NODES)] == []  # no letter of UHD's


def test_devices_left_at_unix_time(tmp_path):
    faults = [{"kind": "set_time", "node": node, "at_s": 0, "time_s": 1.8e9} for node in NODES]
    assert exchange(tmp_path, with_faults(tmp_path, faults), 20_000)[0]["frames_resent"] == 0


def test_a_pluto_among_them(tmp_path):
    config = with_faults(tmp_path, [], [('radio = "virtual-n210"', 'radio = "virtual-pluto"')])
    report, _ = exchange(tmp_path, config, 20_000)
    assert [node["radio"] for node in report["nodes"].values()].count("virtual-n210") == 2


@pytest.mark.slow
def test_an_unplugged_radio(tmp_path):
    a, b = random_file(tmp_path / "a", 40_000), random_file(tmp_path / "b", 40_000)
    config = with_faults(tmp_path, [{"kind": "unplug", "node": "n3", "at_s": 1.4}])
    result = cli("exchange", a, b, "--out", tmp_path / "out", "--config", config)
    assert_one_line(result, 1, "n3: lost the USRP")


@pytest.mark.slow
def test_a_node_by_hand_whose_radios_ports_close(tmp_path, start):
    """UHD's sends then throw, in GNU Radio's threads. The process must also end cleanly."""
    a = random_file(tmp_path / "a", 400_000)
    emulator = start("emulator", "--config", SHIPPED)
    assert "listening" in emulator.stderr.readline()
    nodes = [
        start("node", "n1", "--config", SHIPPED, "--send", a),
        start("node", "n2", "--config", SHIPPED),
        start("node", "n3", "--config", SHIPPED, "--receive", tmp_path / "b"),
    ]
    wait_until(lambda: any(map(is_filling, tmp_path.glob(".partial-*"))))
    emulator.kill()
    for node in nodes:
        stderr = node.communicate(timeout=HANG_S)[1]
        assert node.returncode == 1 and "lost the USRP" in stderr.splitlines()[-1], stderr


def test_a_missing_radio(tmp_path):
    """As a real one, with nothing of the emulator's in the way."""
    named = [('device = ""', 'device = "type=usrp2,addr=127.0.0.9"')]
    config = config_with(tmp_path, "usrp-n210.toml", replacements=named)
    result = cli("node", "n1", "--config", config, "--send", random_file(tmp_path / "a", 10))
    assert_one_line(result, 1, "no USRP opens at type=usrp2,addr=127.0.0.9")


def test_a_host_with_no_address_but_127_0_0_1_is_told_the_cure():
    subprocess.run(["ip", "address", "del", "127.0.0.2/8", "dev", "lo"], check=True)
    assert_one_line(cli("node", "n2", "--config", SHIPPED), 2, "ip address add 127.0.0.2/8 dev lo")
