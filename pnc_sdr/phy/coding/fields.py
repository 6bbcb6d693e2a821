"""The control field and the header: their checksums and coding.

Everything here is linear over GF(2), except for the sender's signature, a constant that masks the
CRC. So the XOR of two ends' fields is decoded and checked like any other field, and the check also
confirms which senders are in the sum.
"""

import binascii

import numpy as np

from pnc_sdr.phy.accel.kernels import gather, kernel, own_twin
from pnc_sdr.phy.arrays import Bits, Indices, Llrs
from pnc_sdr.phy.coding import convolutional
from pnc_sdr.phy.coding.interleaving import interleaver
from pnc_sdr.phy.waveform import Waveform


def xor(first: bytes, second: bytes) -> bytes:
    if len(first) != len(second):
        raise ValueError(f"cannot XOR words of {len(first)} and {len(second)} bytes")
    total = int.from_bytes(first, "little") ^ int.from_bytes(second, "little")
    return total.to_bytes(len(first), "little")


@kernel
def bits_of(data: bytes) -> Bits:
    bits = np.empty(8 * len(data), np.uint8)
    for i in range(len(data)):
        byte = data[i]
        for place in range(8):
            bits[8 * i + place] = byte >> (7 - place) & 1
    return bits


class ProtectedField:
    """A header or a control field. In every mode it has a CRC-16 and the convolutional code.

    A word is its content followed by that check.
    """

    def __init__(self, waveform: Waveform, content_bytes: int, air_bits: int) -> None:
        self._signature, self.air_bits = waveform.signature, air_bits
        self.content_bytes, self.word_bytes = content_bytes, content_bytes + 2
        self._coded_bits = convolutional.coded_length(8 * self.word_bytes)
        # Rate matching: coded bits are repeated or punctured evenly, to fill the field's cells.
        order = interleaver(waveform, air_bits, is_payload=False)
        self._sources = order * self._coded_bits // air_bits

    def seal(self, content: bytes, senders: int) -> bytes:
        check = (binascii.crc_hqx(content, 0) ^ self._signature(senders)) % (1 << 16)
        return content + check.to_bytes(2, "big")

    def passes(self, word: bytes, senders: int) -> bool:
        return self.seal(word[: self.content_bytes], senders) == word

    def encode(self, word: bytes) -> Bits:
        return _encode(word, self._sources)

    def decode(self, llrs: Llrs) -> bytes:
        combined = _combine(llrs, self._sources, self._coded_bits)
        return np.packbits(convolutional.decode(combined)).tobytes()


@own_twin
def _encode(word: bytes, sources: Indices) -> Bits:
    return gather(convolutional.encode(bits_of(word)), sources)


@own_twin
def _combine(llrs: Llrs, sources: Indices, coded_bits: int) -> Llrs:
    """A repeated bit's LLRs add up, and a punctured bit's is 0."""
    if len(llrs) != len(sources):
        raise ValueError("a field has the wrong number of soft bits")
    combined = np.zeros(coded_bits, np.float32)
    for i in range(len(llrs)):
        combined[sources[i]] += llrs[i]
    return combined
