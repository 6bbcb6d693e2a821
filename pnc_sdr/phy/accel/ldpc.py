"""The fast twins of phy/coding/ldpc.py. An edge of the base matrix is two slices of a block."""

from functools import cache

import numpy as np

from pnc_sdr.phy.accel.kernels import kernel
from pnc_sdr.phy.arrays import Bits, Indices, Llrs
from pnc_sdr.phy.coding.ldpc import MAX_ITERATIONS, NORMALISATION, LdpcCode

# The lifting size, where each layer's edges begin, and each edge's column and shift
Graph = tuple[int, Indices, Indices, Indices]


@cache
def graph_of(code: LdpcCode) -> Graph:
    columns, shifts = np.divmod(np.concatenate(code.layers)[:, 0], code.lifting)
    return code.lifting, np.cumsum([0, *map(len, code.layers)]), columns, shifts


def encode(code: LdpcCode, message: Bits, radix: int = 2) -> Bits:
    return _encode(message, radix, graph_of(code))


def decode(code: LdpcCode, llrs: Llrs, max_iterations: int = MAX_ITERATIONS) -> Bits:
    return _decode(llrs, graph_of(code), max_iterations)[: code.k]


@kernel
def _add_into(target: Bits, source: Bits, is_negated: bool) -> None:
    """Modulo 256, of which both radices are factors."""
    for i in range(len(target)):
        target[i] += np.uint8(-source[i]) if is_negated else source[i]


@kernel
def _sums(word: Bits, graph: Graph) -> Bits:
    lifting, layers, columns, shifts = graph
    blocks = word.reshape(-1, lifting)
    sums = np.zeros((len(layers) - 1, lifting), np.uint8)
    for layer in range(len(sums)):
        for edge in range(layers[layer], layers[layer + 1]):
            block, shift = blocks[columns[edge]], shifts[edge]
            _add_into(sums[layer, : lifting - shift], block[shift:], False)
            _add_into(sums[layer, lifting - shift :], block[:shift], False)
    return sums


@kernel
def unmet_checks(word: Bits, radix: int, graph: Graph) -> int:
    sums, count = _sums(word, graph).ravel(), 0
    for i in range(len(sums)):
        count += sums[i] & np.uint8(radix - 1) != 0
    return count


@kernel
def _encode(message: Bits, radix: int, graph: Graph) -> Bits:
    lifting, layers = graph[:2]
    word = np.zeros(len(message) + (len(layers) - 1) * lifting, np.uint8)
    _add_into(word[: len(message)], message, False)
    parity = word[len(message) :].reshape(-1, lifting)
    for layer, sums in enumerate(_sums(word, graph)):
        _add_into(parity[0], sums, (layer + len(parity) // 2) % 2 == 0)
    unmet = _sums(word, graph)
    for block in range(1, len(parity)):
        _add_into(parity[block], unmet[block - 1], True)
        if block > 1:
            _add_into(parity[block], parity[block - 1], True)
    for i in range(len(word)):
        word[i] &= np.uint8(radix - 1)
    return word


@kernel
def mix(target: Llrs, first: Llrs, second: Llrs, weight: np.float32) -> None:
    for i in range(len(target)):
        target[i] = first[i] + weight * second[i]


@kernel
def _update_checks(to_checks: Llrs, from_checks: Llrs) -> None:
    lifting = from_checks.shape[1]
    least = np.full(lifting, np.float32(1e9))
    second = np.full(lifting, np.float32(1e9))
    sign = np.full(lifting, NORMALISATION)
    for edge in range(len(from_checks)):
        for i in range(lifting):
            value = to_checks[edge, i]
            second[i] = min(second[i], max(least[i], abs(value)))
            least[i] = min(least[i], abs(value))
            sign[i] = -sign[i] if value < 0 else sign[i]
    for edge in range(len(from_checks)):
        for i in range(lifting):
            value, weakest, runner_up = to_checks[edge, i], least[i], second[i]
            message = sign[i] * (runner_up if abs(value) == weakest else weakest)
            from_checks[edge, i] = -message if value < 0 else message


@kernel
def _decode(llrs: Llrs, graph: Graph, max_iterations: int) -> Bits:
    lifting, layers, columns, shifts = graph
    posterior = llrs.copy()
    blocks = posterior.reshape(-1, lifting)
    codeword = np.empty(len(llrs), np.uint8)
    to_checks = np.empty((len(columns), lifting), np.float32)
    from_checks = np.empty_like(to_checks)
    plus, minus = np.float32(1), np.float32(-1)
    for iteration in range(max_iterations + 1):
        for i in range(len(llrs)):
            codeword[i] = posterior[i] < 0
        if iteration == max_iterations or not unmet_checks(codeword, 2, graph):
            break
        if iteration == 0:
            from_checks[:] = 0
        for layer in range(len(layers) - 1):
            first, last = layers[layer], layers[layer + 1]
            for edge in range(first, last):
                block, shift, wrap = blocks[columns[edge]], shifts[edge], lifting - shifts[edge]
                mix(to_checks[edge, :wrap], block[shift:], from_checks[edge, :wrap], minus)
                mix(to_checks[edge, wrap:], block[:shift], from_checks[edge, wrap:], minus)
            _update_checks(to_checks[first:last], from_checks[first:last])
            for edge in range(first, last):
                block, shift, wrap = blocks[columns[edge]], shifts[edge], lifting - shifts[edge]
                mix(block[shift:], to_checks[edge, :wrap], from_checks[edge, :wrap], plus)
                mix(block[:shift], to_checks[edge, wrap:], from_checks[edge, wrap:], plus)
    return codeword
