"""The end-to-end header. The relay forwards it, in a collision without being able to read it."""

import hashlib
import struct
from dataclasses import dataclass

SEQUENCE_MODULUS = 1 << 16
SELECTIVE_ACK_BITS = 32
RUN_BYTES = 3
_LAYOUT = struct.Struct(">3s3sHHIH")
_DONE = 1 << 15
_TAG_BYTES = 2


@dataclass(frozen=True)
class Header:
    run: bytes  # names this run of the sender
    peer_run: bytes  # the run that it is talking to; zeros before it has heard one
    sequence: int
    ack: int  # every segment before this one has arrived
    selective_acks: int  # bit i: so has segment ack + 1 + i
    length: int  # bytes of the payload in use; 0 when there is nothing to say
    done: bool  # the sender has all that it needs, and all that it sent is acknowledged

    def pack(self) -> bytes:
        sequence, ack = self.sequence % SEQUENCE_MODULUS, self.ack % SEQUENCE_MODULUS
        length = self.length | _DONE * self.done
        body = _LAYOUT.pack(self.run, self.peer_run, sequence, ack, self.selective_acks, length)
        return body + _tag(body)

    @classmethod
    def unpack(cls, word: bytes) -> "Header | None":
        body, tag = word[: _LAYOUT.size], word[_LAYOUT.size : _LAYOUT.size + _TAG_BYTES]
        if tag != _tag(body):
            return None
        run, peer_run, sequence, ack, selective_acks, length = _LAYOUT.unpack(body)
        return cls(run, peer_run, sequence, ack, selective_acks, length % _DONE, length >= _DONE)


def _tag(body: bytes) -> bytes:
    """A CRC is linear, so it still passes if an end XORs with the wrong one of its own frames.
    A hash does not."""
    return hashlib.blake2s(body, digest_size=_TAG_BYTES).digest()
