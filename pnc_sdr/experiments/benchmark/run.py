"""The whole benchmark. Each round runs every receiver in turn, so that all see the same load."""

import gc
import os
import platform
import random
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from pnc_sdr import __version__
from pnc_sdr.config import Config, load_config, with_options
from pnc_sdr.experiments.benchmark.liquid import LiquidReceiver, load_liquid
from pnc_sdr.experiments.benchmark.ours import RecordedExchange
from pnc_sdr.experiments.benchmark.stock import StockReceiver
from pnc_sdr.experiments.benchmark.timing import Trial
from pnc_sdr.link.station import Figures
from pnc_sdr.phy.waveform import waveform_of
from pnc_sdr.testbed.exchange import exchange
from pnc_sdr.testbed.warm_up import warm_up

# isort: split
from gnuradio import gr

BENCH_VERSION = 1
# Where about 1 % of QPSK 3/4 frames fail at the relay on the usrp profile. The report gives the
# measured frame error rate.
QPSK_THRESHOLD_SNR_DB = 5.8
# `wide` gets three times as many samples, since its bursts are longer.
_WIDE_RATE_HZ, _WIDE_TIME_SHARE = 10e6, 0.3
_TESTBED_BYTES_PER_S = 30_000
_HEADROOM = 2.0  # a node must also catch up after a pause


def run_bench(rounds: int, air_time_s: float, progress: Callable[[float], None]) -> Figures:
    # Windows cannot remove a file that a source block still has open.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        warm_up()
        config, exchanges = load_config(start_spread_s=0), range(-(-rounds // 2))
        testbed = [_testbed_factor(config, air_time_s, folder / f"testbed{n}") for n in exchanges]
        bpsk = RecordedExchange(config, air_time_s, folder / "bpsk")
        marginal = with_options(config, modulation="qpsk", fec="3/4", snr_db=QPSK_THRESHOLD_SNR_DB)
        qpsk = RecordedExchange(marginal, air_time_s, folder / "qpsk")
        wide_config = with_options(config, waveform="wide", sample_rate_hz=_WIDE_RATE_HZ)
        wide = RecordedExchange(wide_config, air_time_s * _WIDE_TIME_SHARE, folder / "wide")
        contenders: dict[str, Callable[[], Trial]] = {
            "stock_ofdm_rx": StockReceiver(folder).run,
            "relay": lambda: bpsk.run(bpsk.relay),
            "relay_qpsk": lambda: qpsk.run(qpsk.relay),
            "end": lambda: bpsk.run(bpsk.end),
            "relay_wide": lambda: wide.run(wide.relay),
            "end_wide": lambda: wide.run(wide.end),
        }
        if liquid := load_liquid():
            peers = {"liquid": config, "liquid_wide": wide_config}
            runs = {n: LiquidReceiver(liquid, waveform_of(c.link)).run for n, c in peers.items()}
            contenders = runs | contenders
        gc.freeze()  # as a node does
        trials: dict[str, list[Trial]] = {name: [] for name in contenders}
        for done in range(rounds):
            progress(done / rounds)
            for name, run in contenders.items():
                trials[name].append(run())
        staged = bpsk.run(bpsk.relay, time_stages=True)

    results = {name: _summarise(runs) for name, runs in trials.items()}
    shares = {stage: cpu_s / staged.cpu_s for stage, cpu_s in staged.stage_cpu_s.items()}
    slowest = min(results[name]["msps_per_wall"]["median"] for name in ("relay", "end"))
    return {
        "bench_version": BENCH_VERSION,
        "liquid_msps_per_cpu": None,
        "relay_collision_msps_per_cpu": results["relay"]["msps_per_cpu"]["median"]
        * bpsk.uplink_share,
        "liquid_wide_msps_per_cpu": None,
        "relay_wide_collision_msps_per_cpu": results["relay_wide"]["msps_per_cpu"]["median"]
        * wide.uplink_share,
        **{f"{name}_msps_per_cpu": r["msps_per_cpu"]["median"] for name, r in results.items()},
        "testbed_realtime_factor": statistics.median(testbed),
        "sustained_msps": slowest / _HEADROOM,
        "flowgraphs": results,
        "testbed": _spread(testbed),
        "relay_stage_shares": shares | {"GNU Radio and the blocks": 1 - sum(shares.values())},
        "rounds": rounds,
        "host": _host(),
    }


def _testbed_factor(config: Config, air_time_s: float, folder: Path) -> float:
    """Emulated seconds per wall second, over the relay's whole life."""
    folder.mkdir()
    files = folder / "a", folder / "b"
    for seed, file in enumerate(files):
        file.write_bytes(random.Random(seed).randbytes(round(_TESTBED_BYTES_PER_S * air_time_s)))
    report = exchange(*files, folder, config)
    relay = report["nodes"][config.topology.reference]
    return report["emulator"]["emulated_s"] / relay["wall_time_s"]


def _spread(values: list[float]) -> dict[str, float]:
    return {"median": statistics.median(values), "least": min(values), "most": max(values)}


def _summarise(trials: list[Trial]) -> Figures:
    return {
        "msps_per_cpu": _spread([trial.samples / trial.cpu_s / 1e6 for trial in trials]),
        "msps_per_wall": _spread([trial.samples / trial.wall_s / 1e6 for trial in trials]),
        "frame_error_rate": trials[-1].frame_error_rate,
    }


def _host() -> Figures:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text("utf-8").splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "cpu": next(models, platform.machine()),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "gnuradio": gr.version(),
        "pnc_sdr": __version__,
    }
