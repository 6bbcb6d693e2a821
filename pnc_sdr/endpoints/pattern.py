"""Test traffic: a seeded stream each way, and every byte that arrives is checked."""

import random

from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.link.station import Figures

_CHUNK_BYTES = 4096


class _Pattern:
    """A seeded byte stream that does not depend on the sizes in which it is read."""

    def __init__(self, seed: int) -> None:
        self._generator = random.Random(seed)
        self._ready = b""
        self.taken = 0

    def take(self, count: int) -> bytes:
        while len(self._ready) < count:
            self._ready += self._generator.randbytes(_CHUNK_BYTES)
        data, self._ready = self._ready[:count], self._ready[count:]
        self.taken += count
        return data


class PatternEndpoint:
    """Sends a seeded pattern, and checks the pattern that arrives.

    Give the other end the same size and the two seeds swapped. With a size of 0, it never ends.
    """

    def __init__(self, send_seed: int = 1, receive_seed: int = 3, size_bytes: int = 0) -> None:
        if size_bytes < 0:
            raise BadInput(
                f"size_bytes cannot be {size_bytes}: use a positive size, or 0 for endless."
            )
        self.is_endless = size_bytes == 0
        self._size = size_bytes or None
        self._seeds = (send_seed, receive_seed)
        self.restart()

    @property
    def is_complete(self) -> bool:
        return self._outgoing.taken == self._incoming.taken == self._size

    @property
    def bytes_read_and_written(self) -> tuple[int, int]:
        return self._outgoing.taken, self._incoming.taken

    def read(self, most_bytes: int) -> bytes:
        if self._size:
            most_bytes = min(most_bytes, self._size - self._outgoing.taken)
        return self._outgoing.take(most_bytes)

    def write(self, data: bytes) -> None:
        is_too_long = self._size and self._incoming.taken + len(data) > self._size
        if is_too_long or data != self._incoming.take(len(data)):
            raise JobFailed(
                "the bytes that arrived are not the expected pattern. "
                "Give the other end the same size, and the seeds swapped."
            )

    def restart(self) -> None:
        self._outgoing, self._incoming = map(_Pattern, self._seeds)

    def figures(self) -> Figures:
        return {
            "bytes_to_send": self._size,
            "bytes_to_receive": self._size,
            "bytes_received": self._incoming.taken,
        }

    def close(self) -> None:
        pass
