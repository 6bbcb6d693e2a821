"""The LDPC codes of ldpc.py on digits with four values, and their min-sum decoder.

The same checks serve two groups:

- Z4, for 16-QAM. A codeword c has H c = 0 (mod 4), so two codewords add up to a third, as the
  levels of two 16-QAM symbols do on the air.
- Pairs of bits under XOR, for joint decoding. Two binary codewords side by side are one codeword.
  Decoding them as one uses the collision's joint likelihood of each pair of bits.

A digit has three LLRs, log(P(0) / P(v)), which act as costs. A check's message to each of its
digits is the least cost of each sum of the other digits: their min-plus convolution. See Marchand
and Boutillon, "NB-LDPC check node with pre-sorted input" (2016).
"""

from functools import partial, reduce

import numpy as np

from pnc_sdr.phy.accel.kernels import fast_twin
from pnc_sdr.phy.arrays import Indices, Llrs
from pnc_sdr.phy.coding.digits import Digits, with_zero
from pnc_sdr.phy.coding.ldpc import NORMALISATION, LdpcCode

STALLED_ITERATIONS = 6  # chosen: decoding stops after this many with no new low in unmet checks
_VALUES = np.arange(4)


def decode_all(code: LdpcCode, llrs: Llrs, is_z4: bool, max_iterations: int) -> Digits:
    """Decode codewords that follow one another, and join their messages."""
    codewords = llrs.reshape(-1, code.n, 3)
    return np.concatenate([decode(code, word, is_z4, max_iterations) for word in codewords])


@fast_twin("pnc_sdr.phy.accel.quaternary")
def decode(code: LdpcCode, llrs: Llrs, is_z4: bool, max_iterations: int) -> Digits:
    """Decode llrs[digit, value - 1]: over Z4 if `is_z4`, else as pairs of value 2 b1 + b3.

    Decoding of pairs stops once the XOR of their bits is a codeword, as a relay needs no more.
    """
    minus = (_VALUES[:, None] - _VALUES) % 4 if is_z4 else _VALUES[:, None] ^ _VALUES
    posterior, unmet = with_zero(llrs), []
    check_messages = [np.zeros((*layer.shape, 4), np.float32) for layer in code.layers]
    for iteration in range(max_iterations + 1):
        word = posterior.argmin(axis=1).astype(np.uint8)
        syndrome = code.syndrome(word, 4) if is_z4 else code.syndrome(word // 2 ^ word % 2)
        unmet.append(np.count_nonzero(syndrome))
        if not unmet[-1] or iteration - np.argmin(unmet) >= STALLED_ITERATIONS:
            break
        for layer, from_checks in zip(code.layers, check_messages, strict=True):
            to_checks = posterior[layer] - from_checks
            for edge in range(len(layer)):
                others = reduce(partial(_convolve, minus), np.delete(to_checks, edge, axis=0))
                from_checks[edge] = NORMALISATION * others[:, minus[0]]  # it must cancel their sum
            posterior[layer] = to_checks + from_checks
    return word[: code.k]


def _convolve(minus: Indices, first: Llrs, second: Llrs) -> Llrs:
    """The costs of a sum v of two digits: the least over u of first[u] + second[v - u]."""
    costs = np.min(first[:, None, :] + second[:, minus], axis=2)
    return costs - costs[:, :1]
