"""Quasi-cyclic LDPC codes, with a layered, normalised min-sum decoder.

The codes are linear, so the XOR of two codewords is the codeword of the XOR of their messages.

A codeword c has H c = 0: each *check*, a row of H, sums some of its bits. H is a small base matrix
whose entries are shifted identity matrices, and a *layer* is the checks of one of its rows. See
Zhang, Fossorier, Gu and Zhang, "Improved min-sum decoding of LDPC codes using 2-dimensional
normalization" (2005), and arXiv:2104.09480 for layered decoding.
"""

from functools import cache

import numpy as np

from pnc_sdr.phy.accel.kernels import fast_twin
from pnc_sdr.phy.arrays import Bits, Indices, Llrs

FAST = "pnc_sdr.phy.accel.ldpc"
# The lengths that have a code. At each, a message of either rate is whole bytes.
SHORTEST_CODEWORD_BITS, LONGEST_CODEWORD_BITS, CODEWORD_STEP_BITS = 576, 9216, 96
CODEWORD_BITS = range(SHORTEST_CODEWORD_BITS, LONGEST_CODEWORD_BITS + 1, CODEWORD_STEP_BITS)
MAX_ITERATIONS = 30  # chosen: more would save a few marginal words, and slow every lost one
# Min-sum overstates a check's confidence; this factor brings it close to belief propagation.
# Chosen: a usual value for normalised min-sum, not fitted to these codes.
NORMALISATION = np.float32(0.8)

# Entry s in row r and column c: check Z r + i includes bit Z c + (i + s) mod Z.
# tools/design_ldpc.py made them, for a lifting size Z of 192.
BASE_MATRICES = {
    "1/2": """
  94  13   - 164   -   -   -   -   - 101   -   -   1   0   -   -   -   -   -   -   -   -   -   -
  18 143  76   -   -   -   -   - 148   -   -  26   -   0   0   -   -   -   -   -   -   -   -   -
   - 100  58   - 171 100   -   -   -   - 157   -   -   -   0   0   -   -   -   -   -   -   -   -
  82 160 161   -   -   -   -  46   -   - 185   -   -   -   -   0   0   -   -   -   -   -   -   -
   7   - 131 114   - 144   -   -   -  77   -   -   -   -   -   -   0   0   -   -   -   -   -   -
 174   - 164   -  79   -   -   - 161   -   -   -   -   -   -   -   -   0   0   -   -   -   -   -
   -   -  47   -  74   -  36   -   -   - 161   -   0   -   -   -   -   -   0   0   -   -   -   -
 138 129  51   -   -   -   -  63   -  32   -   -   -   -   -   -   -   -   -   0   0   -   -   -
  54 186   - 154   -   -   -   - 173   -   - 140   -   -   -   -   -   -   -   -   0   0   -   -
  73 167   - 171   -   -   -  66   -   -   -   -   -   -   -   -   -   -   -   -   -   0   0   -
   - 139  68   -   -  58  89   -   -   -   -   -   -   -   -   -   -   -   -   -   -   -   0   0
 100 153 128   -   -   -  24   -   -   -   - 101   1   -   -   -   -   -   -   -   -   -   -   0
    """,
    "3/4": """
 115 133 160 189 191  88  26   - 184   -   -  85  60   -   - 123   -  23   1   0   -   -   -   -
  54  86  37 117   - 116  12 188   -   - 148   -  14   -  38   - 183 135   -   0   0   -   -   -
  48  93  52 110  44 190   -  21  93   -   - 122   -  42   - 173   - 101   -   -   0   0   -   -
  50 130  51  15   - 154   -   -  85  44 103   -  64   -   - 102  20   -   0   -   -   0   0   -
  76  72  26 148 164   -  63 114   - 106 114   -   -  12 184   - 127   -   -   -   -   -   0   0
  63   7 110 154 146   -  33 171   - 172   - 129   - 185 148   -   -   -   1   -   -   -   -   0
    """,
}


class LdpcCode:
    """A systematic code: a codeword is its message followed by parity."""

    def __init__(self, base_matrix: str, codeword_bits: int) -> None:
        rows = [line.split() for line in base_matrix.strip().splitlines()]
        self.codeword_bits, self.lifting = codeword_bits, codeword_bits // len(rows[0])
        self.message_bits = codeword_bits - len(rows) * self.lifting
        size, checks = self.lifting, np.arange(self.lifting)
        edges = [[(c, int(s)) for c, s in enumerate(row) if s != "-"] for row in rows]
        # For each layer, the positions of its bits, as [a check's edge, check]
        self.layers = [np.array([size * c + (checks + s) % size for c, s in row]) for row in edges]

    def encode(self, bits: Bits, radix: int = 2) -> Bits:
        """From [word, message bit] to [word, coded bit]."""
        return np.array([encode(self, message, radix) for message in bits])

    def decode(self, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> Bits:
        return np.array([decode(self, word, max_iterations) for word in llrs])

    def syndrome(self, word: Bits, radix: int = 2) -> Indices:
        """H c, as [layer, check]."""
        return np.array([word[layer].sum(axis=0, dtype=int) % radix for layer in self.layers])


@cache
def ldpc_code(rate: str, codeword_bits: int) -> LdpcCode:
    return LdpcCode(BASE_MATRICES[rate], codeword_bits)


@fast_twin(FAST)
def encode(code: LdpcCode, message: Bits, radix: int = 2) -> Bits:
    """Solve H c = 0 (mod radix) for the parity. A radix of 4 is for quaternary.py."""
    word = np.pad(message, (0, code.codeword_bits - code.message_bits))
    parity = word[code.message_bits :].reshape(-1, code.lifting)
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
    >>> message = np.arange(code.message_bits, dtype=np.uint8) % 2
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
    return (posterior[: code.message_bits] < 0).view(np.uint8)
