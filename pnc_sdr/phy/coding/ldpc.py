"""Quasi-cyclic LDPC codes, with a layered, normalised min-sum decoder.

The codes are linear, so the XOR of two codewords is the codeword of the XOR of their messages.

A codeword c has H c = 0: each *check*, a row of H, sums some of its bits. H is a small base matrix
whose entries are shifted identity matrices, and a *layer* is the checks of one of its rows. See
Zhang, Fossorier, Gu and Zhang, "Improved min-sum decoding of LDPC codes using 2-dimensional
normalization" (2005), and arXiv:2104.09480 for layered decoding.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.phy.accel.kernels import fast_twin
from pnc_sdr.phy.arrays import Bits, Indices, Llrs
from pnc_sdr.sizes import CODEWORD_BITS

FAST = "pnc_sdr.phy.accel.ldpc"
MAX_ITERATIONS = 30  # chosen: more would save a few marginal words, and slow every lost one
# Min-sum overstates a check's confidence; this factor brings it close to belief propagation.
# Chosen: a usual value for normalised min-sum, not fitted to these codes.
NORMALISATION = np.float32(0.8)
BASE_COLUMNS = 24
CODES_FILE = Path(__file__).with_name("ldpc_codes.txt")  # tools/design_ldpc.py wrote it

# Each row's entries, as (column c, shift s). With a lifting size Z, check Z r + i includes bit
# Z c + (i + s) mod Z.
BaseMatrix = list[list[tuple[int, int]]]


class LdpcCode:
    """A systematic code: a codeword of n bits is its message of k bits, followed by parity."""

    def __init__(self, base_matrix: BaseMatrix, n: int) -> None:
        self.n, self.lifting = n, n // BASE_COLUMNS
        self.k = n - len(base_matrix) * self.lifting
        size, checks = self.lifting, np.arange(self.lifting)
        # For each layer, the positions of its bits, as [a check's edge, check]
        self.layers = [
            np.array([size * c + (checks + s) % size for c, s in row]) for row in base_matrix
        ]

    def encode(self, bits: Bits, radix: int = 2) -> Bits:
        """From [word, message bit] to [word, coded bit]."""
        return np.array([encode(self, message, radix) for message in bits])

    def decode(self, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> Bits:
        return np.array([decode(self, word, max_iterations) for word in llrs])

    def syndrome(self, word: Bits, radix: int = 2) -> Indices:
        """H c, as [layer, check]."""
        return np.array([word[layer].sum(axis=0, dtype=int) % radix for layer in self.layers])


@cache
def ldpc_code(rate: str, n: int) -> LdpcCode:
    """Our code of rate "1/2" or "3/4" with `n` bits: 576 to 9216, in steps of 96."""
    for line in CODES_FILE.read_text("ascii").splitlines():
        if line.startswith(f"{rate} {n} |"):
            rows = [re.findall(r"(\d+):(\d+)", row) for row in line.split("|")[1:]]
            return LdpcCode([[(int(c), int(s)) for c, s in row] for row in rows], int(n))
    raise BadInput(
        f'there is no LDPC code of rate {rate} with {n} bits. Use "1/2" or "3/4", and a multiple '
        f"of {CODEWORD_BITS.step} from {CODEWORD_BITS[0]} to {CODEWORD_BITS[-1]}."
    )


@fast_twin(FAST)
def encode(code: LdpcCode, message: Bits, radix: int = 2) -> Bits:
    """Solve H c = 0 (mod radix) for the parity. A radix of 4 is for quaternary.py."""
    word = np.pad(message, (0, code.n - code.k))
    parity = word[code.k :].reshape(-1, code.lifting)
    # Summed with alternating signs, the layers' dual diagonal cancels and leaves the first block.
    signs = (-1) ** (np.arange(len(parity)) + len(parity) // 2 + 1)
    parity[0] = signs @ code.syndrome(word, radix) % radix
    for layer in range(len(parity) - 1):  # each then has just one unknown block
        parity[layer + 1] = -code.syndrome(word, radix)[layer] % radix
    return word


@fast_twin(FAST)
def decode(code: LdpcCode, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> Bits:
    """Return the decoded message. Only a checksum can say whether it is right.

    Each check tells each of its bits what the others imply: the product of their signs, as sure as
    the least sure of them. Scaling all LLRs alike changes no decision.

    >>> code = ldpc_code("1/2", 4608)
    >>> message = np.arange(code.k, dtype=np.uint8) % 2
    >>> llrs = 1 - 2 * encode(code, message).astype(np.float32)
    >>> llrs[:500] = 0
    >>> bool(np.all(decode(code, llrs) == message))
    True
    """
    posterior = llrs.copy()
    check_messages = [np.zeros(layer.shape, np.float32) for layer in code.layers]
    for _ in range(max_iterations):
        if not code.syndrome((posterior < 0).view(np.uint8)).any():
            break
        for layer, from_checks in zip(code.layers, check_messages, strict=True):
            to_checks = posterior[layer] - from_checks  # what a bit knows from elsewhere
            signs, sizes = np.where(to_checks < 0, -1, 1), np.abs(to_checks)
            least, second_least = np.sort(sizes, axis=0)[:2]
            of_others = signs.prod(axis=0) * signs * np.where(sizes == least, second_least, least)
            from_checks[:] = NORMALISATION * of_others
            posterior[layer] = to_checks + from_checks
    return (posterior[: code.k] < 0).view(np.uint8)
