"""Lines, rings and grids: where the nodes stand, who hears whom, and how flows are routed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import isqrt
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.network.flows import MAX_FLOWS, Flow

RIGHT, LEFT = 1, -1
MAX_LINE_NODES = 2048
MAX_GRID_SIDE = 64
MAX_HOPS = 1_200_000


class Leg(NamedTuple):
    """A straight stretch of flow number `flow`, from position `start` of a track."""

    flow: int
    start: int
    hops: int
    heading: int


@dataclass(frozen=True)
class Track:
    """A line of nodes that is scheduled on its own: a whole line or ring, a row or a column.

    Positions count from 0, and link k joins positions k and k + 1. No transmitter but the
    wanted ones may stand within `guard_hops` of a receiver (the paper's Δ).
    """

    nodes: range
    legs: tuple[Leg, ...]
    closed: bool = False
    guard_hops: int = 1

    @property
    def size(self) -> int:
        return len(self.nodes)

    def around(self, position: int, reach: int) -> list[int]:
        """The positions within `reach` hops of `position`, itself included."""
        if self.closed:
            return [(position + offset) % self.size for offset in range(-reach, reach + 1)]
        return list(range(max(position - reach, 0), min(position + reach + 1, self.size)))


def check_range(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise BadInput(f"{name} cannot be {value}. Give a value from {lowest} to {highest}.")


@dataclass(frozen=True)
class Network(ABC):
    """Nodes numbered from 1, each of which hears only the nodes one unit away."""

    kind: ClassVar[str]
    nodes: int

    @abstractmethod
    def neighbours(self, node: int) -> list[int]: ...

    @abstractmethod
    def places(self) -> np.ndarray:
        """Return each node's position as x + jy, in units of one hop."""

    @abstractmethod
    def _route(self, flows: Sequence[Flow]) -> list[list[Track]]: ...

    def as_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **asdict(self)}

    def turns(self, flows: Sequence[Flow], most_hops: int = MAX_HOPS) -> list[list[Track]]:
        """Route the flows into turns. Turns run one after another; a turn's tracks run at once."""
        check_range("the number of flows", len(flows), 1, MAX_FLOWS)
        for number, flow in enumerate(flows, 1):
            if fault := flow.fault(self.nodes):
                raise BadInput(f"flow {number}: {fault}")
        turns = self._route(flows)
        hops = sum(leg.hops for turn in turns for track in turn for leg in track.legs)
        if hops > most_hops:
            raise BadInput(f"the flows make {hops} hops, over {most_hops}. Give fewer flows.")
        return turns


def _straight_leg(flow: int, start: int, end: int) -> Leg:
    return Leg(flow, start, abs(end - start), RIGHT if end > start else LEFT)


@dataclass(frozen=True)
class Line(Network):
    kind = "line"

    def __post_init__(self) -> None:
        check_range("the number of nodes in a line", self.nodes, 2, MAX_LINE_NODES)

    def neighbours(self, node: int) -> list[int]:
        return [other for other in (node - 1, node + 1) if 1 <= other <= self.nodes]

    def places(self) -> np.ndarray:
        return np.arange(self.nodes, dtype=complex)

    def _route(self, flows: Sequence[Flow]) -> list[list[Track]]:
        legs = tuple(
            _straight_leg(index, flow.source - 1, flow.destination - 1)
            for index, flow in enumerate(flows)
        )
        return [[Track(range(1, self.nodes + 1), legs)]]


@dataclass(frozen=True)
class Ring(Network):
    kind = "ring"

    def __post_init__(self) -> None:
        check_range("the number of nodes in a ring", self.nodes, 3, MAX_LINE_NODES)

    def neighbours(self, node: int) -> list[int]:
        return [(node - 2) % self.nodes + 1, node % self.nodes + 1]

    def places(self) -> np.ndarray:
        radius = 0.5 / np.sin(np.pi / self.nodes)
        return radius * np.exp(-2j * np.pi * np.arange(self.nodes) / self.nodes)

    def _route(self, flows: Sequence[Flow]) -> list[list[Track]]:
        legs = []
        for index, (source, destination, clockwise) in enumerate(flows):
            if clockwise is None:
                clockwise = (destination - source) % self.nodes <= self.nodes / 2
            heading = RIGHT if clockwise else LEFT
            hops = heading * (destination - source) % self.nodes
            legs.append(Leg(index, source - 1, hops, heading))
        return [[Track(range(1, self.nodes + 1), tuple(legs), closed=True)]]


@dataclass(frozen=True)
class Grid(Network):
    """A square numbered row by row. Flows go along their column, then along a row (IV-B).

    Lines that are `spacing` apart (the paper's J) work in the same turn.
    """

    kind = "grid"
    spacing: int = 3
    guard_hops: int = 2

    def __post_init__(self) -> None:
        check_range("the number of nodes in a grid", self.nodes, 4, MAX_GRID_SIDE**2)
        if self.side**2 != self.nodes:
            raise BadInput(
                f"{self.nodes} nodes do not make a square grid. Count all of the nodes, such as "
                f"{self.side**2} for {self.side} × {self.side}."
            )
        check_range("the line spacing", self.spacing, 2, MAX_GRID_SIDE)
        check_range("the guard in hops", self.guard_hops, 1, 2)

    @property
    def side(self) -> int:
        return isqrt(self.nodes)

    def neighbours(self, node: int) -> list[int]:
        row, column = divmod(node - 1, self.side)
        beside = ((row - 1, column), (row, column - 1), (row, column + 1), (row + 1, column))
        return [y * self.side + x + 1 for y, x in beside if 0 <= min(y, x) <= max(y, x) < self.side]

    def places(self) -> np.ndarray:
        rows, columns = np.divmod(np.arange(self.nodes), self.side)
        return columns + 1j * rows

    def end_to_end_flows(self) -> list[Flow]:
        """Section IV-A: the two ends of every row and of every column exchange frames."""
        ends = [(line[0], line[-1]) for line in self._columns() + self._rows()]
        return [Flow(*pair) for first, last in ends for pair in ((first, last), (last, first))]

    def _columns(self) -> list[range]:
        return [range(first, self.nodes + 1, self.side) for first in range(1, self.side + 1)]

    def _rows(self) -> list[range]:
        return [range(first, first + self.side) for first in range(1, self.nodes + 1, self.side)]

    def _route(self, flows: Sequence[Flow]) -> list[list[Track]]:
        in_column: list[list[Leg]] = [[] for _ in range(self.side)]
        in_row: list[list[Leg]] = [[] for _ in range(self.side)]
        for index, flow in enumerate(flows):
            from_row, from_column = divmod(flow.source - 1, self.side)
            to_row, to_column = divmod(flow.destination - 1, self.side)
            if from_row != to_row:
                in_column[from_column].append(_straight_leg(index, from_row, to_row))
            if from_column != to_column:
                in_row[to_row].append(_straight_leg(index, from_column, to_column))
        return [
            [
                Track(lines[line], tuple(legs[line]), guard_hops=self.guard_hops)
                for line in range(first, self.side, self.spacing)
            ]
            for lines, legs in ((self._columns(), in_column), (self._rows(), in_row))
            for first in range(min(self.spacing, self.side))
        ]
