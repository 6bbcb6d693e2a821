"""An N210's transmit queue: timed bursts, flow control, and its reports of what went wrong."""

import struct
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pnc_sdr.emulator.steps import STEP_SAMPLES
from pnc_sdr.stand_ins.n210.front_end import FrontEnd
from pnc_sdr.stand_ins.n210.protocol import FULL_SCALE
from pnc_sdr.stand_ins.n210.settings import TX, TX_POLICY

_REPORT = struct.Struct(">IIQII")  # flags, stream, tick, code, last sequence consumed
_REPORT_FLAGS, _STREAM = 0x50100006, 2
_WINDOW_OPEN, _BURST_DONE, _UNDERFLOW, _GAP, _LATE, _GAP_IN_BURST = 0, 1, 2, 4, 8, 32
_HAS_TRAILER, _IS_LAST, _IS_TIMED = 1 << 26, 1 << 24, 1 << 20
_NEXT_BURST = 4
_MOST_QUEUED_PACKETS = 4096  # UHD's window is the 1 MiB of the radio's memory
_PACKETS_PER_REPORT = 32
_BOOKED_SAMPLES = 16 * STEP_SAMPLES  # how far ahead the channel is given bursts


@dataclass(frozen=True)
class Packet:
    sequence: int
    tick: int | None
    data: bytes
    is_last: bool

    @property
    def length(self) -> int:
        return len(self.data) // 4

    @classmethod
    def parse(cls, raw: bytes) -> "Packet | None":
        sequence, flags = struct.unpack_from(">II", raw.ljust(8))
        begin, size = 16 if flags & _IS_TIMED else 8, 4 + 4 * (flags & 0xFFFF)
        end = size - 4 * bool(flags & _HAS_TRAILER)
        if begin > end or size > len(raw):
            return None
        tick = int.from_bytes(raw[8:16], "big") if flags & _IS_TIMED else None
        return cls(sequence, tick, raw[begin:end], bool(flags & _IS_LAST))


class Transmitter:
    """Only the timestamp of a burst's first packet counts. The rest follow with no gap."""

    def __init__(self, front_end: FrontEnd, send: Callable[[bytes], None]) -> None:
        self._front_end, self._send = front_end, send
        self.clear()

    def clear(self) -> None:
        self.bursts_end = 0  # the tick at which the last whole burst to arrive ends
        self._queue: deque[Packet] = deque()
        self._consumed = self._reported = -1
        self.restart_time()

    def restart_time(self) -> None:
        self._is_in_burst = self._is_discarding = False
        self._burst_start = self._next_sample = 0
        self._gathered = bytearray()  # ends at `_next_sample`

    @property
    def is_running(self) -> bool:
        is_on_the_air = self._next_sample > max(self._front_end.now(), 0)
        return bool(self._queue) or self._is_in_burst or is_on_the_air

    def put(self, packet: Packet) -> None:
        if packet.is_last and packet.tick is not None:
            self.bursts_end = packet.tick + packet.length * self._front_end.ticks_per_sample
        if len(self._queue) < _MOST_QUEUED_PACKETS:
            self._queue.append(packet)

    def advance(self, is_awaited: bool) -> None:
        """Give the channel all that its next step needs.

        While virtual time waits for this radio's promise, the rest of a burst cannot be late.
        """
        front_end = self._front_end
        now = front_end.now()
        while self._queue and self._start_of(self._queue[0], now) < now + _BOOKED_SAMPLES:
            self._consume(self._queue.popleft(), now)
        if self._is_in_burst and not is_awaited:
            needed = front_end.session.channel.needs_until(front_end.name)
            # On the real clock, lateness is judged by wall time, which is ahead of the channel.
            due = needed if front_end.session.is_virtual else now + 4 * STEP_SAMPLES
            if self._next_sample - len(self._gathered) // 4 < due:
                self._hand_in()
            if self._is_in_burst and self._next_sample < needed and not self._queue:
                self._fail(_UNDERFLOW)
        if (self._consumed - self._reported) % 2**32 >= _PACKETS_PER_REPORT:
            self._reported = self._consumed
            self._report(_WINDOW_OPEN)

    def _start_of(self, packet: Packet, now: int) -> int:
        if self._is_discarding:
            return now
        if self._is_in_burst:
            return self._next_sample
        if packet.tick is None:  # as soon as the channel can take it
            return max(now + 3 * STEP_SAMPLES, self._next_sample)
        return self._front_end.sample_of(packet.tick)

    def _consume(self, packet: Packet, now: int) -> None:
        is_in_order = packet.sequence == (self._consumed + 1) % 2**32
        self._consumed = packet.sequence
        start = self._start_of(packet, now)
        if self._is_discarding:
            pass
        elif not is_in_order:
            self._hand_in()
            self._fail(_GAP_IN_BURST if self._is_in_burst else _GAP)
        elif not self._is_in_burst and start < max(now, self._next_sample):
            self._fail(_LATE)
        else:
            if not self._is_in_burst:
                self._is_in_burst, self._burst_start = True, start
            self._gathered += packet.data
            self._next_sample = start + packet.length
            if packet.is_last and self._hand_in():
                self._is_in_burst = False
                self._report(_BURST_DONE)
        self._is_discarding &= not packet.is_last

    def _hand_in(self) -> bool:
        """Passes the gathered samples to the channel. False if they are late or cut short."""
        front_end, session = self._front_end, self._front_end.session
        counts, self._gathered = np.frombuffer(self._gathered, ">i2"), bytearray()
        if not (counts.any() and front_end.has_the_rate(TX)):
            return True
        samples = (counts.astype(np.float32) / FULL_SCALE).view(np.complex64)
        start = self._next_sample - len(samples)
        time_s = front_end.radio.true(start) / session.channel.sample_rate_hz
        if runs_dry := session.channel.faults.covers("underflow", front_end.name, time_s):
            samples = samples[: (len(samples) + 1) // 2]
        samples = front_end.through(TX, start, start - self._burst_start, samples)
        is_sent = session.transmit(front_end.name, start, samples, None)
        if runs_dry or not is_sent:
            self._fail(_LATE if not is_sent and start == self._burst_start else _UNDERFLOW)
        return is_sent and not runs_dry

    def _fail(self, code: int) -> None:
        self._is_in_burst = False
        self._is_discarding = bool(self._front_end.settings.words[TX_POLICY] & _NEXT_BURST)
        self._report(code)

    def _report(self, code: int) -> None:
        tick = self._front_end.ticks() % 2**64
        self._send(_REPORT.pack(_REPORT_FLAGS, _STREAM, tick, code, self._consumed % 2**32))
