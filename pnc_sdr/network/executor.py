"""Runs a schedule slot by slot: on ideal XORs to verify it, or through any other reception.

The schedule says only what each node does with its own memory. Who hears whom comes from the
network, and a flow is delivered only if its payloads come out at its destination.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.network.schedule import SCHEMES, Action, Schedule, Step
from pnc_sdr.phy.accel.kernels import kernel

MIN_FRAMES = 16
MAX_WAIT_PERIODS = 1 << 13
_HEARS_XOR = ("pnc-paper", "pnc")
_WHOLE = (int, np.integer)
_ACTIONS = tuple(Action)

Word = Any  # anything that has an XOR
# From a slot's number, what each of its senders sends, and its listeners, to what each one hears
Hear = Callable[[int, dict[int, Word], list[int]], Iterable[Word]]


class InvalidSchedule(BadInput):
    """The schedule asks a node for something that no node can do."""


@dataclass(frozen=True)
class Execution:
    """What `execute` showed. Each flow was checked on at least `frames` consecutive frames."""

    slots: int
    frames: int
    collisions: int
    flow_delivered: tuple[bool, ...]

    @property
    def delivered(self) -> bool:
        return all(self.flow_delivered)


def execute(schedule: Schedule, rng: np.random.Generator) -> Execution:
    """Run `schedule` on 64-bit payloads. Raises InvalidSchedule if it breaks a rule."""
    _check_steps(schedule)
    _check_deliveries(schedule)
    inputs, collisions = _connect_the_air(schedule)
    order = _running_order(schedule)
    rank = np.argsort(order).astype(np.int32)
    term_counts = np.array([len(inputs[step]) for step in order], np.int32)
    terms = np.fromiter((n for step in order for term in inputs[step] for n in term), np.int32)
    term_steps, term_ages = rank[terms[0::2]], terms[1::2].copy()
    sources, destinations, delays = np.array(schedule.deliveries).T

    # After the slowest flow's first frame has arrived, run for as long again, so that errors from
    # old values that come back late are caught too.
    frames = MIN_FRAMES + int(max(delays.max(), term_ages.max(initial=0)))
    periods = int(delays.max()) + frames
    payloads = rng.integers(1 << 64, size=(periods, len(sources)), dtype=np.uint64)
    outputs = _run(term_counts, term_steps, term_ages, rank[sources], rank[destinations], payloads)
    delivered = tuple(
        np.array_equal(outputs[delay:, flow], payloads[: periods - delay, flow])
        for flow, delay in enumerate(delays)
    )
    return Execution(schedule.slots, frames, collisions, delivered)


def interpret(
    schedule: Schedule, frames: Iterable[Sequence[Word]], zero: Word, hear: Hear
) -> Iterator[list[Word]]:
    """Run a period for each item of `frames`, which has a new frame for each flow.

    Yields the values of the flows' destination steps. A listener gets whatever `hear` gives it.
    `execute` does the same for an ideal reception, compiled.
    """
    steps, kept = schedule.steps, [1] * len(schedule.steps)
    for used, age in (term for step in steps for term in step.terms):
        kept[used] = max(kept[used], age + 1)
    memory = [[zero] * periods for periods in kept]  # circular buffers
    groups = [
        (moment, list(indices))
        for moment, indices in groupby(
            _running_order(schedule), lambda index: (steps[index].slot, steps[index].action)
        )
    ]
    for period, new_frames in enumerate(frames):
        added = {d.source_step: new for d, new in zip(schedule.deliveries, new_frames, strict=True)}
        sent: list[dict[int, Word]] = [{} for _ in range(schedule.slots)]
        for (slot, action), indices in groups:
            if action == Action.LISTEN:
                heard = hear(slot, sent[slot], [steps[index].node for index in indices])
                added.update(zip(indices, heard, strict=True))
            for index in indices:
                value = added.get(index, zero)
                for used, age in steps[index].terms:
                    value = value ^ memory[used][(period - age) % kept[used]]
                memory[index][period % kept[index]] = value
                if action == Action.SEND:
                    sent[slot][steps[index].node] = value
        yield [memory[last][period % kept[last]] for _, last, _ in schedule.deliveries]


def _running_order(schedule: Schedule) -> list[int]:
    """The numbers of the steps, by slot and then by action."""
    moments = [step.slot * len(Action) + step.action for step in schedule.steps]
    return sorted(range(len(moments)), key=moments.__getitem__)


def _refusal(step: Step, fault: str) -> InvalidSchedule:
    return InvalidSchedule(f"in slot {step.slot}, node {step.node} {fault}.")


def _check_steps(schedule: Schedule) -> None:
    if schedule.scheme not in SCHEMES:
        raise InvalidSchedule(f"the scheme {schedule.scheme!r} is not one of {', '.join(SCHEMES)}.")
    if not isinstance(schedule.slots, _WHOLE):
        raise InvalidSchedule(f"a period of {schedule.slots!r} slots is not a whole number.")
    steps = schedule.steps
    on_air = set()
    for index, step in enumerate(steps):
        slot, node, action, terms = step
        if not (isinstance(slot, _WHOLE) and isinstance(node, _WHOLE) and action in _ACTIONS):
            raise _refusal(step, "needs a whole slot, a whole node and an Action")
        if not (0 <= slot < schedule.slots and 1 <= node <= schedule.network.nodes):
            raise _refusal(step, "is outside the period or the network")
        if action in (Action.SEND, Action.LISTEN):
            if (slot, node) in on_air:
                raise _refusal(step, "uses its half-duplex radio twice")
            on_air.add((slot, node))
        most_uncoded_terms = int(action in (Action.SEND, Action.COMBINE))
        if schedule.scheme == "traditional" and len(terms) > most_uncoded_terms:
            raise _refusal(step, "codes frames together in a traditional schedule")
        for used, age in terms:
            if not (isinstance(used, _WHOLE) and isinstance(age, _WHOLE)):
                raise _refusal(step, "has a term that is not two whole numbers")
            if not 0 <= used < len(steps) or steps[used].node != node:
                raise _refusal(step, "uses a value that it neither heard nor owns")
            if age < 0 or (
                age == 0 and (steps[used].slot, steps[used].action, used) >= (slot, action, index)
            ):
                raise _refusal(step, "uses a value before it has it")
            if age > MAX_WAIT_PERIODS:
                raise _refusal(step, f"keeps a value for over {MAX_WAIT_PERIODS} periods")


def _check_deliveries(schedule: Schedule) -> None:
    if not schedule.flows or len(schedule.deliveries) != len(schedule.flows):
        raise InvalidSchedule("a schedule needs flows, and one delivery for each.")
    steps = schedule.steps
    for flow, (first, last, delay) in zip(schedule.flows, schedule.deliveries, strict=True):
        name = f"the flow from node {flow.source} to node {flow.destination}"
        if not all(isinstance(number, _WHOLE) for number in (first, last, delay)):
            raise InvalidSchedule(f"{name} needs whole numbers in its delivery.")
        if not (0 <= first < len(steps) and 0 <= last < len(steps)):
            raise InvalidSchedule(f"{name} names a step that does not exist.")
        if (steps[first].node, steps[first].action) != (flow.source, Action.SOURCE):
            raise InvalidSchedule(f"{name} does not start with a source step at its source.")
        if steps[last].node != flow.destination:
            raise InvalidSchedule(f"{name} ends at node {steps[last].node}.")
        if not 0 <= delay <= MAX_WAIT_PERIODS:
            raise InvalidSchedule(f"{name} needs a delay from 0 to {MAX_WAIT_PERIODS} periods.")


def _connect_the_air(schedule: Schedule) -> tuple[list[tuple[tuple[int, int], ...]], int]:
    """Return each step's terms plus what it hears, and the collisions lost per period."""
    network = schedule.network
    neighbours = {node: network.neighbours(node) for node in range(1, network.nodes + 1)}
    sending = {
        (step.slot, step.node): index
        for index, step in enumerate(schedule.steps)
        if step.action == Action.SEND
    }
    inputs = []
    collisions = 0
    for slot, node, action, terms in schedule.steps:
        heard = []
        if action == Action.LISTEN:
            senders = [near for near in neighbours[node] if (slot, near) in sending]
            heard = [(sending[slot, near], 0) for near in senders]
        if len(heard) > 1 and schedule.scheme not in _HEARS_XOR:
            heard = []
            collisions += 1
        inputs.append((*terms, *heard))
    return inputs, collisions


@kernel
def _run(
    term_counts: np.ndarray,
    term_steps: np.ndarray,
    term_ages: np.ndarray,
    sources: np.ndarray,
    destinations: np.ndarray,
    payloads: np.ndarray,
) -> np.ndarray:
    """The value of each destination step in each period. Steps are numbered in running order."""
    # Each step has a circular buffer, a power of two long, that reaches its oldest use.
    masks = np.zeros(len(term_counts), np.int32)
    for term, step in enumerate(term_steps):
        while masks[step] < term_ages[term]:
            masks[step] = 2 * masks[step] + 1
    ends = np.cumsum(masks + 1)
    starts = (ends - masks - 1).astype(np.uint32)
    memory = np.zeros(ends[-1], np.uint64)
    term_starts, term_masks = starts[term_steps], masks[term_steps]
    flow_of = np.full(len(term_counts), -1, np.int32)
    for flow, step in enumerate(sources):
        flow_of[step] = flow

    outputs = np.empty_like(payloads)
    for period in range(len(payloads)):
        term = 0
        for step, count in enumerate(term_counts):
            value = payloads[period, flow_of[step]] if flow_of[step] >= 0 else np.uint64(0)
            for _ in range(count):
                value ^= memory[term_starts[term] + ((period - term_ages[term]) & term_masks[term])]
                term += 1
            memory[starts[step] + (period & masks[step])] = value
        for flow, step in enumerate(destinations):
            outputs[period, flow] = memory[starts[step] + (period & masks[step])]
    return outputs
