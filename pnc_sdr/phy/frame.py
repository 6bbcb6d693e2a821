"""What a burst's data cells carry, for one scheme, modulation and code.

    uplink             header | payload
    downlink           control | header | payload
    analog downlink    control | the uplink's whole grid | padding

The control field and the header are BPSK whatever the payload is.
"""

from functools import cache

import numpy as np

from pnc_sdr.phy import table_one
from pnc_sdr.phy.fields import PayloadField, ProtectedField
from pnc_sdr.phy.kernels import Bits, Llrs, Samples
from pnc_sdr.phy.ldpc import CODEWORD_BITS
from pnc_sdr.phy.waveform import (
    DATA_CELLS_PER_SYMBOL,
    RELAY,
    SUBCARRIERS,
    TRAINING_ROWS,
    layout,
    pseudorandom_bits,
)

UPLINK_SYMBOLS = 60
HEADER_BYTES = 18
UPLINK_GRID_CELLS = (TRAINING_ROWS + UPLINK_SYMBOLS) * len(SUBCARRIERS)
_SCRAMBLER_OFFSET = 256  # the training takes the first bits of each sender's sequence


class FrameFormat:
    def __init__(self, scheme: str, modulation: str, fec: str) -> None:
        self.is_joint = scheme in ("pnc", "anc")
        self.is_analog = scheme == "anc"
        self.bits_per_symbol = 1 if modulation == "bpsk" else 2
        # Phase and power reports take one more symbol, which only joint schemes pay for.
        control_bytes, control_symbols = (12, 4) if self.is_joint else (8, 3)
        self.control = ProtectedField(control_bytes, control_symbols * DATA_CELLS_PER_SYMBOL)
        header_cells = UPLINK_SYMBOLS * DATA_CELLS_PER_SYMBOL - CODEWORD_BITS
        self.header = ProtectedField(HEADER_BYTES, header_cells)
        self.payload = PayloadField(fec, codewords=self.bits_per_symbol)
        analog_symbols = -(-UPLINK_GRID_CELLS // DATA_CELLS_PER_SYMBOL)
        self.downlink_symbols = control_symbols + (
            analog_symbols if self.is_analog else UPLINK_SYMBOLS
        )
        self.uplink_samples = layout(UPLINK_SYMBOLS).samples
        self.downlink_samples = layout(self.downlink_symbols).samples

    def symbols(self, senders: int) -> int:
        return self.downlink_symbols if senders == RELAY else UPLINK_SYMBOLS

    def protected_cells(self, senders: int) -> int:
        """How many of a burst's first cells hold the control field and the header."""
        if senders != RELAY:
            return self.header.air_bits
        return self.control.air_bits + (0 if self.is_analog else self.header.air_bits)

    def encode(self, sender: int, control: bytes, header: bytes, payload: bytes) -> Bits:
        """The scrambled bits of those fields that are not empty."""
        fields = ((self.control, control), (self.header, header), (self.payload, payload))
        bits = np.concatenate([field.encode(word) for field, word in fields if word])
        return bits ^ _scrambler(sender, len(bits))

    def modulate(self, sender: int, bits: Bits) -> Samples:
        split = self.protected_cells(sender)
        payload = table_one.modulate(bits[split:], self.bits_per_symbol)
        return np.concatenate([table_one.modulate(bits[:split]), payload])

    def descramble(self, senders: int, llrs: Llrs) -> tuple[Llrs, Llrs, Llrs]:
        """The LLRs of the control field, the header and the payload; empty where there is none."""
        clear = llrs * _descrambling_signs(senders, len(llrs))
        header_start = self.control.air_bits if senders == RELAY else 0
        payload_start = self.protected_cells(senders)
        return clear[:header_start], clear[header_start:payload_start], clear[payload_start:]


def _scrambler(senders: int, length: int) -> Bits:
    """Each sender has its own, so identical payloads do not cancel in the XOR."""
    return pseudorandom_bits(senders)[_SCRAMBLER_OFFSET : _SCRAMBLER_OFFSET + length]


@cache
def _descrambling_signs(senders: int, length: int) -> Llrs:
    return 1 - 2 * _scrambler(senders, length).astype(np.float32)
