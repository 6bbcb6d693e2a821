"""Selective-repeat windows. Sequence numbers are unbounded here and wrap only on the air."""

from collections.abc import Callable
from dataclasses import dataclass

from pnc_sdr.link.header import SELECTIVE_ACK_BITS, SEQUENCE_MODULUS

WINDOW_SEGMENTS = 128
_MOST_PATIENCE_TURNS = 64


@dataclass
class _Segment:
    data: bytes
    sent_in: int  # the turn of its latest transmission
    is_repeat: bool = False


class SendWindow:
    """A turn is one chance to send. The link never reorders, so a segment is lost as soon as
    one that was sent after it is acknowledged; a time-out covers the last ones."""

    def __init__(self, round_trip_turns: int) -> None:
        self._unacked: dict[int, _Segment] = {}
        self._acked_before = self._next_sequence = 0
        self._turn = self._latest_acked_turn = 0
        self._least_patience = self._patience_turns = round_trip_turns
        self.sent = self.resent = 0

    @property
    def is_empty(self) -> bool:
        return not self._unacked

    def next_segment(self, read: Callable[[], bytes]) -> tuple[int, bytes]:
        """A lost segment if there is one, else a new one from `read`, else an empty one."""
        self._turn += 1
        lost_before = max(self._latest_acked_turn, self._turn - self._patience_turns)
        for sequence, segment in self._unacked.items():
            if sequence > self._acked_before + SELECTIVE_ACK_BITS:
                break  # the other end has no way yet to say whether these came
            if segment.sent_in < lost_before:
                # Until it has been measured, the round trip may be longer than we think: another
                # node may have a longer lead.
                if not self._latest_acked_turn:
                    self._patience_turns = min(self._patience_turns + 1, _MOST_PATIENCE_TURNS)
                segment.sent_in, segment.is_repeat = self._turn, True
                self.sent, self.resent = self.sent + 1, self.resent + 1
                return sequence, segment.data
        sequence = self._next_sequence
        data = read() if sequence < self._acked_before + WINDOW_SEGMENTS else b""
        if data:
            self._unacked[sequence] = _Segment(data, self._turn)
            self._next_sequence, self.sent = sequence + 1, self.sent + 1
        return sequence, data

    def acknowledge(self, ack: int, selective_acks: int) -> bool:
        """Whether this was news. An ack for what was never sent is ignored."""
        ack = self._acked_before + (ack - self._acked_before) % SEQUENCE_MODULUS
        if ack > self._next_sequence:
            return False
        self._acked_before = ack
        arrived = [
            s for s in self._unacked if s < ack or (s > ack and selective_acks >> s - ack - 1 & 1)
        ]
        segments = [self._unacked.pop(sequence) for sequence in arrived]
        if segments:
            latest = max(segments, key=lambda segment: segment.sent_in)
            # The ack of a repeat may be for its first copy, which says nothing about timing.
            if not latest.is_repeat:
                self._latest_acked_turn = max(self._latest_acked_turn, latest.sent_in)
                self._patience_turns = max(self._least_patience, self._turn - latest.sent_in + 1)
        return bool(segments)


class ReceiveWindow:
    def __init__(self) -> None:
        self.ack = 0
        self._early: dict[int, bytes] = {}

    @property
    def selective_acks(self) -> int:
        offsets = (sequence - self.ack - 1 for sequence in self._early)
        return sum(1 << offset for offset in offsets if offset < SELECTIVE_ACK_BITS)

    def accept(self, sequence: int, data: bytes) -> bytes:
        """The bytes that this segment puts in order: none for a duplicate or an early one."""
        ahead = (sequence - self.ack) % SEQUENCE_MODULUS
        if ahead < WINDOW_SEGMENTS:
            self._early.setdefault(self.ack + ahead, data)
        in_order = []
        while self.ack in self._early:
            in_order.append(self._early.pop(self.ack))
            self.ack += 1
        return b"".join(in_order)
