"""Real ping and iperf3 through the relay, on the emulator's real clock. Needs root.

The emulator and each node get a network namespace, and all of it is removed afterwards.
"""

import json
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from pnc_sdr.errors import BadInput, JobFailed
from tools.measurements.lab import Lab
from tools.measurements.pages import kbit, table
from tools.namespaces import EMULATOR_ADDRESS, Hosts

TUNNEL = {"n1": "198.51.100.1", "n3": "198.51.100.3"}
# More than any scheme carries with BPSK 1/2, and the same for all of them.
_UDP_OFFERED = ["--udp", "--bitrate", "140k", "--length", "1000"]
_PINGS = 20
_LINK_UP_S = 120
_IPERF_SLACK_S = 90


def start_link(hosts: Hosts, config: Path) -> dict[str, "subprocess.Popen[str]"]:
    """Gives the four processes, once a ping has crossed."""
    for end, address in TUNNEL.items():
        hosts.ip(end, "tuntap add pnc0 mode tun")
        hosts.ip(end, f"address add {address}/24 dev pnc0")
        hosts.ip(end, "link set pnc0 up")
    extra = {"emulator": [], "n2": [], "n1": ["--tun", "pnc0"], "n3": ["--tun", "pnc0"]}
    processes = {h: hosts.start_pnc_sdr(h, "--config", config, "--json", *extra[h]) for h in extra}
    deadline = time.monotonic() + _LINK_UP_S
    while hosts.start("n1", "ping", "-c", 1, "-W", 2, TUNNEL["n3"]).wait():
        for host, process in processes.items():
            if process.poll() is not None:
                raise JobFailed(f"{host} ended: {process.communicate()[1].strip()}")
        if time.monotonic() > deadline:
            raise JobFailed(f"no ping crossed in {_LINK_UP_S} s. Is the machine idle?")
        time.sleep(0.2)
    return processes


def ping(hosts: Hosts, count: int) -> dict[str, float]:
    output = hosts.start("n1", "ping", "-c", count, "-i", 0.25, TUNNEL["n3"]).communicate()[0]
    times_ms = sorted(map(float, re.findall(r"time=([\d.]+)", output)))
    if not times_ms:
        raise JobFailed("no ping was answered. Is the machine idle?")
    return {
        "ping_median_ms": times_ms[len(times_ms) // 2],
        "ping_longest_ms": times_ms[-1],
        "pings_lost": count - len(times_ms),
    }


def iperf(hosts: Hosts, seconds: int, options: list[str]) -> dict[str, Any]:
    """Both ways at once. Gives the client's report."""
    server = hosts.start(
        "n3", "iperf3", "--server", "--one-off", "--forceflush", "-B", TUNNEL["n3"]
    )
    assert server.stdout is not None
    server.stdout.readline()  # it listens by the time that it prints
    command = ["iperf3", "--client", TUNNEL["n3"], "--bidir", "--json", "--time", seconds]
    try:
        output = hosts.start("n1", *command, *options).communicate(timeout=seconds + _IPERF_SLACK_S)
        server.wait(_IPERF_SLACK_S)
    except subprocess.TimeoutExpired:
        raise JobFailed("iperf3 stalled. Is the machine idle?") from None
    report = json.loads(output[0])
    if "error" in report:
        raise JobFailed(f"iperf3: {report['error']}")
    return report


def _received_bps(report: dict[str, Any]) -> list[float]:
    sums = (report["end"][key] for key in ("sum_received", "sum_received_bidir_reverse"))
    return [received["bits_per_second"] for received in sums]


def trial(scheme: str, seconds: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, Hosts() as hosts:
        config = Path(folder, "testbed.toml")
        emulator_keys = f'clock = "real"\naddress = "{EMULATOR_ADDRESS}"'
        config.write_text(f'link.scheme = "{scheme}"\n[emulator]\n{emulator_keys}\n')
        emulator = start_link(hosts, config)["emulator"]
        figures: dict[str, Any] = ping(hosts, _PINGS)
        figures["udp_bps"] = _received_bps(iperf(hosts, seconds, _UDP_OFFERED))
        figures["tcp_bps"] = _received_bps(
            iperf(hosts, seconds, ["--length", "2k", "--window", "16k"])
        )
        emulator.terminate()
        counts = json.loads(emulator.communicate()[0])
    return figures | {"bursts_late": counts["bursts_late"]}


def ip(lab: Lab) -> str:
    """Real ping and iperf3 through the relay, in network namespaces."""
    if not (shutil.which("iperf3") and shutil.which("ping")):
        raise BadInput("this needs iperf3 and ping. Install iperf3 and iputils-ping.")
    seconds, rows = lab.size(15, 2), []
    lab.note(f"{seconds} s of each protocol; {_PINGS} pings")
    for scheme in ("pnc", "traditional"):
        figures = trial(scheme, seconds)
        rates = (" + ".join(map(kbit, figures[key])) for key in ("udp_bps", "tcp_bps"))
        pings = f"{figures['ping_median_ms']:g} ({figures['ping_longest_ms']:g})"
        rows.append([f"`{scheme}`", *rates, pings, figures["pings_lost"], figures["bursts_late"]])
    return table(
        ["", "UDP, kbit/s", "TCP, kbit/s", "Ping (longest), ms", "Lost", "Late bursts"], rows
    )


MEASUREMENTS = (ip,)
