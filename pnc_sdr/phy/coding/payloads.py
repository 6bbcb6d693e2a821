"""A frame's payload: its check, its code, and the network code that joins two ends' words.

All of it is linear, except for the sender's signature on the check, as in fields.py.
"""

import zlib
from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.phy.accel.kernels import gather, kernel
from pnc_sdr.phy.arrays import Bits, Llrs
from pnc_sdr.phy.coding import quaternary
from pnc_sdr.phy.coding.block_code import BlockCode
from pnc_sdr.phy.coding.digits import Digits, digits_of, to_bits, with_zero, word_of
from pnc_sdr.phy.coding.fields import bits_of, xor
from pnc_sdr.phy.coding.interleaving import deinterleaver, interleaver
from pnc_sdr.phy.coding.ldpc import MAX_ITERATIONS, LdpcCode
from pnc_sdr.phy.senders import N3, members
from pnc_sdr.phy.waveform import Waveform

_CRC_32 = 0x04C11DB7
_CHECK_DIGITS = 32


class Payload(ABC):
    """A word is its content, then its check.

    The relay forwards w1 + jᵗ w3, where t is `turns`: the phase of N3's symbols relative to N1's,
    in quarter turns. Only a payload with codewords on each axis can be rotated like that.
    """

    word_bytes: int
    content_bytes: int
    air_bits: int
    can_turn = False

    def __init__(self, waveform: Waveform, code: BlockCode) -> None:
        self.waveform, self.code, self.cells = waveform, code, waveform.payload_cells

    @abstractmethod
    def check_of(self, content: bytes) -> bytes:
        """Return the linear check of `content`, without the sender's signature."""

    @abstractmethod
    def encode(self, word: bytes) -> Bits: ...

    @abstractmethod
    def decode(self, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> bytes: ...

    def add(self, first: bytes, second: bytes) -> bytes:
        return xor(first, second)

    def negated(self, word: bytes) -> bytes:
        return word

    def turned(self, word: bytes, turns: int) -> bytes:
        return word

    def seal(self, content: bytes, sender: int) -> bytes:
        return content + self.add(self.check_of(content), self._signature(sender, 0))

    def passes(self, word: bytes, senders: int, turns: int = 0) -> bool:
        content, check = word[: self.content_bytes], word[self.content_bytes :]
        is_whole, signature = len(word) == self.word_bytes, self._signature(senders, turns)
        return is_whole and check == self.add(self.check_of(content), signature)

    def combined(self, from_n1: bytes, from_n3: bytes, turns: int = 0) -> bytes:
        return self.add(from_n1, self.turned(from_n3, turns))

    def without(self, word: bytes, own: bytes, end: int, turns: int = 0) -> bytes:
        """Recover the other end's word from the combined one and our own (the paper's eq. 2)."""
        if end == N3:
            return self.add(word, self.negated(self.turned(own, turns)))
        return self.turned(self.add(word, self.negated(own)), -turns)

    @cache  # noqa: B019, since a payload lives as long as its node
    def _signature(self, senders: int, turns: int) -> bytes:
        if len(members(senders)) == 1:
            repeats = (self.word_bytes - self.content_bytes) // 4
            return self.waveform.signature(senders).to_bytes(4, "big") * repeats
        empty = (self.seal(bytes(self.content_bytes), end) for end in members(senders))
        return self.combined(next(empty), next(empty), turns)[self.content_bytes :]


class BinaryPayload(Payload):
    """CRC-32, and as many codewords as fit. Zeros fill the last message, and then the cells."""

    def __init__(self, waveform: Waveform, code: BlockCode, bits_per_cell: int = 1) -> None:
        super().__init__(waveform, code)
        self.air_bits = bits_per_cell * self.cells
        self._codewords = self.air_bits // code.n
        self.word_bytes = self._codewords * code.k // 8
        self.content_bytes = self.word_bytes - 4
        if self.content_bytes < 1:
            raise BadInput(
                f"a burst's {self.air_bits} bits hold {self._codewords} codewords of n = {code.n}, "
                f"so {self._codewords * code.k} message bits. The check and one byte need 40. "
                "Use a shorter code, or a longer burst: raise codeword_bits or codewords."
            )
        self._to_air = interleaver(waveform, self.cells, bits_per_cell)
        self._from_air = deinterleaver(waveform, self.cells, bits_per_cell)[
            : self._codewords * code.n
        ]

    def check_of(self, content: bytes) -> bytes:
        # zlib inverts the register before and after; undoing both leaves the linear CRC.
        return (zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "big")

    def encode(self, word: bytes) -> Bits:
        messages = _filled(bits_of(word), self._codewords * self.code.k).reshape(-1, self.code.k)
        return gather(_filled(self.code.encode(messages).ravel(), self.air_bits), self._to_air)

    def decode(self, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> bytes:
        codewords = gather(llrs, self._from_air).reshape(-1, self.code.n)
        return np.packbits(self.code.decode(codewords, max_iterations))[: self.word_bytes].tobytes()


class QuaternaryPayload(Payload):
    """Codewords of digits modulo 4. Their check is CRC-32's polynomial, divided modulo 4."""

    def __init__(self, waveform: Waveform, code: BlockCode) -> None:
        super().__init__(waveform, code)
        self._ldpc = code if isinstance(code, LdpcCode) else None  # else it is uncoded
        self.air_bits, word_digits = 2 * self.cells, self.cells // code.n * code.k
        self.word_bytes, self.content_bytes = word_digits // 4, (word_digits - _CHECK_DIGITS) // 4

    def check_of(self, content: bytes) -> bytes:
        return word_of(_weighted_sums(_remainders(self.cells), digits_of(content)))

    def add(self, first: bytes, second: bytes) -> bytes:
        return word_of(digits_of(first) + digits_of(second))

    def negated(self, word: bytes) -> bytes:
        return word_of(np.negative(digits_of(word)))

    def encode(self, word: bytes) -> Bits:
        digits, code = digits_of(word), self._ldpc
        coded = code.encode(digits.reshape(-1, code.k), 4) if code else digits
        return to_bits(coded.take(interleaver(self.waveform, self.cells)))

    def decode(self, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> bytes:
        ordered = llrs.reshape(-1, 3).take(deinterleaver(self.waveform, self.cells), axis=0)
        if not self._ldpc:
            return word_of(with_zero(ordered).argmin(axis=1).astype(np.uint8))
        return word_of(quaternary.decode_all(self._ldpc, ordered, True, max_iterations))


class AxesPayload(Payload):
    """One payload on I and one on Q. A word has both their contents, then both their checks."""

    can_turn = True

    def __init__(self, axis: Payload) -> None:
        super().__init__(axis.waveform, axis.code)
        self.axis = axis
        self.word_bytes, self.content_bytes = 2 * axis.word_bytes, 2 * axis.content_bytes
        self.air_bits = 2 * axis.air_bits

    def check_of(self, content: bytes) -> bytes:
        middle = self.axis.content_bytes
        return self.axis.check_of(content[:middle]) + self.axis.check_of(content[middle:])

    def add(self, first: bytes, second: bytes) -> bytes:
        return self.axis.add(first, second)

    def negated(self, word: bytes) -> bytes:
        return self.axis.negated(word)

    def turned(self, word: bytes, turns: int) -> bytes:
        """A quarter turn takes (I, Q) to (-Q, I)."""
        for _ in range(turns % 4):
            on_i, on_q = self._split(word)
            word = self.joined(self.negated(on_q), on_i)
        return word

    def encode(self, word: bytes) -> Bits:
        axes = [self.axis.encode(half).reshape(self.cells, -1) for half in self._split(word)]
        return np.concatenate(axes, axis=1).ravel()

    def decode(self, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> bytes:
        axes = llrs.reshape(self.cells, 2, -1)
        return self.joined(*(self.axis.decode(axes[:, n].ravel(), max_iterations) for n in (0, 1)))

    def joined(self, on_i: bytes, on_q: bytes) -> bytes:
        end = self.axis.content_bytes
        return on_i[:end] + on_q[:end] + on_i[end:] + on_q[end:]

    def _split(self, word: bytes) -> tuple[bytes, bytes]:
        middle, end = self.axis.content_bytes, self.content_bytes
        checks = (end + self.word_bytes) // 2
        return word[:middle] + word[end:checks], word[middle:end] + word[checks:]


def _filled(bits: Bits, length: int) -> Bits:
    return bits if len(bits) == length else np.pad(bits, (0, length - len(bits)))


@cache
def _remainders(length: int) -> Digits:
    """[k, n]: coefficient k of x^(32 + n), modulo the polynomial and modulo 4."""
    polynomial = np.array([_CRC_32 >> k & 1 for k in range(_CHECK_DIGITS)], np.uint8)
    return _powers_of_x(polynomial, length)


@kernel
def _powers_of_x(polynomial: Digits, length: int) -> Digits:
    powers = np.zeros((_CHECK_DIGITS, length), np.uint8)
    for n in range(length):
        overflow = powers[-1, n - 1] if n else 1
        for k in range(_CHECK_DIGITS):
            shifted = powers[k - 1, n - 1] if n and k else 0
            powers[k, n] = (shifted + 3 * overflow * polynomial[k]) & 3
    return powers


@kernel
def _weighted_sums(weights: Digits, values: Digits) -> Digits:
    sums = np.empty(len(weights), np.uint8)
    for k, row in enumerate(weights):
        total = np.uint8(0)
        for n in range(len(values)):
            total = np.uint8(total + np.uint8(row[n] * values[n]))
        sums[k] = total
    return sums
