"""What a payload needs of a code, be it one of ours or a user's."""

from typing import Protocol

import numpy as np

from pnc_sdr import modes
from pnc_sdr.errors import BadInput
from pnc_sdr.phy.arrays import Bits, Llrs
from pnc_sdr.phy.coding.ldpc import ldpc_code


class BlockCode(Protocol):
    """The `Code` of pnc_sdr/codes.py, whose decoder also hears of the Decoder's limit."""

    k: int
    n: int

    def encode(self, bits: Bits) -> Bits: ...

    def decode(self, llrs: Llrs, max_iterations: int = ...) -> Bits: ...


class Uncoded:
    k = n = 1

    def encode(self, bits: Bits) -> Bits:
        return bits

    def decode(self, llrs: Llrs, max_iterations: int = 0) -> Bits:
        return (llrs < 0).view(np.uint8)


class AbsentCode:
    """A user's code, known only by its label. That is enough to lay out a frame and to check it."""

    def __init__(self, label: str, n: int, k: int) -> None:
        self.n, self.k = n, k
        self.refusal = (
            f"this link runs a user's code, {label}. "
            "Give it with --code MODULE:CLASS, or code= in Python."
        )

    def encode(self, bits: Bits) -> Bits:
        raise BadInput(self.refusal)

    def decode(self, llrs: Llrs, max_iterations: int = 0) -> Bits:
        raise BadInput(self.refusal)


def code_named(fec: str, codeword_bits: int) -> BlockCode:
    if sizes := modes.own_code_sizes(fec):
        return AbsentCode(fec, *sizes)
    return Uncoded() if fec == "none" else ldpc_code(fec, codeword_bits)
