"""Which coded bit each place of a field carries, so that a notch or a fade costs every part of
the code alike."""

from functools import cache

import numpy as np

from pnc_sdr.phy.arrays import Indices
from pnc_sdr.phy.waveform import DEFAULT, Waveform

_DEFAULT_STRIDE = 37
# The fractional parts of the golden ratio and of √2, in units of 2⁻³²
_COLUMN_STEP, _ROW_STEP = 0x9E3779B9, 0x6A09E667


@cache
def interleaver(
    waveform: Waveform, cells: int, bits_per_cell: int = 1, is_payload: bool = True
) -> Indices:
    """Return the coded bit for each position on the air.

    The default's sizes have a stride, which suits them alone. Otherwise the bits go to the places
    in the order of a key. Its steps are irrational, so the keys of any patch of subcarriers and
    symbols are spread evenly.
    """
    positions = np.arange(cells * bits_per_cell)
    # A beacon stays readable whatever its payload's sizes, so that a node can name a mismatch.
    sizes = ("fft_size", "codeword_bits", "codewords") if is_payload else ("fft_size",)
    if cells % _DEFAULT_STRIDE and all(getattr(waveform, s) == getattr(DEFAULT, s) for s in sizes):
        return positions * _DEFAULT_STRIDE % len(positions)
    rows, columns = np.divmod(positions.astype(np.int64), waveform.cells_per_symbol * bits_per_cell)
    keys = (columns * _COLUMN_STEP + rows * _ROW_STEP) % (1 << 32)
    return np.argsort(np.argsort(keys, kind="stable"))


@cache
def deinterleaver(waveform: Waveform, cells: int, bits_per_cell: int = 1) -> Indices:
    return np.argsort(interleaver(waveform, cells, bits_per_cell))
