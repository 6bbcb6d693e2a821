"""Table I of Zhang and Liew: the sum of two symbols gives the XOR of their bits.

    s1  s3 | a1  a3 | a1 + a3 | s2 | a2
     1   1 |  1   1 |     2   |  0 | -1
     0   1 | -1   1 |     0   |  1 |  1
     1   0 |  1  -1 |     0   |  1 |  1
     0   0 | -1  -1 |    -2   |  0 | -1

QPSK is the same table on I and on Q, with bits in the order I, Q.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pnc_sdr.phy.kernels import Bits, Llrs, Samples, kernel

# (cells, N1's gain on each, N3's gain on each, noise power, bits per symbol) -> LLRs of the XOR
Mapping = Callable[[Samples, Samples, Samples, float, int], Llrs]

_HALF_POWER = np.float32(np.sqrt(0.5))


def modulate(bits: Bits, bits_per_symbol: int = 1) -> Samples:
    """a = 2 s - 1 at unit symbol energy: the ends' mapping, and the relay's remapping.

    >>> modulate(np.array([0, 1])).real.tolist()
    [-1.0, 1.0]
    """
    levels = 2 * np.asarray(bits, np.float32) - 1
    if bits_per_symbol == 1:
        return levels.astype(np.complex64)
    return (levels * _HALF_POWER).view(np.complex64)


def demap(received: NDArray) -> Bits:
    """The relay's hard decision on aligned BPSK of unit amplitude: 1 near 0, and 0 near ±2.

    >>> demap(modulate(np.array([1, 0, 1, 0])) + modulate(np.array([1, 1, 0, 0]))).tolist()
    [0, 1, 1, 0]
    """
    return (np.abs(np.real(received)) < 1).astype(np.uint8)


def xor_llrs(
    cells: Samples, gain_1: Samples, gain_3: Samples, noise_power: float, bits_per_symbol: int = 1
) -> Llrs:
    """How likely each XOR bit is, from y = h1 a1 + h3 a3 + noise, whatever h1 and h3 are.

    With h1 = h3 the sign of the result is Table I at the best threshold.
    """
    soft_table = _bpsk_xor_llrs if bits_per_symbol == 1 else _qpsk_xor_llrs
    y, h1, h3 = (np.ascontiguousarray(array, np.complex64) for array in (cells, gain_1, gain_3))
    return soft_table(y, h1, h3, np.float32(1 / noise_power))


def single_llrs(cells: Samples, gain: Samples, noise_power: float, bits_per_symbol: int) -> Llrs:
    """How likely each bit of one sender is, from y = h a + noise."""
    matched = cells * gain.conj()
    if bits_per_symbol == 1:
        return matched.real * np.float32(-4 / noise_power)
    return matched.view(np.float32) * np.float32(-4 * _HALF_POWER / noise_power)


@kernel
def _log_sum(first: np.float32, second: np.float32) -> np.float32:
    """log(e^first + e^second) to within 0.003, by a polynomial that the compiler can vectorise."""
    closeness = max(np.float32(0), np.float32(1) - np.float32(0.129) * abs(first - second))
    square = closeness * closeness
    return max(first, second) + square * (np.float32(0.034) + np.float32(0.661) * square * square)


@kernel
def _log_likelihood(cell: np.complex64, point: np.complex64, precision: np.float32) -> np.float32:
    """That the cell came from `point` or from its negative, which has the same XOR."""
    match = np.float32(2) * precision * (cell.real * point.real + cell.imag * point.imag)
    energy = point.real * point.real + point.imag * point.imag
    return _log_sum(match, -match) - precision * energy


@kernel
def _bpsk_xor_llrs(cells: Samples, gain_1: Samples, gain_3: Samples, precision: np.float32) -> Llrs:
    llrs = np.empty(len(cells), np.float32)
    for i in range(len(cells)):
        same = _log_likelihood(cells[i], gain_1[i] + gain_3[i], precision)
        llrs[i] = same - _log_likelihood(cells[i], gain_1[i] - gain_3[i], precision)
    return llrs


@kernel
def _qpsk_xor_llrs(cells: Samples, gain_1: Samples, gain_3: Samples, precision: np.float32) -> Llrs:
    llrs = np.empty(2 * len(cells), np.float32)
    upper = np.complex64(_HALF_POWER + 1j * _HALF_POWER)
    lower = np.complex64(_HALF_POWER - 1j * _HALF_POWER)
    for i in range(len(cells)):
        cell = cells[i]
        upper_1, lower_1 = gain_1[i] * upper, gain_1[i] * lower
        upper_3, lower_3 = gain_3[i] * upper, gain_3[i] * lower
        same = _either(cell, upper_1 + upper_3, lower_1 + lower_3, precision)
        q_differs = _either(cell, upper_1 + lower_3, lower_1 + upper_3, precision)
        i_differs = _either(cell, upper_1 - lower_3, lower_1 - upper_3, precision)
        both_differ = _either(cell, upper_1 - upper_3, lower_1 - lower_3, precision)
        llrs[2 * i] = _log_sum(same, q_differs) - _log_sum(i_differs, both_differ)
        llrs[2 * i + 1] = _log_sum(same, i_differs) - _log_sum(q_differs, both_differ)
    return llrs


@kernel
def _either(
    cell: np.complex64, first: np.complex64, second: np.complex64, precision: np.float32
) -> np.float32:
    return _log_sum(
        _log_likelihood(cell, first, precision), _log_likelihood(cell, second, precision)
    )
