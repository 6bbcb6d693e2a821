"""What a host must give: CPU time, memory and punctuality. These need an idle machine."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from pnc_sdr import load_config
from pnc_sdr.errors import JobFailed
from pnc_sdr.link.messages import Transmission
from pnc_sdr.stages import Modulator
from tools.measurements.lab import Lab
from tools.measurements.pages import number, percent, ratio, spread, table

_RECEIVERS = {
    "liquid": "liquid-dsp's `ofdmflexframesync`",
    "stock_ofdm_rx": "GNU Radio's `ofdm_rx`",
    "relay": "relay, BPSK 1/2, 15 dB",
    "relay_qpsk": "relay, QPSK 3/4, 5.8 dB",
    "end": "end, BPSK 1/2, 15 dB",
    "liquid_wide": "liquid-dsp, as `wide`",
    "relay_wide": "relay, `wide`",
    "end_wide": "end, `wide`",
}
_COSTED_BYTES = 150_000


def bench(lab: Lab) -> str:
    """`pnc-sdr bench`: our receivers beside liquid-dsp's and GNU Radio's."""
    rounds, seconds = lab.size((5, 10), (1, 1))
    command = "-m", "pnc_sdr", "bench", "--json", "--rounds", rounds, "--seconds", seconds
    report = _json_of(sys.executable, *command)
    if not report["liquid_msps_per_cpu"]:
        raise JobFailed("this needs liquid-dsp. On Debian, install libliquid1.")
    host = report["host"]
    lab.note(f"{rounds} rounds of {seconds} s, on {host['cores']} cores of an {host['cpu']}")
    lab.note(f"Python {host['python']}, GNU Radio {host['gnuradio']}")
    rows = []
    for name, figures in report["flowgraphs"].items():
        rate = figures["msps_per_cpu"]
        speed = f"{rate['median']:.1f} ({spread([rate['least'], rate['most']], 1)})"
        rows.append(
            [_RECEIVERS.get(name, f"`{name}`"), speed, percent(figures["frame_error_rate"])]
        )
    gain, wide_gain = (
        ratio(report[f"relay{key}_collision_msps_per_cpu"], report[f"liquid{key}_msps_per_cpu"])
        for key in ("", "_wide")
    )
    lab.headline = f"{gain} × liquid-dsp's OFDM receiver, which is in C; {wide_gain} × on `wide`"
    return (
        f"{table(['Median (range)', 'MS per CPU-second', 'FER, %'], rows)}\n\n"
        f"On the samples that hold a collision, the relay has **{gain} × liquid-dsp's** speed, "
        f"and **{wide_gain} ×** on `wide`. "
        f"A whole emulated testbed runs at {report['testbed_realtime_factor']:.1f} × real time."
    )


def _json_of(*command: object) -> Any:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise JobFailed(done.stderr.strip().rpartition("\n")[2])
    return json.loads(done.stdout)


def real_clock(lab: Lab) -> str:
    """Frames repeated at high sample rates, with all four processes on the real clock."""
    link = {"clock": "real", "modulation": "qpsk", "fec": "3/4", "snr_db": 20}
    rates_msps = lab.size([6, 8, 10], [4])

    def repeated(waveform: str, msps: int) -> str:
        settings = link | {"waveform": waveform, "sample_rate_hz": msps * 1e6}
        reports = [lab.exchange(1_500_000, seed=seed, **settings) for seed in lab.seeds(2)]
        return ", ".join(
            percent(r["frames_resent"] / r["frames_sent"]) if r["intact"] else "failed"
            for r in reports
        )

    rows = [[f"`{w}`", *(repeated(w, msps) for msps in rates_msps)] for w in ("default", "wide")]
    return table(["Frames repeated in each run, %", *(f"{r} MS/s" for r in rates_msps)], rows)


class Costed(Modulator):
    """Reports the CPU time of all its process's threads for each burst sent, and peak memory."""

    _first_cpu_s = 0.0

    def process(self, tx: Transmission) -> list[Transmission]:
        self._first_cpu_s = self._first_cpu_s or (time.process_time() if tx.sending else 0.0)
        return super().process(tx)

    def figures(self) -> dict[str, Any]:
        figures, cpu_s = super().figures(), time.process_time() - self._first_cpu_s
        # Not getrusage, whose peak begins at that of the parent.
        peak_kb = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
        return figures | {
            "cpu_ms": 1000 * cpu_s / max(1, figures["bursts_sent"]),
            "peak_mb": peak_kb / 1024,
        }


def node_cost(lab: Lab) -> str:
    """A node's CPU time and memory: alone, with a log, and through the real UHD."""
    unshare = "unshare", "-rn" if os.getuid() else "-n"
    relays = _json_of(*unshare, sys.executable, "-m", __name__, *["--trial"] * lab.is_trial)
    lab.sizes += relays.pop("sizes")
    rows = [
        [
            label,
            spread((run["cpu_ms"] for run in runs), 1),
            number(median(r["peak_mb"] for r in runs)),
        ]
        for label, runs in relays.items()
    ]
    return table(["The relay", "CPU time a cycle, ms", "Peak memory, MB"], rows)


def _relays_by_turns(lab: Lab, log: str) -> dict[str, Any]:
    """UHD is opened only where it can reach nothing but loopback."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this network namespace has more than loopback.")
    for step in ("link set lo up", "address add 127.0.0.2/8 dev lo"):
        subprocess.run(["ip", *step.split()], check=True)
    relays: dict[str, Any] = {}
    for turn in lab.seeds(2):
        for label, radio, options in (
            ("on the emulator", "emulator", {}),
            ("with `--log-channel`", "emulator", {"log": f"{log}/{turn}", "log_channel": True}),
            ("through UHD, on a virtual N210", "virtual-n210", {}),
        ):
            # The lead sets how many samples a node takes at once, so all get the USRP's.
            nodes = {name: {"radio": radio, "lead_ms": 25} for name in ("n1", "n2", "n3")}
            config = load_config(**nodes)
            report = lab.exchange(
                _COSTED_BYTES, config=config, replace={"Modulator": Costed}, **options
            )
            if not report["intact"]:
                sys.exit(f"the exchange {label} failed.")
            relays.setdefault(label, []).append(report["nodes"]["n2"])
    return relays | {"sizes": [*lab.sizes, f"{len(lab.seeds(2))} turns"]}


MEASUREMENTS = bench, real_clock, node_cost

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(_relays_by_turns(Lab(is_trial="--trial" in sys.argv), folder)))
