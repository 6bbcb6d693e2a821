"""The nodes and the channel in one loop, without GNU Radio's scheduler or any socket.

The stages and the channel are those of the flowgraphs, and a seed gives the same bursts.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from pnc_sdr.codes import GuardedCode, with_code
from pnc_sdr.config import Config
from pnc_sdr.diagnosis.causes import whole_story
from pnc_sdr.diagnosis.evidence import examine
from pnc_sdr.emulator.channel import Channel, Interference
from pnc_sdr.errors import JobFailed, LinkFailed
from pnc_sdr.link.pipeline import Pipeline
from pnc_sdr.link.station import Replacements, Stage, Station
from pnc_sdr.phy import table_one
from pnc_sdr.phy.arrays import Samples

# Makes a node's traffic stage. Each end needs one, and a relay may have one.
Traffic = Callable[[Station], Stage]


class Simulation:
    def __init__(
        self,
        config: Config,
        traffic: Mapping[str, Traffic],
        mapping: table_one.Mapping | None = None,
        interference: Interference | None = None,
        replacements: Replacements | None = None,
        code: GuardedCode | None = None,
    ) -> None:
        self.config, self._code = with_code(config, code), code
        self.channel = Channel(self.config, interference)
        self._traffic, self._mapping, self._replacements = traffic, mapping, replacements
        self.pipelines: dict[str, Pipeline] = {}
        self._late: Counter[str] = Counter()
        self.finished: set[str] = set()  # nodes in here neither hear nor send
        for name in config.topology.names:
            self.start(name)

    def start(self, name: str) -> None:
        """Give a node a fresh pipeline, as if its program had just been started."""
        station = Station(self.config, name, self._replacements, self._code)
        self.finished.discard(name)
        traffic = self._traffic[name](station) if name in self._traffic else None
        self.pipelines[name] = Pipeline(station, traffic, self._mapping)

    @property
    def time_s(self) -> float:
        return self.channel.now / self.channel.sample_rate_hz

    def step(self) -> dict[str, tuple[int, Samples]]:
        """Advance by one of the channel's steps, and return what each radio received in it."""
        received = self.channel.step()
        for name, (first_sample, samples) in received.items():
            if name in self.finished:
                continue
            try:
                messages = self.pipelines[name].push(first_sample, samples)
            except LinkFailed as error:
                raise JobFailed(f"{name}: {self._story(str(error))}") from None
            for tx in messages:
                if tx.samples is not None:
                    is_in_time = self.channel.transmit(name, tx.tx_time, tx.samples, tx.now)
                    self._late[name] += not is_in_time
                if tx.is_last:
                    self.finished.add(name)
        return received

    def run(self, until_s: float = math.inf) -> None:
        """Run until both ends have finished, or until the air time `until_s`."""
        while self.time_s < until_s and not self.finished.issuperset(self.config.topology.ends):
            self.step()

    def _story(self, failure: str) -> str:
        figures = {
            name: pipeline.figures()
            | {"bursts_late": self._late[name], "evidence": examine(self.config, pipeline.station)}
            for name, pipeline in self.pipelines.items()
        }
        return whole_story(self.config, failure, figures)
