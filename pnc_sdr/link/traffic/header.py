"""The end-to-end header. The relay forwards it; in a collision it sees only the XOR of two."""

import hashlib
import struct
from dataclasses import dataclass
from typing import NamedTuple

from pnc_sdr.phy.senders import N1, N3

SEQUENCE_MODULUS = 1 << 16
SELECTIVE_ACK_BITS = 32
SESSION_BYTES = 3
_LAYOUT = struct.Struct(">3s3sHHIH")
_DONE = 1 << 15
_TAG_BYTES = 2
_FEEDBACK_AT = _LAYOUT.size + _TAG_BYTES
LEAST_SNR_DB, _SNR_STEPS = -4, 32


class Feedback(NamedTuple):
    """On `auto`, a byte after the header. Each end has its own, so both survive the XOR."""

    mode: int  # of this burst's payload
    downlink_snr_db: float

    def pack(self, end: int) -> bytes:
        steps = min(max(round(self.downlink_snr_db) - LEAST_SNR_DB, 0), _SNR_STEPS - 1)
        return bytes((self.mode * _SNR_STEPS + steps) * (end == owner) for owner in (N1, N3))


def feedback_of(header: bytes, end: int) -> Feedback:
    mode, steps = divmod(header[_FEEDBACK_AT + (end == N3)], _SNR_STEPS)
    return Feedback(mode, steps + LEAST_SNR_DB)


@dataclass(frozen=True)
class Header:
    session: bytes  # the sender's session ID
    peer_session: bytes  # the other end's session ID; zeros until it is known
    sequence: int
    ack: int  # every segment before this one has arrived
    selective_acks: int  # bit i is set if segment ack + 1 + i has arrived
    length: int  # bytes of the payload in use; 0 in an idle frame
    done: bool  # the sender has received everything, and all that it sent is acknowledged

    def pack(self) -> bytes:
        sequence, ack = self.sequence % SEQUENCE_MODULUS, self.ack % SEQUENCE_MODULUS
        length = self.length | _DONE * self.done
        body = _LAYOUT.pack(
            self.session, self.peer_session, sequence, ack, self.selective_acks, length
        )
        return body + _tag(body)

    @classmethod
    def unpack(cls, word: bytes) -> "Header | None":
        body, tag = word[: _LAYOUT.size], word[_LAYOUT.size : _LAYOUT.size + _TAG_BYTES]
        if tag != _tag(body):
            return None
        session, peer_session, sequence, ack, selective_acks, length = _LAYOUT.unpack(body)
        return cls(
            session, peer_session, sequence, ack, selective_acks, length % _DONE, length >= _DONE
        )


def _tag(body: bytes) -> bytes:
    """Return a short hash of the header.

    A CRC is linear, so it still passes if an end XORs with the wrong one of its own frames. A hash
    does not.
    """
    return hashlib.blake2s(body, digest_size=_TAG_BYTES).digest()
