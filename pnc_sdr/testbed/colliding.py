"""`open_testbed`: the aligned multiple-access channel and its broadcast, as two Python calls."""

import weakref
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pnc_sdr.config import Config, as_config, with_options
from pnc_sdr.errors import BadInput
from pnc_sdr.link.schemes.own_cells import OwnCells
from pnc_sdr.link.station import Station
from pnc_sdr.phy.arrays import Floats, Samples
from pnc_sdr.phy.senders import N1, N3, RELAY
from pnc_sdr.testbed.cell_nodes import Frames, start_cell_nodes
from pnc_sdr.testbed.hosts import reading_figures
from pnc_sdr.testbed.start_line import starting_together

_FRAMES_IN_FLIGHT = 128  # more than the cycles from a frame's offer to its result, at any lead


@dataclass(frozen=True)
class Collision:
    """What the relay heard: received = gain_1 * x1 + gain_3 * x3 + noise, each [frame, cell].

    A lost frame is not `ok`. Its cells and gains are 0, and its `noise_power` is infinite.
    """

    received: Samples
    gain_1: Samples
    gain_3: Samples
    noise_power: Floats  # of a cell, for each frame
    ok: NDArray[np.bool_]


@dataclass(frozen=True)
class Downlink:
    """What an end heard: received = gain * x + noise. The rest is as in a Collision."""

    received: Samples
    gain: Samples
    noise_power: Floats
    ok: NDArray[np.bool_]


def open_testbed(config: Config | str | Path | None = None, **settings: Any) -> "Testbed":
    """Bring the link up and align it. `config` and `settings` are as for `exchange`."""
    return Testbed(starting_together(with_options(as_config(config), **settings)))


class Testbed:
    """Three nodes that stay aligned until `close`, or the end of the `with` block."""

    __test__ = False  # or pytest would collect it, from the tests of a user who imports it

    def __init__(self, config: Config) -> None:
        self._config, self._scheme = config, OwnCells(config.link)
        for name in config.topology.names:
            Station(config, name)
        config.check_one_host()
        self.cells = self._scheme.frame.waveform.payload_cells
        opened = ExitStack()
        self._close = weakref.finalize(self, opened.close)  # also if it is dropped, and at exit
        try:
            self._nodes = start_cell_nodes(config, opened)
        except BaseException:
            self.close()
            raise
        self.collide(*np.zeros((2, 1, self.cells)))  # the first frame waits for the loops

    def __enter__(self) -> "Testbed":
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()

    def close(self) -> None:
        """Mute and release the radios."""
        self._close()

    def collide(self, x1: ArrayLike, x3: ArrayLike) -> Collision:
        """Send each row of `x1` from N1 together with that row of `x3` from N3."""
        frames = {"n1": self._checked(N1, x1, "x1"), "n3": self._checked(N3, x3, "x3")}
        if len(frames["n1"]) != len(frames["n3"]):
            raise BadInput(
                f"x1 has {len(frames['n1'])} frames and x3 has {len(frames['n3'])}. "
                "Give both as many, with zeros where an end is to be silent."
            )
        return Collision(*self._carry(frames, ["n2"])["n2"])

    def broadcast(self, x: ArrayLike) -> dict[str, Downlink]:
        """Send each row of `x` from the relay. Returns what "n1" and "n3" heard."""
        heard = self._carry({"n2": self._checked(RELAY, x, "x")}, ["n1", "n3"])
        return {end: Downlink(*columns) for end, columns in heard.items()}

    def _checked(self, sender: int, given: ArrayLike, name: str) -> np.ndarray:
        wanted = f"Give it numbers in the shape (frames, {self.cells})."
        try:
            frames = np.asarray(given)
        except ValueError:
            raise BadInput(f"{name} has rows of different lengths. {wanted}") from None
        if frames.dtype.kind not in "biufc":
            raise BadInput(f"{name} holds values of the type {frames.dtype}. {wanted}")
        if frames.shape[1:] != (self.cells,):
            raise BadInput(f"{name} has the shape {frames.shape}. {wanted}")
        for index, cells in enumerate(frames):
            self._scheme.check(sender, cells, f"{name}[{index}]")
        return frames

    def _carry(self, frames: Frames, receivers: list[str]) -> dict[str, list[Any]]:
        """For each receiver: what it received, each sender's gains, the noise powers and `ok`."""
        if not self._close.alive:
            raise BadInput("this testbed is closed. Call open_testbed again.")
        count = len(next(iter(frames.values())))
        results: dict[str, list[Any]] = {
            name: [np.empty((count, self.cells), np.complex64) for _ in range(1 + len(frames))]
            + [np.empty(count), np.empty(count, bool)]
            for name in receivers
        }
        given, done = 0, dict.fromkeys(receivers, 0)
        try:
            while (least := min(done.values())) < count:
                batch = slice(given, given := min(count, least + _FRAMES_IN_FLIGHT))
                offered = {name: rows[batch] for name, rows in frames.items()}
                with reading_figures(self._config):
                    for name, heard in self._nodes.advance(offered):
                        values = heard.received, *heard.gains, heard.noise_power, heard.ok
                        for column, value in zip(results[name], values, strict=True):
                            column[done[name]] = value
                        done[name] += 1
        except BaseException:  # also Ctrl-C: the frames in flight would pass for the next call's
            self.close()
            raise
        return results
