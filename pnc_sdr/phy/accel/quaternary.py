"""The fast twin of phy/coding/quaternary.py. A forward and a backward pass serve all edges."""

import numpy as np

from pnc_sdr.phy.accel.kernels import kernel
from pnc_sdr.phy.accel.ldpc import Graph, graph_of, mix, unmet_checks
from pnc_sdr.phy.arrays import Llrs
from pnc_sdr.phy.coding.digits import Digits
from pnc_sdr.phy.coding.ldpc import NORMALISATION, LdpcCode
from pnc_sdr.phy.coding.quaternary import STALLED_ITERATIONS


def decode(code: LdpcCode, llrs: Llrs, is_z4: bool, max_iterations: int) -> Digits:
    return _decode(llrs.T.copy(), graph_of(code), is_z4, max_iterations)[: code.k]


@kernel
def _convolve(total: Llrs, first: Llrs, second: Llrs, is_z4: bool) -> None:
    """The LLRs of a sum of two digits. The groups differ only in 1 + 1, 3 + 3 and 1 + 3."""
    for i in range(total.shape[1]):
        a1, a2, a3 = first[0, i], first[1, i], first[2, i]
        b1, b2, b3 = second[0, i], second[1, i], second[2, i]
        alike, crossed = min(a1 + b1, a3 + b3), min(a1 + b3, a3 + b1)
        zero = min(min(np.float32(0), a2 + b2), crossed if is_z4 else alike)
        total[0, i] = min(min(a1, b1), min(a2 + b3, a3 + b2)) - zero
        total[1, i] = min(min(a2, b2), alike if is_z4 else crossed) - zero
        total[2, i] = min(min(a3, b3), min(a1 + b2, a2 + b1)) - zero


@kernel
def _update_checks(to_checks: Llrs, from_checks: Llrs, work: Llrs, is_z4: bool) -> None:
    """Set each message to the LLRs of the other digits' sum. `work` holds the partial sums."""
    last, front, back = len(from_checks) - 1, work[0], work[1]
    for value in range(3):
        mix(front[0, value], to_checks[0, value], to_checks[0, value], np.float32(0))
        mix(back[last, value], to_checks[last, value], to_checks[last, value], np.float32(0))
    for edge in range(1, last):
        _convolve(front[edge], front[edge - 1], to_checks[edge], is_z4)
        _convolve(back[last - edge], back[last - edge + 1], to_checks[last - edge], is_z4)
    for edge in range(1, last):
        _convolve(from_checks[edge], front[edge - 1], back[edge + 1], is_z4)
    for value in range(3):
        mix(from_checks[0, value], back[1, value], back[1, value], np.float32(0))
        mix(from_checks[last, value], front[last - 1, value], front[last - 1, value], np.float32(0))


@kernel
def _decide(posterior: Llrs, word: Digits, checked: Digits, is_z4: bool) -> None:
    for i in range(len(word)):
        low, high = min(np.float32(0), posterior[0, i]), min(posterior[1, i], posterior[2, i])
        value = 2 + (posterior[2, i] < posterior[1, i]) if high < low else 0 + (posterior[0, i] < 0)
        word[i] = value
        checked[i] = value if is_z4 else 2 * ((value >> 1 ^ value) & 1)


@kernel
def _decode(posterior: Llrs, graph: Graph, is_z4: bool, max_iterations: int) -> Digits:
    (lifting, layers, columns, shifts), length = graph, posterior.shape[1]
    blocks = posterior.reshape(3, -1, lifting)
    word, checked = np.empty(length, np.uint8), np.empty(length, np.uint8)
    widest = np.diff(layers).max()
    to_checks = np.empty((widest, 3, lifting), np.float32)
    work = np.empty((2, widest, 3, lifting), np.float32)
    from_checks = np.empty((len(columns), 3, lifting), np.float32)
    fewest, fewest_at = length, 0
    for iteration in range(max_iterations + 1):
        _decide(posterior, word, checked, is_z4)
        unmet = unmet_checks(checked, 4, graph)
        if unmet < fewest:
            fewest, fewest_at = unmet, iteration
        if not unmet or iteration == max_iterations or iteration - fewest_at >= STALLED_ITERATIONS:
            break
        if iteration == 0:
            from_checks[:] = 0
        for layer in range(len(layers) - 1):
            first, last = layers[layer], layers[layer + 1]
            for is_after in (False, True):
                if is_after:
                    _update_checks(to_checks, from_checks[first:last], work, is_z4)
                for edge in range(first, last):
                    shift, wrap = shifts[edge], lifting - shifts[edge]
                    for value in range(3):
                        block = blocks[value, columns[edge]]
                        sent = to_checks[edge - first, value]
                        # The digit must be minus the others' sum.
                        message = from_checks[edge, 2 - value if is_z4 else value]
                        if is_after:
                            mix(block[shift:], sent[:wrap], message[:wrap], NORMALISATION)
                            mix(block[:shift], sent[wrap:], message[wrap:], NORMALISATION)
                        else:
                            mix(sent[:wrap], block[shift:], message[:wrap], -NORMALISATION)
                            mix(sent[wrap:], block[:shift], message[wrap:], -NORMALISATION)
    return word
