"""What the blocks of one node share: its settings, its radio, and how its run ends."""

import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pnc_sdr.blocks.watchdog import Watchdog
from pnc_sdr.codes import GivenCode, load_code, with_code
from pnc_sdr.config import Config, as_config
from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.opening import open_radio
from pnc_sdr.radios.contract import Radio

_LATEST_START_SAMPLES = 1 << 36
_one_watchdog = threading.Lock()


class Node:
    """The state that all blocks of one node share. Pass the same Node to each of them.

    `config` is a Config, the path of a file, or empty for the defaults. `code` is a user's own.
    """

    def __init__(
        self, config: Config | str | Path, name: str, code: GivenCode | None = None
    ) -> None:
        own_code = load_code(code)
        self.config = with_code(as_config(config), own_code)
        self.name = name.lower()
        self.station = Station(self.config, self.name, code=own_code)
        self.stopping = threading.Event()
        self.failure: PncError | None = None
        self.running_blocks: set[Any] = set()
        self.pipeline: list[Any] = []  # its blocks, in the order that the first message left them
        self.epoch_samples: int | None = None  # the stream's time at the node's sample 0
        self.is_deaf = False  # its stream has ended, or its flowgraph has been stopped or locked
        self.source_samples = 0  # how many samples its RadioSource has produced
        self._watchdog: Watchdog | None = None
        self._is_finished = self._is_closed = False
        self._radio: Radio | None = None
        # Their `figures()` count in the node's, and they `close()` with it. Holding the blocks also
        # keeps Python from collecting one that GNU Radio still runs.
        self.blocks: list[Any] = []
        self.before_start: list[Callable[[], None]] = []  # run once, before any block's first work

    @property
    def radio(self) -> Radio:
        if self._radio is None:
            self._radio = open_radio(self.config, self.name)
        return self._radio

    @property
    def has_radio(self) -> bool:
        """Whether the config's radio is open. If not, the flowgraph has its own source and sink."""
        return self._radio is not None

    def own_time(self, stream_time: int) -> int:
        """Convert a stream's timestamp to the node's sample index.

        A stock source may give Unix time, which is too large for a float to resolve a fraction of a
        sample. Such a stream is counted from its first timestamp.
        """
        if self.epoch_samples is None:
            self.epoch_samples = stream_time if stream_time > _LATEST_START_SAMPLES else 0
        return stream_time - self.epoch_samples

    def note_start(self, block: Any) -> None:
        """Each block calls this as it starts, when all are connected."""
        self.running_blocks.add(block)
        with _one_watchdog:
            if self._watchdog is None:
                for prepare in self.before_start:
                    prepare()
                self._watchdog = Watchdog(self)

    def check_role(self, block: Any, is_relay: bool) -> None:
        """Raise BadInput if a relay's block is given to an end, or an end's block to a relay."""
        if is_relay != self.station.is_relay:
            topology = self.config.topology
            role, names = ("a relay", topology.relays) if is_relay else ("an end", topology.ends)
            raise BadInput(
                f"{type(block).__name__} is a block of {role}: use {' or '.join(names)}, "
                f"not {self.name}."
            )

    def finish(self) -> None:
        """Mark the node as finished. Its source then stops, and with it the flowgraph."""
        self._is_finished = True
        self.stopping.set()

    def fail(self, error: Exception, where: str) -> None:
        """End the node on a block's exception. GNU Radio would only log it, and keep running."""
        if not isinstance(error, PncError):
            stack = traceback.extract_tb(error.__traceback__)
            place = f" ({Path(stack[-1].filename).name}, line {stack[-1].lineno})" if stack else ""
            error = JobFailed(f"block {where} raised {type(error).__name__}: {error}{place}")
        self.failure = self.failure or error
        self.finish()

    def figures(self) -> Figures:
        sources = [*self.blocks, self._radio] if self._radio else self.blocks
        return {key: value for source in sources for key, value in source.figures().items()}

    def close(self) -> None:
        """Call once the node's blocks have stopped: mutes the radio and drops any partial file."""
        if self._is_closed:
            return
        self._is_closed = True
        self.stopping.set()
        try:
            if self._radio:
                self._radio.close(self._is_finished)
        finally:
            for block in self.blocks:
                block.close()
