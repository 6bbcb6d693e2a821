"""One short run of the soak test: two files, or a stream of a user's own cells, through faults."""

import math
import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pnc_sdr.config import load_config
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.errors import JobFailed
from pnc_sdr.link.schemes.own_cells import HeardCells
from pnc_sdr.link.station import Stage, Station
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.link.traffic.cells import cell_traffic
from pnc_sdr.logs.layout import origin_on
from pnc_sdr.logs.node_log import NodeLog
from pnc_sdr.logs.reading import read_logs
from pnc_sdr.logs.summary import summarise
from pnc_sdr.testbed.simulation import Simulation
from tools.soak_draws import TIMEOUT_S, Draw

RECOVERY_LIMIT_S = 1.0  # on three nodes
HANG_S = 120.0
DELIVERED, NAMED = "delivered, with nothing wrong", "failed under a lasting fault, and named it"
_IN_FLIGHT_S = 0.2
_DISTINCT_FRAMES = 7  # a prime, so that no slip by a power of two passes for the right frame


@dataclass
class Outcome:
    verdict: str  # DELIVERED, NAMED, or what went wrong
    air_time_s: float
    recoveries_s: list[tuple[str, float]]
    is_chain: bool

    @property
    def is_sound(self) -> bool:
        is_slow = any(seconds > RECOVERY_LIMIT_S for _, seconds in self.recoveries_s)
        return self.verdict in (DELIVERED, NAMED) and (self.is_chain or not is_slow)


class FaultyRun:
    """Takes a link through a list of faults. A subclass gives it traffic, and judges that."""

    def __init__(self, folder: Path, draw: Draw) -> None:
        self._folder, self._draw = folder, draw
        self._config = load_config(
            timeout_s=TIMEOUT_S,
            start_timeout_s=TIMEOUT_S + 2,
            faults=[fault for fault in draw.faults if fault["kind"] != "restart"],
            **draw.options,
        )
        self._ends, self._logs = self._config.topology.ends, list[NodeLog]()
        self.simulation = Simulation(self._config, dict.fromkeys(self._prepare(), self._traffic))
        for name in self._config.topology.names:
            self._begin_log(name)

    def _prepare(self) -> list[str]:
        """Return the nodes that have traffic."""
        raise NotImplementedError

    def _traffic(self, station: Station) -> Stage:
        raise NotImplementedError

    def _received(self) -> dict[str, float]:
        """How much each receiver has, in order. It is infinite once that is all."""
        raise NotImplementedError

    def _has_finished(self) -> bool:
        raise NotImplementedError

    def _fault_of_data(self, must_be_whole: bool) -> str:
        raise NotImplementedError

    def _has_marked_losses(self) -> bool:
        """If so, a link that limps on under a lasting fault has not hidden that fault."""
        return False

    def run(self) -> Outcome:
        simulation, faults, recoveries = self.simulation, self._draw.faults, []
        try:
            nexts_s = [*(fault["at_s"] for fault in faults), HANG_S][1:]
            for fault, next_s in zip(faults, nexts_s, strict=True):
                simulation.run(fault["at_s"])
                if fault["kind"] == "restart" and fault["node"] not in simulation.finished:
                    self._restart(fault["node"], fault["at_s"] + fault["duration_s"])
                simulation.run(min(fault["at_s"] + fault["duration_s"], HANG_S))
                if fault["duration_s"] < HANG_S:
                    recoveries.append((fault["kind"], self._time_to_recover(next_s)))
            while not self._has_finished() and simulation.time_s < HANG_S:
                simulation.step()
            verdict = DELIVERED if self._has_finished() else "HANG"
            if verdict == DELIVERED and self._draw.cause and not self._has_marked_losses():
                verdict = "no failure under a lasting fault"
        except JobFailed as error:
            verdict = NAMED if self._draw.cause and self._draw.cause in str(error) else str(error)
        of_logs = self._fault_of_logs()
        verdict = self._fault_of_data(must_be_whole=verdict == DELIVERED) or of_logs or verdict
        return Outcome(verdict, simulation.time_s, recoveries, self._config.topology.is_chain)

    def _restart(self, name: str, at_s: float) -> None:
        self.simulation.finished.add(name)
        while self.simulation.time_s < at_s:  # time passes, even if the other end leaves meanwhile
            self.simulation.step()
        self.simulation.start(name)
        self._begin_log(name)

    def _time_to_recover(self, latest_s: float) -> float:
        """Until each receiver has more, or all. What was in flight does not count."""
        simulation = self.simulation
        # A fault can be over before the last radio has started.
        starts_s = [radio.truth.start_s for radio in simulation.channel.radios.values()]
        began = max(simulation.time_s, *starts_s)
        simulation.run(began + _IN_FLIGHT_S)
        before = self._received()
        waiting = set(before)
        while waiting - simulation.finished and simulation.time_s < latest_s:
            simulation.step()
            now = self._received()
            waiting -= {name for name in now if now[name] > before[name] or now[name] == math.inf}
            before = now
        return math.inf if waiting - simulation.finished else max(0.0, simulation.time_s - began)

    def _begin_log(self, name: str) -> None:
        if self._draw.has_logs:
            pipeline, folder = self.simulation.pipelines[name], f"log-{len(self._logs)}"
            log = NodeLog(self._folder / folder, pipeline.station, channel=True, may_wait=True)
            log.watch(pipeline.by_place(), pipeline.figures, origin_on(self._config, name))
            self._logs.append(log)

    def _fault_of_logs(self) -> str:
        for log in self._logs:
            log.close()
        logs = read_logs(self._folder.glob("log-*"))[0] if self._logs else []
        notices = (f"a log: {notice}" for log in logs for notice in summarise(log)["notices"])
        return "a log is empty" if len(logs) < len(self._logs) else next(notices, "")


class FaultyExchange(FaultyRun):
    def _prepare(self) -> list[str]:
        for end, size in zip(self._ends, self._draw.sizes, strict=True):
            (self._folder / f"from-{end}").write_bytes(random.Random(end).randbytes(size))
        self._endpoints: dict[str, FileEndpoint] = {}
        self._opened: list[FileEndpoint] = []  # those of killed runs too, which nobody closes
        return list(self._ends)

    def _traffic(self, station: Station) -> Stage:
        paths = (self._folder / f"{way}-{station.name}" for way in ("from", "at"))
        self._endpoints[station.name] = endpoint = FileEndpoint(*paths)
        self._opened.append(endpoint)
        return Arq(station, endpoint)

    def _received(self) -> dict[str, float]:
        return {
            end: math.inf
            if (self._folder / f"at-{end}").exists()
            else own.figures()["bytes_received"]
            for end, own in self._endpoints.items()
        }

    def _has_finished(self) -> bool:
        return self.simulation.finished.issuperset(self._ends)

    def _fault_of_data(self, must_be_whole: bool) -> str:
        for endpoint in self._opened:
            endpoint.close()
        for receiver, sender in (self._ends, self._ends[::-1]):
            arrived, sent = self._folder / f"at-{receiver}", self._folder / f"from-{sender}"
            if arrived.exists() and arrived.read_bytes() != sent.read_bytes():
                return "WRONG BYTES were delivered as good"
            if must_be_whole and not arrived.exists():
                return "a file is missing"
        return ""


class FaultyCells(FaultyRun):
    """What `collide` or `broadcast` runs. A frame may be lost, but never take another's place."""

    def _prepare(self) -> list[str]:
        ends, relays = list(self._ends), list(self._config.topology.relays)
        is_collision = self._draw.traffic == "collide"
        senders, receivers = (ends, relays) if is_collision else (relays, ends)
        shape = _DISTINCT_FRAMES, Station(self._config, ends[0]).waveform.payload_cells
        generator = np.random.default_rng(self._config.channel.seed)
        self._sent = {name: np.exp(2j * np.pi * generator.random(shape)) for name in senders}
        self._delivered, self._intact = dict.fromkeys(receivers, 0), dict.fromkeys(receivers, 0)
        self._fault = ""
        return ends + relays

    def _traffic(self, station: Station) -> Stage:
        traffic = cell_traffic(station, lambda heard: self._hear(station.name, heard))
        for number in range(self._draw.sizes[0] if station.name in self._sent else 0):
            traffic.offer(self._sent[station.name][number % _DISTINCT_FRAMES])
        return traffic

    def _hear(self, name: str, heard: HeardCells) -> None:
        number, self._delivered[name] = self._delivered[name], self._delivered[name] + 1
        if not heard.ok:
            return
        self._intact[name] += 1
        for sent, gains in zip(self._sent.values(), heard.gains, strict=True):
            matched = heard.received * gains.conj()
            # Against unrelated cells of unit size, each has an rms of 1.
            likenesses = abs(sent.conj() @ matched) / max(np.linalg.norm(matched), 1e-30)
            if not np.delete(likenesses, number % _DISTINCT_FRAMES).max() < 6:
                self._fault = f"WRONG CELLS were delivered as frame {number}"

    def _received(self) -> dict[str, float]:
        frames = self._draw.sizes[0]
        return {
            n: math.inf if self._delivered[n] == frames else self._intact[n] for n in self._intact
        }

    def _has_finished(self) -> bool:
        return set(self._received().values()) == {math.inf}

    def _has_marked_losses(self) -> bool:
        return any(self._intact[n] < 0.9 * self._delivered[n] for n in self._intact)

    def _fault_of_data(self, must_be_whole: bool) -> str:
        return self._fault or "no frame arrived" * (
            must_be_whole and not all(self._intact.values())
        )
