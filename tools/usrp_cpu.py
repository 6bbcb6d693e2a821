"""Each node's CPU time through the real UHD on virtual N210s, against that on the ZMQ emulator.

Run it as `python -m tools.usrp_cpu [PAIRS]`. It goes on in a network namespace with only loopback.
"""

import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from pnc_sdr.config import Config, load_config
from pnc_sdr.link.station import Figures
from pnc_sdr.testbed import exchange
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.nodes import NodeJob, run_in_exchange

NODES = ("n1", "n2", "n3")
FILE_BYTES = 300_000  # each way: 20 s of air


def timed_node(job: NodeJob, config: Config, parent: Parent) -> Figures:
    """All threads, user and system, from the flowgraph's first report to its last."""
    readings: list[float] = []
    publish = parent.publish

    def note(figures: Figures) -> None:
        readings.append(time.process_time())
        publish(figures)

    with patch.object(parent, "publish", note):
        figures = run_in_exchange(job, config, parent)
    return figures | {"cpu_s": readings[-1] - readings[0], "whole_cpu_s": time.process_time()}


def run(config: Config) -> Figures:
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(exchange, "run_in_exchange", timed_node),
    ):
        files = [Path(folder, name) for name in "ab"]
        for file in files:
            file.write_bytes(random.Random(file.name).randbytes(FILE_BYTES))
        return exchange.exchange(files[0], files[1], folder, config)


def main(pairs: int) -> None:
    # The lead sets how many samples a node takes at once, so both get the USRP's.
    configs = [
        load_config(None, **{name: {"radio": radio, "lead_ms": 25} for name in NODES})
        for radio in ("emulator", "virtual-n210")
    ]
    reports = [[run(config) for config in configs] for _ in range(pairs)]
    print("node  ZMQ, s  N210, s  ratio (range)     with opening and closing")
    for name in NODES:
        running, whole = (
            [[report["nodes"][name][key] for report in pair] for pair in reports]
            for key in ("cpu_s", "whole_cpu_s")
        )
        zmq_s, n210_s = map(statistics.median, zip(*running, strict=True))
        ratios = [n210 / zmq for zmq, n210 in running]
        print(
            f"{name}  {zmq_s:8.2f} {n210_s:8.2f}  {statistics.median(ratios):.2f} "
            f"({min(ratios):.2f}-{max(ratios):.2f})  "
            f"{statistics.median(n210 / zmq for zmq, n210 in whole):.2f}"
        )
    report = reports[0][1]
    print(f"{report['air_time_s']:.1f} s of air; phase error {report['phase_rms_deg']:.1f}° rms")


if __name__ == "__main__":
    if sys.argv[1:2] != ["--inside"]:
        command = [sys.executable, "-m", "tools.usrp_cpu", "--inside", *sys.argv[1:]]
        os.execvp("unshare", ["unshare", "-rn" if os.getuid() else "-n", *command])
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this network namespace has more than loopback.")
    for step in ("link set lo up", "address add 127.0.0.2/8 dev lo"):
        subprocess.run(["ip", *step.split()], check=True)
    main(int(sys.argv[2]) if sys.argv[2:] else 5)
