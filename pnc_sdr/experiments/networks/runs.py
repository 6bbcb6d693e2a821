"""Runs schedules through the air on all cores, counts their losses, and finds the tightest."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.networks.air import MAX_NODES, Air, Listener, hear_slot
from pnc_sdr.experiments.sweep_limits import DEFAULT_FRAMES, MAX_WORKERS
from pnc_sdr.experiments.sweeps.pools import Pool, open_pool
from pnc_sdr.network import SCHEMES, Flow, Grid, Schedule, build_schedule, execute
from pnc_sdr.network.executor import InvalidSchedule, interpret
from pnc_sdr.network.topology import Network, check_range
from pnc_sdr.network.training import assign_training

MAX_HOPS = 5000
MAX_FRAMES = 10_000
WIDEST_SPACING = 5  # by equation (9), no wider one can gain as much as 2 dB
_PAYLOADS, _PATHS, _NONSENSE = range(3)  # the streams of random numbers
_WORKERS_FOR_A_SCHEDULE = 8  # any more would mostly wait for its slots

Progress = Callable[[float], None]


@dataclass(frozen=True)
class AirRun:
    """Each flow was checked on `frames` frames. The counters are by (slot, listener)."""

    schedule: Schedule
    frames: int
    frames_lost: tuple[int, ...]  # by flow
    receptions: Counter[tuple[int, int]]
    receptions_lost: Counter[tuple[int, int]]

    @property
    def reception_fer(self) -> float:
        return self.receptions_lost.total() / self.receptions.total()

    @property
    def flow_fer(self) -> float:
        return sum(self.frames_lost) / (self.frames * len(self.frames_lost))

    @property
    def delivered(self) -> bool:
        return not any(self.frames_lost)


def check_size(network: Network, flows: Sequence[Flow]) -> None:
    if network.nodes > MAX_NODES:
        raise BadInput(
            f"a network on real waveforms has at most {MAX_NODES} nodes, not {network.nodes}. "
            "Give fewer, or leave out --snr."
        )
    network.turns(flows, MAX_HOPS)


def run_on_air(
    schedules: Sequence[Schedule],
    air: Air,
    seed: int = 0,
    *,
    frames: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[AirRun]:
    """Run every slot of each schedule as samples. The results do not depend on `workers`."""
    if workers is not None:
        check_range("the number of workers", workers, 1, MAX_WORKERS)
    runners = [_Runner(schedule, air, seed, frames) for schedule in schedules]
    total, lock = sum(runner.receptions_due for runner in runners), threading.Lock()

    def run(runner: _Runner) -> AirRun:
        return runner.run(hear)

    def hear(sent: list, listeners: list[Listener]) -> list[int | None]:
        words = _hear_in_shares(pool, sum(not r.is_done for r in runners), air, sent, listeners)
        if progress:
            with lock:
                progress(sum(runner.receptions_done for runner in runners) / total)
        return words

    # A slot needs the one before it, so the schedules run side by side, each in a thread that
    # shares out its listeners. The pool closes first, which ends the threads after an error.
    most_workers = _WORKERS_FOR_A_SCHEDULE * len(runners)
    with ThreadPoolExecutor() as threads, open_pool(workers, None, most_workers) as pool:
        if not pool.is_remote:
            return [run(runner) for runner in runners]
        futures = [threads.submit(run, runner) for runner in runners]
        for future in as_completed(futures):
            future.result()
        return [future.result() for future in futures]


def _hear_in_shares(
    pool: Pool, schedules: int, air: Air, sent: list, listeners: list[Listener]
) -> list[int | None]:
    """Every share must modulate all senders, so there are only enough to occupy the workers."""
    shares = -(-pool.depth() // (2 * schedules))
    size = -(-len(listeners) // shares)
    firsts = range(0, len(listeners), size)
    futures = [pool.submit(hear_slot, air, sent, listeners[at : at + size]) for at in firsts]
    return [word for future in futures for word in future.result()]


def tightest_runs(
    grid: Grid,
    flows: Sequence[Flow],
    air: Air,
    seed: int = 0,
    *,
    frames: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> dict[str, list[AirRun]]:
    """Try each scheme's spacings and guards, shortest period first, until one loses no frame.

    Returns each scheme's runs. Its last is the answer, unless even that one lost frames.
    """
    check_size(grid, flows)
    spacings = range(2, min(grid.side, WIDEST_SPACING) + 1)
    grids = [replace(grid, spacing=j, guard_hops=guard) for j in spacings for guard in (1, 2)]
    untried = {
        scheme: sorted(
            (build_schedule(scheme, g, flows, seed) for g in grids), key=lambda s: s.slots
        )
        for scheme in SCHEMES
    }
    tried: dict[str, list[AirRun]] = {scheme: [] for scheme in SCHEMES}
    while schedules := [waiting.pop(0) for waiting in untried.values() if waiting]:
        for run in run_on_air(
            schedules, air, seed, frames=frames, workers=workers, progress=progress
        ):
            tried[run.schedule.scheme].append(run)
            if run.delivered:
                del untried[run.schedule.scheme]
    return tried


class _Runner:
    """Feeds one schedule with frames, and compares. Only its counts ever see the truth."""

    def __init__(self, schedule: Schedule, air: Air, seed: int, frames: int | None) -> None:
        check_size(schedule.network, schedule.flows)
        ideal = execute(schedule, np.random.default_rng(seed))
        if ideal.collisions:
            raise InvalidSchedule(f"this {schedule.scheme} schedule has collisions. Call it pnc.")
        if frames is None:
            frames = max(ideal.frames, -(-DEFAULT_FRAMES // len(schedule.flows)))
        check_range("the number of frames", frames, 1, MAX_FRAMES)
        self._schedule, self._seed, self._frames = schedule, seed, frames
        self._word_bytes, self._training = air.word_bytes, assign_training(schedule)
        self._delays = [delivery.delay_periods for delivery in schedule.deliveries]
        self._periods = frames + max(self._delays)
        places = schedule.network.places()
        self._amplitudes = np.abs(places[:, None] - places).clip(1) ** (-air.alpha / 2)
        self._heard: Counter[tuple[int, int]] = Counter()
        self._lost: Counter[tuple[int, int]] = Counter()
        self.receptions_due = self._periods * sum(len(slot.wanted) for slot in self._training)
        self.receptions_done = 0

    @property
    def is_done(self) -> bool:
        return self.receptions_done == self.receptions_due

    def run(self, through_air: Callable[[list, list[Listener]], list[int | None]]) -> AirRun:
        def hear(slot: int, sent: dict[int, int], nodes: list[int]) -> list[int]:
            (combs, wanted), senders = self._training[slot], list(sent)
            listeners = [
                Listener(
                    [senders.index(near) for near in wanted[node]],
                    self._amplitudes[node - 1, np.array(senders) - 1],
                    (self._seed, _PATHS, self.receptions_done, node),
                )
                for node in nodes
            ]
            words = through_air([(combs[node], sent[node]) for node in senders], listeners)
            self.receptions_done += len(nodes)
            for node, word in zip(nodes, words, strict=True):
                self._heard[slot, node] += 1
                self._lost[slot, node] += word != reduce(xor, (sent[near] for near in wanted[node]))
            # Nonsense stands for a lost word. Zero would be right while the network fills.
            return [
                self._word(_NONSENSE, self.receptions_done, node) if word is None else word
                for node, word in zip(nodes, words, strict=True)
            ]

        flows = range(len(self._delays))
        frames = ([self._word(_PAYLOADS, f, k) for f in flows] for k in range(self._periods))
        lost = [0 for _ in flows]
        for period, words in enumerate(interpret(self._schedule, frames, 0, hear)):
            for flow, (word, delay) in enumerate(zip(words, self._delays, strict=True)):
                # The last frames are counted, since errors linger in a network that has filled.
                if period >= self._periods - self._frames:
                    lost[flow] += word != self._word(_PAYLOADS, flow, period - delay)
        return AirRun(self._schedule, self._frames, tuple(lost), self._heard, self._lost)

    def _word(self, *name: int) -> int:
        random = np.random.default_rng((self._seed, *name)).bytes(self._word_bytes)
        return int.from_bytes(random, "big")
