"""Soak test: many short exchanges under random faults, then one very long one.

It runs the nodes' own stages and the emulator's channel, without GNU Radio's scheduler. It exits 1
on a wrong byte, a hang, a failure with the wrong cause, a slow recovery, drift or memory growth.
"""

import argparse
import logging
import math
import multiprocessing
import random
import resource
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from pnc_sdr.config import load_config
from pnc_sdr.config.topology import TWO_WAY_RELAY
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.testbed.simulation import Simulation
from tools.measurements import pages
from tools.soak_draws import draw_run
from tools.soak_runs import DELIVERED, HANG_S, NAMED, FaultyCells, FaultyExchange, Outcome

_FRESH_SEEDS = range(100_000, 1 << 31)  # those below are for development


def short_run(seed: int) -> tuple[Outcome, float]:
    """Return its CPU time too. An exception is an outcome, so that the other seeds still run."""
    draw, began_s = draw_run(seed), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        try:
            outcome = (FaultyExchange if draw.traffic == "files" else FaultyCells)(
                Path(folder), draw
            ).run()
        except Exception:
            outcome = Outcome(traceback.format_exc(), 0, [], False)
    return outcome, time.process_time() - began_s


def many_runs(seeds: range, workers: int | None) -> tuple[bool, str]:
    """Return whether all were sound, and a summary in Markdown."""
    outcomes, cpu_s = [], 0.0
    with multiprocessing.Pool(workers) as pool:
        for seed, (outcome, own_cpu_s) in zip(seeds, pool.imap(short_run, seeds), strict=True):
            outcomes.append(outcome)
            cpu_s += own_cpu_s
            if not outcome.is_sound:
                print(f"seed {seed}: {outcome}\n  {draw_run(seed)}", flush=True)
    verdicts = Counter(outcome.verdict for outcome in outcomes)
    rows: list[tuple[str, object]] = [
        (verdict, verdicts[verdict]) for verdict in (DELIVERED, NAMED)
    ]
    rows.append(("wrong, hung or too slow", unsound := sum(not each.is_sound for each in outcomes)))
    for place, is_chain in (("on three nodes", False), ("on a chain", True)):
        times = [
            (s, kind) for o in outcomes if o.is_chain == is_chain for kind, s in o.recoveries_s
        ]
        if times:
            seconds, kind = max(times)
            took = "not before the next fault" if seconds == math.inf else f"{seconds:.2f} s"
            rows.append((f"slowest recovery {place}", f"{took}, from `{kind}`"))
    air_time_s = sum(outcome.air_time_s for outcome in outcomes)
    command = f"tools/soak --minutes 0 --exchanges {len(seeds)} --first-seed {seeds[0]}"
    cost = f"{air_time_s:.0f} s of air, and {cpu_s / len(seeds):.1f} s of CPU time for a run"
    return not unsound, f"{pages.table(['Runs', len(seeds)], rows)}\n\n`{command}`: {cost}."


def long_exchange(air_time_s: float) -> bool:
    """One file each way on the pluto profile. Frame and cycle numbers wrap every 21 minutes."""
    stretches = []
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "payload")
        with file.open("wb") as stream:
            for second in range(math.ceil(air_time_s)):
                stream.write(random.Random(second).randbytes(15_000))
        endpoints = {end: FileEndpoint(file) for end in TWO_WAY_RELAY.ends}
        traffic = dict.fromkeys(
            TWO_WAY_RELAY.ends, lambda station: Arq(station, endpoints[station.name])
        )
        simulation = Simulation(load_config(profile="pluto"), traffic)
        for part in range(1, 7):
            simulation.channel.meter.reset()
            simulation.run(part * air_time_s / 6)
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            errors, counts = (
                simulation.channel.meter.figures(),
                simulation.pipelines["n1"].figures(),
            )
            stretches.append((errors["phase_rms_deg"] or math.inf, peak_mb))
            print(
                f"{simulation.time_s:6.0f} s: phase {errors['phase_rms_deg']:.1f}°, amplitude "
                f"{errors['amplitude_rms_db']:.2f} dB, {counts['frames_sent']} frames from N1, "
                f"{counts['frames_resent']} resent, peak memory {peak_mb:.1f} MB",
                flush=True,
            )
        simulation.run(air_time_s * 1.1 + HANG_S)
        is_whole = all(
            simulation.pipelines[end].figures()["complete"] for end in TWO_WAY_RELAY.ends
        )
    print("both files passed their SHA-256" if is_whole else "the files did NOT arrive")
    (first_deg, first_mb), (last_deg, last_mb) = stretches[0], stretches[-1]
    return is_whole and last_deg < 1.25 * first_deg and last_mb < 1.05 * first_mb


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/soak", description=__doc__)
    parser.add_argument("--exchanges", type=int, default=1000, help="how many short ones")
    first = parser.add_mutually_exclusive_group().add_argument
    first("--first-seed", type=int, default=1)
    first("--fresh", action="store_true", help="begin at a random seed that nobody developed on")
    parser.add_argument("--publish", action="store_true", help="write the summary into the manual")
    parser.add_argument("--minutes", type=float, default=60, help="the long one's air time, or 0")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    is_sound = arguments.minutes <= 0 or long_exchange(60 * arguments.minutes)
    first_seed = random.choice(_FRESH_SEEDS) if arguments.fresh else arguments.first_seed
    if seeds := range(first_seed, first_seed + arguments.exchanges):
        print(f"seeds {seeds[0]} to {seeds[-1]}", flush=True)
        are_sound, summary = many_runs(seeds, arguments.workers)
        is_sound &= are_sound
        print(summary)
        if arguments.publish:
            pages.fill("soak", summary)
    return 0 if is_sound else 1


if __name__ == "__main__":
    sys.exit(main())
