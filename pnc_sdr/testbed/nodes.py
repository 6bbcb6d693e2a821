"""Running one node from start to end."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pnc_sdr import blocks
from pnc_sdr.blocks.pipeline import node_blocks
from pnc_sdr.codes import GuardedCode
from pnc_sdr.config import Config
from pnc_sdr.diagnosis.causes import cause_of
from pnc_sdr.diagnosis.evidence import examine
from pnc_sdr.errors import JobFailed, LinkFailed
from pnc_sdr.link.observing import observe
from pnc_sdr.link.station import Figures, Replacements
from pnc_sdr.link.traffic.arq import Endpoint
from pnc_sdr.logs.layout import check_log_options
from pnc_sdr.phy.table_one import Mapping
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.flowgraphs import NodeFlowgraph
from pnc_sdr.testbed.start_line import wait_at_line
from pnc_sdr.testbed.tracers import SentWords, TypicalCollision


@dataclass(frozen=True)
class NodeJob:
    config: Config
    name: str
    open_endpoint: Callable[[], Endpoint] | None = None  # None at the relay
    keep_traces: bool = False  # for the demo's picture
    record: Path | None = None  # the folder for a recording of what the node receives
    mapping: Mapping | None = None  # at the relay, in place of Table I
    replacements: Replacements = field(default_factory=dict)
    code: GuardedCode | None = None  # in place of ours; the config has its label
    log: Path | None = None  # the folder for the log of its bursts
    log_channel: bool = False  # the log also holds the channel on each subcarrier

    def __post_init__(self) -> None:
        check_log_options(self.log, self.log_channel)


def run_in_exchange(job: NodeJob, config: Config, parent: Parent) -> Figures:
    """A node's role, as a child of `exchange`. `config` has the emulator's ports."""
    wait = partial(wait_at_line, config, job.name, parent)
    return run_node(replace(job, config=config), parent.should_stop, parent.publish, wait)


def run_node(
    job: NodeJob,
    should_stop: Callable[[], bool],
    show: Callable[[Figures], None],
    wait_for_others: Callable[[Callable[[], Any]], None] = lambda open_radio: None,
) -> Figures:
    """Run until the node finishes or `should_stop`. `show` gets the figures so far, often."""
    began = time.monotonic()
    node = blocks.Node(job.config, job.name, job.code)
    node.station.replacements |= job.replacements

    def poll() -> bool:
        show(node.figures())
        return should_stop()

    try:
        # Made before the radio opens, since each may refuse its folder.
        if job.log:
            blocks.Log(node, job.log, job.log_channel)
        recorder = blocks.Recorder(node, job.record) if job.record else None
        wait_for_others(lambda: node.radio)
        endpoint = job.open_endpoint() if job.open_endpoint else None
        pipeline = node_blocks(node, endpoint, None if endpoint else job.mapping)
        flowgraph = NodeFlowgraph(node, pipeline)
        tracers: dict[type, Any] = {}
        if job.keep_traces and node.station.is_relay:
            tracers[blocks.Demapper] = TypicalCollision(node.station)
        if job.keep_traces and node.station.is_chain:
            tracers[blocks.Encoder] = SentWords()
        for kind, tracer in tracers.items():
            observe(flowgraph.block(kind).stage, takes=tracer)
        if recorder:
            flowgraph.connect(flowgraph.source, recorder)
            flowgraph.msg_connect(flowgraph.block(blocks.Decoder), "out", recorder, "in")
        flowgraph.run_until_done(poll)
    finally:
        try:
            node.close()
        except JobFailed as error:
            raise JobFailed(str(error), node.figures() | {"failed_to_close": True}) from None
    was_cut_short = node.failure or should_stop()
    figures = node.figures() | {"wall_time_s": time.monotonic() - began}
    for tracer in tracers.values():
        figures |= tracer.figures()
    if was_cut_short:
        figures["evidence"] = examine(job.config, node.station)
    if isinstance(node.failure, LinkFailed):
        figures["link_failure"] = str(node.failure)
        raise JobFailed(f"{node.failure} {cause_of(job.config, {job.name: figures})}", figures)
    if isinstance(node.failure, JobFailed):
        raise JobFailed(str(node.failure), figures).after(node.failure)
    if node.failure:
        raise node.failure
    return figures
