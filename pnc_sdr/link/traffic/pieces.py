"""Splits ARQ segments into pieces, so that one sized for a fast mode can be resent in a slow one.

    content    count | a descriptor for each piece | the pieces' bytes

If a broadcast carries pieces from both ends, their bytes are XORed. An end recognises its own
pieces by their descriptors, and XORs them out.
"""

import hashlib
import struct
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pnc_sdr.link.loops.averaging import History
from pnc_sdr.link.station import Station
from pnc_sdr.link.traffic.header import SEQUENCE_MODULUS, Header
from pnc_sdr.link.traffic.window import SendWindow
from pnc_sdr.phy.coding.fields import xor
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3

# The sequence number, the offset (top bit: from N3) and the length (top bit: the last piece).
_DESCRIPTOR = struct.Struct(">HHH")
_FLAG = 1 << 15
TAG_BYTES = 2
_SMALLEST_BYTES = 32  # less is not worth a further descriptor
_MOST_PIECES = 16


class Piece(NamedTuple):
    sequence: int
    offset: int
    data: bytes
    is_last: bool

    def split(self, most_bytes: int) -> tuple["Piece", "Piece | None"]:
        if len(self.data) <= most_bytes:
            return self, None
        rest = self._replace(offset=self.offset + most_bytes, data=self.data[most_bytes:])
        return self._replace(data=self.data[:most_bytes], is_last=False), rest


def pack(pieces: dict[int, list[Piece]], content_bytes: int) -> bytes:
    descriptors = [
        _DESCRIPTOR.pack(
            p.sequence, p.offset + _FLAG * (end == N3), len(p.data) + _FLAG * p.is_last
        )
        for end, own in pieces.items()
        for p in own
    ]
    head = b"".join([bytes([len(descriptors)]), *descriptors])
    data = bytes(content_bytes - len(head))
    for own in pieces.values():
        data = xor(data, b"".join(piece.data for piece in own).ljust(len(data), b"\0"))
    return head + data


def unpack(content: bytes, end: int, known: Callable[[int], bytes] = lambda _: b"") -> list[Piece]:
    """Return the pieces that `end` sent, or [] if the content is malformed.

    `known` returns the other end's segment for a sequence number, so that it can be XORed out.
    """
    start = 1 + _DESCRIPTOR.size * content[0]
    if content[0] > 2 * _MOST_PIECES:
        return []
    wanted, theirs = [], b""
    for sequence, offset, length in _DESCRIPTOR.iter_unpack(content[1:start]):
        (is_n3, offset), (is_last, length) = divmod(offset, _FLAG), divmod(length, _FLAG)
        if (N3 if is_n3 else N1) == end:
            wanted.append((sequence, offset, length, bool(is_last)))
        else:
            theirs += known(sequence)[offset : offset + length].ljust(length, b"\0")
    data, pieces = content[start:], []
    if max(len(theirs), sum(length for _, _, length, _ in wanted)) > len(data):
        return []
    data = xor(data, theirs.ljust(len(data), b"\0"))
    for sequence, offset, length, is_last in wanted:
        pieces.append(Piece(sequence, offset, data[:length], is_last))
        data = data[length:]
    return pieces


class WholeSegments:
    """The framing of a fixed mode: a payload is one segment, and its header describes it."""

    def __init__(self, station: Station) -> None:
        self._end = station.sender

    def restart(self, session: bytes, peer_session: bytes) -> None:
        pass

    def fill(
        self, window: SendWindow, read: Callable[[int], bytes], content_bytes: int
    ) -> tuple[int, int, bytes]:
        """Return the header's sequence number and length, and the payload's content."""
        sequence, data = window.next_segment(lambda: read(content_bytes))
        return sequence, len(data), data.ljust(content_bytes, b"\0")

    def segments(self, header: Header | None, content: bytes) -> Iterable[tuple[int, bytes]]:
        if header and 0 < header.length <= len(content):
            yield header.sequence, content[: header.length]


class Pieces(WholeSegments):
    """An end's framing on `auto`. Each segment ends in a tag keyed by both ends' session IDs."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        # A relay that joins both ends' pieces needs room for the other end's descriptors.
        self._spare_bytes = 1 + _DESCRIPTOR.size * (1 + 2 * station.scheme.borrows_slots)
        # It outlasts a restart, since the relay still XORs our old pieces into the peer's new ones.
        self._sent: History[bytes] = History()
        self.restart(b"", b"")

    def restart(self, session: bytes, peer_session: bytes) -> None:
        self._keys = {
            self._end: session + peer_session,
            BOTH_ENDS ^ self._end: peer_session + session,
        }
        self._unsent: Piece | None = None
        self._partial: History[dict[int, Piece]] = History()

    def fill(
        self, window: SendWindow, read: Callable[[int], bytes], content_bytes: int
    ) -> tuple[int, int, bytes]:
        pieces = self.take(window, read, content_bytes)
        return 0, sum(len(p.data) for p in pieces), pack({self._end: pieces}, content_bytes)

    def take(self, window: SendWindow, read: Callable[[int], bytes], room: int) -> list[Piece]:
        pieces: list[Piece] = []
        room -= self._spare_bytes
        if self._unsent:
            window.carry_on()
        while room >= (_SMALLEST_BYTES if pieces else 1 + TAG_BYTES) and len(pieces) < _MOST_PIECES:
            if self._unsent is None:
                sequence, data = window.next_segment(lambda: read(room - TAG_BYTES))  # noqa: B023
                if not data:
                    break
                sequence %= SEQUENCE_MODULUS
                self._sent.note(sequence, data + self._tag(self._end, sequence, data))
                self._unsent = Piece(sequence, 0, self._sent[sequence], True)
            piece, self._unsent = self._unsent.split(room)
            pieces.append(piece)
            room -= len(piece.data) + _DESCRIPTOR.size
        return pieces

    def segments(self, header: Header | None, content: bytes) -> Iterable[tuple[int, bytes]]:
        """Yield (sequence number, data) for each segment that this content completes."""
        peer = BOTH_ENDS ^ self._end
        for piece in self.arrived(unpack(content, peer, lambda n: self._sent.get(n, b""))):
            parts = self._partial.get(piece.sequence, {}) | {piece.offset: piece}
            self._partial.note(piece.sequence, parts)
            if whole := _joined(parts):
                del self._partial[piece.sequence]
                data, tag = whole[:-TAG_BYTES], whole[-TAG_BYTES:]
                if tag == self._tag(peer, piece.sequence, data):
                    yield piece.sequence, data

    def arrived(self, pieces: list[Piece]) -> list[Piece]:
        """A hook through which all received pieces pass, so that a subclass can log them."""
        return pieces

    def _tag(self, end: int, sequence: int, data: bytes) -> bytes:
        key = self._keys[end] + sequence.to_bytes(2, "big")
        return hashlib.blake2s(data, digest_size=TAG_BYTES, key=key).digest()


def _joined(parts: dict[int, Piece]) -> bytes:
    """Join pieces into their segment, or return b"" if a part is missing.

    The pieces may be from different attempts, and may overlap.
    """
    whole = b""
    for offset, piece in sorted(parts.items()):
        if offset > len(whole):
            break
        whole += piece.data[len(whole) - offset :]
        if piece.is_last:
            return whole
    return b""


class Depot:
    """The pieces that wait at the relay, by the end that they came from."""

    def __init__(self) -> None:
        self._queues: dict[int, deque[Piece]] = {N1: deque(), N3: deque()}

    def waiting_bytes(self, end: int) -> int:
        return sum(len(piece.data) for piece in self._queues[end])

    def store(self, end: int, content: bytes) -> None:
        self._queues[end].extend(unpack(content, end))

    def load(self, ends: list[int], content_bytes: int) -> bytes:
        count = 0
        while True:
            room = content_bytes - 1 - count * _DESCRIPTOR.size
            loads = {end: self._first(end, room) for end in ends}
            if sum(len(pieces) for pieces, _ in loads.values()) <= count:
                break
            count += 1
        for end, (pieces, rest) in loads.items():
            for _ in pieces:
                self._queues[end].popleft()
            self._queues[end].extendleft([rest] if rest else [])
        return pack({end: pieces for end, (pieces, _) in loads.items()}, content_bytes)

    def _first(self, end: int, room: int) -> tuple[list[Piece], Piece | None]:
        pieces: list[Piece] = []
        rest = None
        for waiting in self._queues[end]:
            least = min(_SMALLEST_BYTES, len(waiting.data)) if pieces else 1
            if room < least or len(pieces) == _MOST_PIECES:
                break
            piece, rest = waiting.split(room)
            pieces.append(piece)
            room -= len(piece.data)
        return pieces, rest
