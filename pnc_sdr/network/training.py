"""Gives the two senders of every collision different training subcarriers, slot by slot.

A slot's collisions join its senders into paths, along which the two combs alternate. Around a ring
they can close an odd cycle, where they cannot. There two senders take half of one comb each.
A sender that is in no collision trains on all subcarriers, as the link's relay does.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pnc_sdr.network.executor import InvalidSchedule
from pnc_sdr.network.schedule import Action, Schedule


class Comb(NamedTuple):
    """The subcarriers that are `first` modulo `step`."""

    first: int
    step: int

    def overlaps(self, other: "Comb") -> bool:
        return (self.first - other.first) % min(self.step, other.step) == 0


COMBS = tuple(Comb(first, step) for step in (1, 2, 4) for first in range(step))


class SlotTraining(NamedTuple):
    combs: dict[int, Comb]  # by sender
    wanted: dict[int, list[int]]  # by listener: its one or two neighbours that send


def assign_training(schedule: Schedule) -> list[SlotTraining]:
    slots: list[SlotTraining] = []
    for sending, listening in zip(
        *map(schedule.nodes_that, (Action.SEND, Action.LISTEN)), strict=True
    ):
        senders, listeners = ((on.nonzero()[0] + 1).tolist() for on in (sending, listening))
        wanted = {
            node: [near for near in schedule.network.neighbours(node) if sending[near - 1]]
            for node in listeners
        }
        for node, heard in wanted.items():
            if not 1 <= len(heard) <= 2:
                raise InvalidSchedule(
                    f"in slot {len(slots)}, node {node} hears {len(heard)} neighbours. "
                    "The receiver takes one or two."
                )
        collisions = [heard for heard in wanted.values() if len(heard) == 2]
        slots.append(SlotTraining(_combs(senders, collisions), wanted))
    return slots


def _combs(senders: Sequence[int], collisions: Sequence[list[int]]) -> dict[int, Comb]:
    combs = dict.fromkeys(senders, Comb(0, 1))
    for _ in range(2):  # into the two combs, and then into their halves
        clashes = [(a, b) for a, b in collisions if combs[a] == combs[b]]
        for node, side in _two_colours(clashes).items():
            first, step = combs[node]
            combs[node] = Comb(first + side * step, 2 * step)
    for a, b in collisions:
        if combs[a].overlaps(combs[b]):
            raise InvalidSchedule(f"nodes {a} and {b} collide with too many others to train apart.")
    return combs


def _two_colours(pairs: Iterable[Sequence[int]]) -> dict[int, int]:
    """Colour each pair's nodes 0 and 1, breadth first. An odd cycle keeps one pair of a colour."""
    partners = defaultdict(list)
    for a, b in pairs:
        partners[a].append(b)
        partners[b].append(a)
    colours: dict[int, int] = {}
    for start in partners:
        reached = [(start, 0)]
        for node, colour in reached:
            if node not in colours:
                colours[node] = colour
                reached += [(partner, 1 - colour) for partner in partners[node]]
    return colours
