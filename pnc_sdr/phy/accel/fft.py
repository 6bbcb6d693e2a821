"""An FFT for use inside kernels, where scipy's cannot be called.

Stockham's radix-4 algorithm runs on eight transforms at once. It also saves a return to Python,
which costs more than a short transform. docs/performance.md compares it with a library's.
"""

import numpy as np

from pnc_sdr.phy.accel.kernels import kernel
from pnc_sdr.phy.accel.simd import WIDTH, load, store, times_j
from pnc_sdr.phy.arrays import Samples

_LONGEST = 8192
_TWIDDLES = np.exp(-2j * np.pi * np.arange(_LONGEST) / _LONGEST).astype(np.complex64)


@kernel
def empty_columns(length: int, least_columns: int) -> Samples:
    """Return zeros for `fft_columns`, which needs a multiple of `WIDTH` columns."""
    return np.zeros((length, -(-least_columns // WIDTH) * WIDTH), np.complex64)


@kernel
def fft_columns(columns: Samples) -> Samples:
    """The FFT of each column, whose length is a power of two up to 8192. The input is overwritten.

    >>> columns = np.arange(256, dtype=np.complex64).reshape(32, 8)
    >>> bool(np.allclose(fft_columns(columns.copy()), np.fft.fft(columns, axis=0), atol=1e-2))
    True
    """
    length, stride = columns.shape
    if stride % WIDTH or length > _LONGEST or length & length - 1:
        raise ValueError("the FFT cannot take an array of this shape")
    source, target, quarter = columns, np.empty_like(columns), columns.size // 4
    while length >= 4:
        for group in range(length // 4):
            at = np.uint64(group * (_LONGEST // length))  # unsigned indices need no checks
            w1, w2, w3 = _TWIDDLES[at], _TWIDDLES[at + at], _TWIDDLES[at + at + at]
            for n in range(0, stride, WIDTH):
                i, j = group * stride + n, 4 * group * stride + n
                a, b = load(source, i), load(source, i + quarter)
                c, d = load(source, i + 2 * quarter), load(source, i + 3 * quarter)
                store(target, j, (a + c) + (b + d))
                store(target, j + stride, ((a - c) - times_j(b - d)) * w1)
                store(target, j + 2 * stride, ((a + c) - (b + d)) * w2)
                store(target, j + 3 * stride, ((a - c) + times_j(b - d)) * w3)
        source, target, length, stride = target, source, length // 4, 4 * stride
    if length == 2:
        for n in range(0, stride, WIDTH):
            a, b = load(source, n), load(source, n + stride)
            store(source, n, a + b)
            store(source, n + stride, a - b)
    return source


@kernel
def fft_rows(rows: Samples) -> None:
    """Replace each row with its FFT. A few rows at a time fit into the fastest cache."""
    count, length = rows.shape
    tile = empty_columns(length, WIDTH)
    for first in range(0, count, WIDTH):
        # Each sample is moved as one integer, which is faster.
        group, columns = rows[first : first + WIDTH].view(np.int64), tile.view(np.int64)
        for row in range(len(group)):
            for n in range(length):
                columns[n, row] = group[row, n]
        columns = fft_columns(tile).view(np.int64)
        for row in range(len(group)):
            for n in range(length):
                group[row, n] = columns[n, row]
