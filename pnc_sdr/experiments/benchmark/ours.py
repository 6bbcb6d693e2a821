"""Our nodes' flowgraphs, fed with what their radios received in an emulated exchange.

A node's output depends on its samples alone, so in the replay it does just what it did in the
exchange: the relay decodes every collision, and the end gets its file.
"""

import random
import time
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from pnc_sdr import blocks
from pnc_sdr.blocks.base import MessageBlock
from pnc_sdr.blocks.pipeline import node_blocks
from pnc_sdr.config import Config
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.errors import JobFailed
from pnc_sdr.experiments.benchmark.timing import Trial, replay, timed_run
from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.observing import observe
from pnc_sdr.link.station import Station
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.radios.streams import prepare_source
from pnc_sdr.testbed.flowgraphs import NodeFlowgraph
from pnc_sdr.testbed.simulation import Simulation

_MOST_BYTES_PER_SAMPLE = 0.06  # more than the modes here carry, so that no frame is idle


class _BurstCounter(MessageBlock):
    def __init__(self, node: blocks.Node) -> None:
        MessageBlock.__init__(self, node, Transmission)
        self.bursts = 0

    def handle(self, tx: Transmission) -> None:
        self.bursts += tx.samples is not None


class RecordedExchange:
    def __init__(self, config: Config, air_time_s: float, folder: Path) -> None:
        folder.mkdir()
        self._config, self._folder, self._file = config, folder, folder / "payload"
        size_bytes = round(_MOST_BYTES_PER_SAMPLE * air_time_s * config.link.sample_rate_hz)
        self._file.write_bytes(random.Random(0).randbytes(size_bytes))
        ends = config.topology.ends
        self.relay, self.end = config.topology.reference, ends[0]
        station = Station(config, self.relay)
        # The share of the relay's samples that holds a collision. The relay transmits in the rest.
        self.uplink_share = station.uplink_samples / station.cycle_samples
        with ExitStack() as stack:
            endpoints = {name: FileEndpoint(self._file) for name in ends}
            traffic = {n: lambda station: Arq(station, endpoints[station.name]) for n in ends}
            for endpoint in endpoints.values():
                stack.callback(endpoint.close)
            recorded = self.relay, self.end
            streams = {name: stack.enter_context((folder / name).open("wb")) for name in recorded}
            simulation = Simulation(config, traffic)
            while simulation.time_s < air_time_s:
                received = simulation.step()
                for name in streams.keys() & received.keys():
                    streams[name].write(received[name][1].data)

    def run(self, name: str, time_stages: bool = False) -> Trial:
        node = blocks.Node(self._config, name)
        pipeline = node_blocks(node, None if name == self.relay else FileEndpoint(self._file))
        stage_cpu_s = _time_stages(pipeline) if time_stages else {}
        (source, samples), sink = replay(self._folder / name), _BurstCounter(node)
        prepare_source(source)  # give it the same buffer as a RadioSource
        cpu_s, wall_s = timed_run(NodeFlowgraph(node, pipeline, source, sink))
        node.close()
        figures = node.figures()
        if node.failure or not sink.bursts:
            raise node.failure or JobFailed(f"{name} sent nothing in the benchmark.")
        if name == self.relay:
            error_rate = figures["relay_fer"]
        else:
            error_rate = figures["frames_resent"] / max(1, figures["frames_sent"])
        return Trial(samples, cpu_s, wall_s, error_rate, stage_cpu_s)


def _time_stages(pipeline: list[Any]) -> dict[str, float]:
    """Wrap each block's stage in a stopwatch. The totals fill up as the flowgraph runs."""
    totals: dict[str, float] = defaultdict(float)

    def clock(label: str, sign: int, *_: Any) -> None:
        totals[label] += sign * time.thread_time()

    for block in pipeline:
        label = type(block).__name__
        observe(block.stage, takes=partial(clock, label, -1), gives=partial(clock, label, 1))
    return totals
