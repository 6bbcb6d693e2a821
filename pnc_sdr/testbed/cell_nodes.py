"""The nodes behind `open_testbed`: in this process if all are plainly emulated, else in children.

The conductor gives children their frames in `orders`, and they send `reports` of what they heard.
On the real clock they never wait. In virtual time both go in numbered *rounds* of air time: at the
start of round k a node reports, and waits for order k, which follows everyone's report k - 1. So
time stands still while the user's script thinks, and a seed gives the same result at every run.
"""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Protocol

import numpy as np

from pnc_sdr.config import Config, with_options
from pnc_sdr.diagnosis.causes import cause_of
from pnc_sdr.diagnosis.evidence import examine
from pnc_sdr.errors import JobFailed, LinkFailed
from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.observing import observe
from pnc_sdr.link.pipeline import Pipeline
from pnc_sdr.link.schemes.own_cells import HeardCells
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.link.traffic.cells import CellTraffic, cell_traffic
from pnc_sdr.link.traffic.forwarding import Load
from pnc_sdr.radios.contract import Burst
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.open_radios import listen_to_nodes, own_radio, start_nodes
from pnc_sdr.testbed.processes import Family
from pnc_sdr.testbed.simulation import Simulation

Frames = Mapping[str, np.ndarray]  # by sender, each [frame, cell]
Heard = list[tuple[str, HeardCells]]  # each with its receiver
# A round must outlast a cycle and any radio's buffer, or two nodes could wait for each other.
_ROUND_CYCLES, _LEAST_ROUND_SAMPLES = 4, 80_000
_A_DAY_S = 86400


class Nodes(Protocol):
    def advance(self, frames: Frames) -> Heard:
        """Queue these frames, let a little time pass, and return what has been heard."""


def start_cell_nodes(config: Config, opened: ExitStack) -> Nodes:
    """Closing `opened` mutes the radios."""
    nodes = [config.node(name) for name in config.topology.names]
    if config.has_virtual_time and all(n.radio == "emulator" and not n.host for n in nodes):
        return _Simulated(config)
    return _Children(config, opened.enter_context(Family()))


class _Simulated:
    def __init__(self, config: Config) -> None:
        self._traffic: dict[str, CellTraffic] = {}
        self._heard: Heard = []
        self._simulation = Simulation(config, dict.fromkeys(config.topology.names, self._build))

    def _build(self, station: Station) -> CellTraffic:
        name = station.name
        self._traffic[name] = cell_traffic(station, lambda frame: self._heard.append((name, frame)))
        return self._traffic[name]

    def advance(self, frames: Frames) -> Heard:
        for name, rows in frames.items():
            for cells in rows:
                self._traffic[name].offer(cells)
        self._simulation.step()
        heard, self._heard = self._heard, []
        return heard


class _Children:
    def __init__(self, config: Config, family: Family) -> None:
        start_nodes(family, config, _serve)
        self._family, self._names = family, config.topology.names
        self._in_rounds, self._round = config.has_virtual_time, 0
        self._awaited = set(config.topology.relays)  # an end counts no rounds until it is in step

    def advance(self, frames: Frames) -> Heard:
        self._round += 1
        children = {name: self._family.children[name] for name in self._names}
        for name, child in children.items():
            rows = np.asarray(frames.get(name, ()), np.complex64)
            if len(rows) or self._in_rounds:
                child.send("order", round=self._round, frames=rows)
        listen_to_nodes(self._family, wait_s=0 if self._in_rounds else 0.1)
        while self._in_rounds and not all(map(self._has_reported, self._awaited)):
            listen_to_nodes(self._family)
        heard: Heard = []
        for name, child in children.items():
            while child.commands and child.commands[0].fields["round"] < self._round:
                heard += [(name, HeardCells(*f)) for f in child.commands.popleft().fields["heard"]]
        if heard:
            self._awaited = set(self._names)
        return heard

    def _has_reported(self, name: str) -> bool:
        reports = self._family.children[name].commands
        return bool(reports) and reports[-1].fields["round"] >= self._round - 1


def _serve(name: str, config: Config, parent: Parent) -> Figures:
    """A node's role."""
    node = _Node(config, name, parent)
    # A virtual radio gives up after that time-out, if time stands still.
    patient = with_options(config, start_timeout_s=_A_DAY_S) if config.has_virtual_time else config
    with own_radio(patient, name, parent) as radio:
        try:
            while not parent.should_stop():
                received = radio.receive()
                for tx in node.pipeline.push(*received) if received else ():
                    radio.transmit(Burst.of(tx))
        except LinkFailed as error:
            evidence = {"evidence": examine(config, node.pipeline.station)}
            figures = node.pipeline.figures() | radio.figures() | evidence
            raise JobFailed(f"{error} {cause_of(config, {name: figures})}") from None
    return {}


class _Node:
    """It talks to the conductor between two messages, which do not depend on the radio's chunks."""

    def __init__(self, config: Config, name: str, parent: Parent) -> None:
        station, self._parent = Station(config, name), parent
        self._heard: list[HeardCells] = []
        self._traffic = cell_traffic(station, self._heard.append)
        self.pipeline = Pipeline(station, self._traffic)
        self._cycle_samples = station.cycle_samples
        self._round_samples = max(_ROUND_CYCLES * station.cycle_samples, _LEAST_ROUND_SAMPLES)
        self._origin: int | None = None  # about when the relay's cycle 0 began
        self._next_round = self._ordered_round = 0
        observe(self._traffic, self._keep_rounds if config.has_virtual_time else self._keep_up)

    def _keep_up(self, message: Transmission | Load) -> None:
        if self._heard:
            self._report(0)
        while order := self._parent.poll():
            self._take(**order.fields)

    def _keep_rounds(self, message: Transmission | Load) -> None:
        tx = message.tx if isinstance(message, Load) else message
        if tx.sending:
            self._origin = tx.tx_time - tx.cycle * self._cycle_samples
        if self._origin is None:
            return
        while self._next_round * self._round_samples <= tx.now - self._origin:
            self._report(self._next_round)
            while self._ordered_round < self._next_round:
                self._take(**self._parent.receive().fields)
            self._next_round += 1

    def _report(self, round: int) -> None:
        self._parent.send("report", round=round, heard=self._heard)
        self._heard.clear()

    def _take(self, round: int, frames: np.ndarray) -> None:
        self._ordered_round = round
        for cells in frames:
            self._traffic.offer(cells)
