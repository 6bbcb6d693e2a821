"""The messages between a node's DEALER and the emulator's ROUTER. Nothing is ever unpickled.

Each is one ZMQ frame: a little-endian header of 40 bytes, then a body.

    4 bytes  _MAGIC          u64  session
    u16      WIRE_VERSION    i64  first_sample, on the node's clock. In SAMPLES, a jump is a gap
    u8       Kind            i64  decided_at: the last received sample that the burst depends on
    u8       node, from 1    i64  quiet_until: no later burst starts before this

The left column comes first. A body is text, or complex f32 samples. A HELLO's is f64s: the carrier
and the sample rate in Hz, and for a virtual B2xx its TX and RX gains in dB over nominal.
"""

import enum
import struct
from dataclasses import dataclass

import numpy as np

from pnc_sdr.config import LinkConfig
from pnc_sdr.config.topology import node_name, node_number
from pnc_sdr.phy.arrays import Samples

WIRE_VERSION = 1
MAX_SAMPLES = 1 << 17
MAX_SAMPLE_INDEX = 1 << 52  # exact as a float
_MAGIC = b"PNC\0"
_HEADER = struct.Struct("<4sHBBQqqq")
_TUNING = _GAINS = struct.Struct("<dd")
_LARGEST_GAIN_DB = 200.0
_SAMPLE = np.dtype("<c8")
MAX_MESSAGE_BYTES = _HEADER.size + MAX_SAMPLES * _SAMPLE.itemsize


class Kind(enum.IntEnum):
    HELLO = 1  # node: the body is its tuning, and any gains. Repeated while no samples come.
    BURST = 2  # node: samples to send; with none, only `quiet_until`
    GOODBYE = 3  # node: do not wait for me any more
    SAMPLES = 4  # emulator: received samples
    LATE = 5  # emulator: the burst at `first_sample` was dropped
    WAITING = 6  # emulator: the body names the nodes that virtual time waits for
    END = 7  # emulator: both ends have left
    REFUSED = 8  # emulator: the body says why


class MalformedMessage(ValueError):
    pass


@dataclass(frozen=True)
class Message:
    kind: Kind
    node: str
    # In a HELLO, the node's session ID; otherwise, the ID in the emulator's answer
    session: int = 0
    first_sample: int = 0
    decided_at: int = 0
    quiet_until: int = 0
    body: bytes | memoryview = b""

    def pack(self, *samples: Samples) -> bytes:
        """Return the frame. Any `samples` follow the body, which saves copying them twice."""
        indices = self.first_sample, self.decided_at, self.quiet_until
        node = node_number(self.node)
        header = _HEADER.pack(_MAGIC, WIRE_VERSION, self.kind, node, self.session, *indices)
        pieces = (np.ascontiguousarray(piece, _SAMPLE).data for piece in samples)
        return b"".join([header, self.body, *pieces])

    @classmethod
    def unpack(cls, frame: bytes | memoryview) -> "Message":
        if frame[:4] != _MAGIC or not _HEADER.size <= len(frame) <= MAX_MESSAGE_BYTES:
            raise MalformedMessage("this is not a pnc-sdr message. Check emulator.address.")
        _, version, kind, node, session, *indices = _HEADER.unpack_from(frame)
        if version != WIRE_VERSION:
            raise MalformedMessage(
                f"a message has version {version}, but this host uses {WIRE_VERSION}. "
                "Run the same release of pnc-sdr on every host."
            )
        body = memoryview(frame)[_HEADER.size :].toreadonly()
        is_valid = Kind.HELLO <= kind <= Kind.REFUSED and node >= 1
        if not is_valid or max(map(abs, indices)) > MAX_SAMPLE_INDEX:
            raise MalformedMessage("a message's kind, node or sample index is out of range.")
        if kind in (Kind.BURST, Kind.SAMPLES) and len(body) % _SAMPLE.itemsize:
            raise MalformedMessage("a message ends in the middle of a sample.")
        first_sample, decided_at, quiet_until = indices
        name = node_name(node)
        return cls(Kind(kind), name, session, first_sample, decided_at, quiet_until, body)

    @property
    def samples(self) -> Samples:
        return np.frombuffer(self.body, _SAMPLE)

    @property
    def text(self) -> str:
        return bytes(self.body[:500]).decode(errors="replace")


def pack_tuning(link: LinkConfig) -> bytes:
    return _TUNING.pack(link.carrier_hz, link.sample_rate_hz)


def pack_gains(tx_gain_db: float, rx_gain_db: float) -> bytes:
    """Pack gains that are relative to the channel's nominal levels."""
    return _GAINS.pack(tx_gain_db, rx_gain_db)


def unpack_gains(packed: bytes) -> tuple[float, float]:
    gains_db = _GAINS.unpack(packed) if len(packed) == _GAINS.size else (0.0, 0.0)
    if len(packed) not in (0, _GAINS.size) or not all(abs(g) <= _LARGEST_GAIN_DB for g in gains_db):
        raise MalformedMessage("a node's gains are out of range.")
    return gains_db
