"""The traffic stages for a user's own cells: collided at the relay, and broadcast from it.

Each node numbers the frames that it is given. Both ends must send frame n in the same cycle, and
agree on that over the air: their headers say how many frames they have, and the relay's header
calls each frame for a later cycle. A frame is sent once. With none to send, the payload is silent.
"""

import struct
from collections import deque
from collections.abc import Callable

import numpy as np

from pnc_sdr.errors import JobFailed, LinkFailed
from pnc_sdr.link.loops.averaging import History
from pnc_sdr.link.mac.control import MAX_AGE
from pnc_sdr.link.mac.end import LinkState
from pnc_sdr.link.messages import Broadcast, Transmission
from pnc_sdr.link.schemes.base import Uplink
from pnc_sdr.link.schemes.own_cells import HeardCells, OwnCells
from pnc_sdr.link.station import Figures, Stage, Station
from pnc_sdr.link.traffic.forwarding import Load
from pnc_sdr.link.traffic.routes import FAILURES
from pnc_sdr.phy.senders import BOTH_ENDS, RELAY

CELLS_VERSION = 1
# Frames count from 1. Each end fills its own half of the header, so both survive the XOR.
# The version, the frames that it has been given, and the frame in this burst or 0
_OFFER = struct.Struct(">BII")
# The version, whether the relay hears collisions, the frames called, a bit for each recent beacon
# that called one, the frames broadcast, and whether the last of them is in this burst
_CALL = struct.Struct(">B?IBI?")
_RECENT_CALLS = 8
_SPARE_CYCLES = 2  # so many beacons in a row may be lost, and a call is still heard in time
_CYCLES_TO_BE_DOWN = 8  # without a collision. The frames then wait, so an outage loses few.
_COLLISIONS_TO_SETTLE = 50  # before the first frame: a second, for the loops

Deliver = Callable[[HeardCells], object]


class CellTraffic(Stage):
    """Sends the frames given to `offer`, and hands each one due here to `deliver`, in order.

    It changes the station's scheme, so build it before the node's other stages.
    """

    def __init__(self, station: Station, deliver: Deliver) -> None:
        super().__init__(station)
        self.scheme = station.scheme = OwnCells(station.link)
        self.delivered = self._lost = self.offered = self._called = 0
        self._deliver = deliver
        self._waiting: deque[np.ndarray] = deque()
        self._notice_cycles = station.grant_cycles + _SPARE_CYCLES

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def offer(self, cells: np.ndarray) -> None:
        """Queue a frame that has passed `scheme.check`. Another thread may call this."""
        self._waiting.append(cells)
        self.offered += 1

    def figures(self) -> Figures:
        return {"cell_frames_heard": self.delivered - self._lost, "cell_frames_lost": self._lost}

    def _seal(self, content: bytes) -> bytes:
        header = self.station.frame.header
        return header.seal(content.ljust(header.content_bytes, b"\0"), self.station.sender)

    def _settle(self, number: int, kept: np.ndarray | None) -> None:
        """Deliver the frames up to `number`. All are lost, but for the last if that is `kept`."""
        while self.delivered < number:
            self.delivered += 1
            if kept is not None and self.delivered == number:
                self._deliver(self.scheme.heard(kept))
            else:
                self._lost += 1
                self._deliver(self.scheme.lost(self.station.neighbours.bit_count()))


class RelayCells(CellTraffic):
    def __init__(self, station: Station, deliver: Deliver) -> None:
        super().__init__(station, deliver)
        self._callable = self._recent_calls = self._broadcast = self._collisions = 0
        self._collided_in = -_CYCLES_TO_BE_DOWN
        self._due: deque[tuple[int, int]] = deque()  # cycles, each with the frame called for it

    def process(self, load: Load) -> list[Load]:
        tx = load.tx
        for uplink in load.uplinks:
            self._hear(uplink, tx.cycle)
        while self._due and tx.cycle - self._due[0][0] > MAX_AGE:
            self._settle(self._due.popleft()[1], None)
        is_up = tx.cycle - self._collided_in < _CYCLES_TO_BE_DOWN
        is_ready = is_up and self._collisions >= _COLLISIONS_TO_SETTLE
        if calls := is_ready and self._called < self._callable:
            self._called += 1
            self._due.append((tx.cycle + self._notice_cycles, self._called))
        self._recent_calls = (self._recent_calls << 1 | calls) % (1 << _RECENT_CALLS)
        if sends := is_ready and bool(self._waiting):
            tx.analog, self._broadcast = self._waiting.popleft(), self._broadcast + 1
        call = is_up, self._called, self._recent_calls, self._broadcast, sends
        tx.header = self._seal(_CALL.pack(CELLS_VERSION, *call))
        load.payload_senders = BOTH_ENDS  # so that each end's scheduler passes every header on
        return [load]

    def _hear(self, uplink: Uplink, cycle: int) -> None:
        halves = _OFFER.iter_unpack(uplink.header[: 2 * _OFFER.size])
        versions, offered, (frame, other) = zip(*halves, strict=True)
        if versions == (CELLS_VERSION, CELLS_VERSION):  # one end alone leaves a half empty
            self._collided_in, self._collisions = cycle, self._collisions + 1
            self._callable = min(offered)
            if frame == other:
                self._settle(frame, uplink.analog)


class EndCells(CellTraffic):
    """With a `count`, the node finishes after that many broadcasts."""

    makes = "analog"

    def __init__(self, station: Station, deliver: Deliver, count: int = 0) -> None:
        super().__init__(station, deliver)
        self._count, self._taken = count, 0
        self._calls: History[int] = History()
        self._deadline: int | None = None
        self._limit_s = station.link.start_timeout_s
        self._is_finished = False

    def process(self, tx: Transmission) -> list[Transmission]:
        if self._is_finished:
            return []
        was_up = tx.broadcast is not None and self._hear(tx.broadcast)
        if was_up:
            self._limit_s = self.station.link.timeout_s
        if was_up or self._deadline is None:
            self._deadline = tx.now + self.station.samples(self._limit_s)
        if tx.now > self._deadline:
            raise LinkFailed(FAILURES[LinkState(tx.link_state)].format(f"{self._limit_s:g} s"))
        if tx.sending:
            frame = self._calls.get(tx.cycle, 0)
            while self._taken < frame:  # those before it have missed their cycles
                tx.analog, self._taken = self._waiting.popleft(), self._taken + 1
            offer = _OFFER.pack(CELLS_VERSION, self.offered, frame)
            tx.header = self._seal(bytes(0 if self.station.is_first else _OFFER.size) + offer)
        self._is_finished = tx.is_last = 0 < self._count <= self.delivered
        return [tx]

    def figures(self) -> Figures:
        return super().figures() | {"complete": self._is_finished, "frames_sent": self._taken}

    def _hear(self, broadcast: Broadcast) -> bool:
        """Note the relay's calls, deliver its frame, and return whether it hears collisions."""
        if not self.station.frame.header.passes(broadcast.header, RELAY):
            return False
        version, is_up, called, recent, sent, has_frame = _CALL.unpack_from(broadcast.header)
        if version != CELLS_VERSION or not self._called <= called <= self.offered:
            raise JobFailed(
                "the relay numbers its frames differently. "
                "Start all three nodes anew, with the same release."
            )
        self._called = called
        latest = broadcast.ended_at // self.station.cycle_samples + self._notice_cycles
        for age in range(_RECENT_CALLS):
            if recent >> age & 1:
                self._calls.note(latest - age, called)
                called -= 1
        self._settle(sent, broadcast.analog if has_frame else None)
        return is_up


def cell_traffic(station: Station, deliver: Deliver, count: int = 0) -> CellTraffic:
    return RelayCells(station, deliver) if station.is_relay else EndCells(station, deliver, count)
