"""Ends a node that is miswired, or whose messages go into a block and never come out.

GNU Radio ends only the thread of a block that throws, and a block may drop a message unseen.
Either way the node would fall silent, and in virtual time all the others would wait for it.
"""

import logging
import sys
import threading
import weakref
from types import FrameType
from typing import Any

from gnuradio.gr.gateway import gateway_block

from pnc_sdr.blocks import wiring
from pnc_sdr.errors import BadInput, JobFailed

_log = logging.getLogger(__name__)

# Time is counted in polls and not by the wall clock, so that a suspended process does not fail.
_LOOK_S, _LOOKS_TO_SUSPECT, _LOOKS_TO_FAIL = 0.1, 10, 30
_HELD_SAMPLES = 4000  # more than a filter holds back. Virtual time stops after a lead, if sooner


class Watchdog:
    def __init__(self, node: Any) -> None:
        self._node = weakref.ref(node)
        self._progress: tuple[int, int | None] | None = None
        self._looks = 0
        self._calls: dict[FrameType, str] = {}
        self._has_warned = False
        if not self._refuses_wiring(node):
            arguments = (node.stopping,)
            threading.Thread(target=self._run, args=arguments, name="watchdog", daemon=True).start()

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_LOOK_S) and (node := self._node()):
            self._look(node)
            del node

    def _refuses_wiring(self, node: Any) -> bool:
        if fault := next(wiring.faults_of(node), None):
            node.fail(BadInput(fault), "")
        return bool(fault)

    def _look(self, node: Any) -> None:
        blockage = _blockage(node)
        progress = blockage and blockage[0]
        if not blockage or progress != self._progress:
            self._progress, self._looks = progress, 0
            return
        self._looks += 1
        if self._looks == _LOOKS_TO_SUSPECT and not self._refuses_wiring(node):
            self._calls = _calls_into_blocks()
        if self._looks < _LOOKS_TO_FAIL:
            return
        busy = [name for call, name in _calls_into_blocks().items() if call in self._calls]
        self._calls, self._looks = {}, 0
        if not busy:
            node.fail(JobFailed(blockage[1]), "")
        elif not self._has_warned:
            self._has_warned = True
            _log.warning("%s: waiting for block %s, which is still at work", node.name, busy[0])


def _blockage(node: Any) -> tuple[tuple[int, int | None], str] | None:
    """If data is in flight, return the next block's progress and the error to give if it stalls."""
    running = {wiring.name_of(block): block for block in list(node.running_blocks)}
    source, sync = running.get("RadioSource"), running.get("FrameSync")
    sinks = [block for block in node.blocks if block.is_sink]
    if sync and sinks:
        sink = max(sinks, key=lambda block: (block in node.running_blocks, block.latest_now or 0))
        for last in reversed(node.pipeline):
            if sink.latest_now is None or last.latest_now > sink.latest_now:
                return (id(sink), sink.latest_now), _lost_messages(last)
    held_samples = min(_HELD_SAMPLES, node.station.lead_samples // 2)
    if source and sync and node.source_samples > held_samples + sync.source_samples_at_last_call:
        return (id(sync), sync.source_samples_at_last_call), (
            "no samples get from its RadioSource to its FrameSync. "
            "A block between them has raised an exception, or holds them back."
        )
    return None


def _lost_messages(last: Any) -> str:
    listeners = last.listeners()
    links = [wiring.name_of(b) for b in listeners if not isinstance(b, str) and b.gives]
    suspects = " or ".join(links or [b for b in listeners if isinstance(b, str)]) or "none"
    return (
        f"messages go from its {wiring.name_of(last)} into block {suspects}, and do not come "
        "back. That block, or one after it, has raised an exception or drops messages. "
        "It must pass on each one, even those with an empty vector."
    )


def _calls_into_blocks() -> dict[FrameType, str]:
    """Return GNU Radio's running calls into Python blocks, except sources, which always wait."""
    calls = {}
    for frame in sys._current_frames().values():
        while frame.f_back:
            frame = frame.f_back
        block = frame.f_locals.get("self")
        is_streaming = frame.f_code.co_name == "handle_general_work"
        if isinstance(block, gateway_block) and (block.in_sig().port_types(1) or not is_streaming):
            calls[frame] = block.alias()
    return calls
