"""Runs schedules through the air on all cores, counts their losses, and finds the tightest."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import islice
from math import ceil
from operator import xor
from typing import Any

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.networks.air import MAX_NODES, Air, Listener, Sent, hear_slot
from pnc_sdr.experiments.sweep_limits import DEFAULT_FRAMES, MAX_WORKERS
from pnc_sdr.experiments.sweeps.pools import open_pool
from pnc_sdr.network import SCHEMES, Flow, Grid, Schedule, build_schedule, execute
from pnc_sdr.network.executor import InvalidSchedule, interpret
from pnc_sdr.network.topology import Network, check_range
from pnc_sdr.network.training import assign_training

MAX_HOPS = 5000
MAX_FRAMES = 10_000
WIDEST_SPACING = 5  # by equations (6) and (9), no wider one gains as much as 2 dB
_PAYLOADS, _PATHS, _NONSENSE = range(3)  # the streams of random numbers
_WORKERS_FOR_A_SCHEDULE = 8  # any more would mostly wait for its slots

Progress = Callable[[float], None]
_ThroughAir = Callable[[Sent, list[Listener]], list[int | None]]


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
    until_loss: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[AirRun]:
    """Run every slot of each schedule as samples. The results do not depend on `workers`.

    With `until_loss`, a schedule stops after the first period in which a flow loses a frame.
    """
    if workers is not None:
        check_range("the number of workers", workers, 1, MAX_WORKERS)
    runners = [_Runner(schedule, air, seed, frames) for schedule in schedules]
    lock = threading.Lock()

    def through_air(sent: Sent, listeners: list[Listener]) -> list[int | None]:
        left = [runner.receptions_left for runner in runners]
        if progress:
            with lock:
                progress(1 - sum(left) / total)
        # Each share modulates every sender, so there are only enough to occupy the workers.
        size = ceil(len(listeners) / ceil(pool.workers / sum(map(bool, left))))
        shares = [listeners[first : first + size] for first in range(0, len(listeners), size)]
        futures = [pool.submit(hear_slot, air, sent, share) for share in shares]
        return [word for future in futures for word in future.result()]

    # A slot needs the one before it, so the schedules run side by side, each in a thread that
    # shares out its listeners. The pool closes first, which ends the threads after an error.
    total = sum(runner.receptions_left for runner in runners)
    most_workers = _WORKERS_FOR_A_SCHEDULE * len(runners)
    with ThreadPoolExecutor() as threads, open_pool(workers, None, most_workers) as pool:
        if not pool.is_remote:
            return [runner.run(through_air, until_loss) for runner in runners]
        futures = [threads.submit(runner.run, through_air, until_loss) for runner in runners]
        for future in as_completed(futures):
            future.result()
        return [future.result() for future in futures]


def tightest_runs(
    grid: Grid, flows: Sequence[Flow], air: Air, seed: int = 0, **options: Any
) -> dict[str, list[AirRun]]:
    """Try each scheme's spacings and guards, shortest period first, until one loses no frame.

    Returns each scheme's runs. Its last is the answer, unless even that one lost frames.
    `options` are `frames`, `workers` and `progress`, as for `run_on_air`.
    """
    check_size(grid, flows)
    spacings = range(2, min(grid.side, WIDEST_SPACING) + 1)
    grids = [replace(grid, spacing=j, guard_hops=guard) for j in spacings for guard in (1, 2)]
    untried = {name: [build_schedule(name, g, flows, seed) for g in grids] for name in SCHEMES}
    for waiting in untried.values():
        waiting.sort(key=lambda schedule: schedule.slots)
    tried: dict[str, list[AirRun]] = {scheme: [] for scheme in SCHEMES}
    for still_to_try in reversed(range(len(grids))):
        schedules = [waiting.pop(0) for waiting in untried.values()]
        for run in run_on_air(schedules, air, seed, until_loss=still_to_try > 0, **options):
            tried[run.schedule.scheme].append(run)
            if run.delivered:
                del untried[run.schedule.scheme]
    return tried


class _Runner:
    """Feeds one schedule with frames, and counts its losses. Only the counts see the truth."""

    def __init__(self, schedule: Schedule, air: Air, seed: int, frames: int | None) -> None:
        check_size(schedule.network, schedule.flows)
        ideal = execute(schedule, np.random.default_rng(seed))
        if ideal.collisions:
            raise InvalidSchedule(f"this {schedule.scheme} schedule has collisions. Call it pnc.")
        if frames is None:
            frames = max(ideal.frames, ceil(DEFAULT_FRAMES / len(schedule.flows)))
        check_range("the number of frames", frames, 1, MAX_FRAMES)
        self._schedule, self._seed = schedule, seed
        self._word_bytes, self._training = air.word_bytes, assign_training(schedule)
        self._delays = [delivery.delay_periods for delivery in schedule.deliveries]
        self._periods = max(self._delays) + frames
        places = schedule.network.places()
        self._amplitudes = np.abs(places[:, None] - places).clip(1) ** (-air.alpha / 2)
        self._heard: Counter[tuple[int, int]] = Counter()
        self._lost: Counter[tuple[int, int]] = Counter()
        self.receptions_left = self._periods * sum(len(slot.wanted) for slot in self._training)

    def run(self, through_air: _ThroughAir, until_loss: bool) -> AirRun:
        flows, filling = range(len(self._delays)), max(self._delays)
        sent = ([self._word(_PAYLOADS, f, k) for f in flows] for k in range(self._periods))
        arrived = enumerate(interpret(self._schedule, sent, 0, partial(self._hear, through_air)))
        frames, lost = 0, [0 for _ in flows]
        for period, words in islice(arrived, filling, None):
            frames += 1
            for flow, delay in enumerate(self._delays):
                lost[flow] += words[flow] != self._word(_PAYLOADS, flow, period - delay)
            if until_loss and any(lost):
                break
        self.receptions_left = 0
        return AirRun(self._schedule, frames, tuple(lost), self._heard, self._lost)

    def _hear(
        self, through_air: _ThroughAir, slot: int, sent: dict[int, int], nodes: list[int]
    ) -> list[int]:
        (combs, wanted), senders = self._training[slot], list(sent)
        moment = slot, self._heard[slot, nodes[0]]  # which is the period
        listeners = [
            Listener(
                [senders.index(near) for near in wanted[node]],
                self._amplitudes[node - 1, np.array(senders) - 1],
                (self._seed, _PATHS, node, *moment),
            )
            for node in nodes
        ]
        decoded = through_air([(combs[node], sent[node]) for node in senders], listeners)
        self.receptions_left -= len(nodes)
        words = []
        for node, word in zip(nodes, decoded, strict=True):
            self._heard[slot, node] += 1
            self._lost[slot, node] += word != reduce(xor, (sent[near] for near in wanted[node]))
            # Nonsense stands for a lost word. Zero would be right while the network fills.
            words.append(self._word(_NONSENSE, node, *moment) if word is None else word)
        return words

    def _word(self, *name: int) -> int:
        random = np.random.default_rng((self._seed, *name)).bytes(self._word_bytes)
        return int.from_bytes(random, "big")
