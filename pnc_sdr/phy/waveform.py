"""The waveform: every size of a burst, its training and its pilots, as one value.

A *grid* has a row for each OFDM symbol and a column for each used subcarrier. N1 and N3 each take
every other training and pilot cell at twice the power, so their collision costs no more air time
than a single burst. docs/air-interface.md describes the default in words.
"""

# ruff: noqa: B019, since a waveform and its cached arrays live as long as the process
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from operator import xor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pnc_sdr.phy.accel.kernels import copy_spans
from pnc_sdr.phy.arrays import Bits, Floats, Indices, Samples
from pnc_sdr.phy.senders import THREE_NODES, Sender, chain_senders, members
from pnc_sdr.sizes import HEADER_CELLS, Sizes, used_subcarriers

if TYPE_CHECKING:  # so that an edit to the config recompiles no kernel
    from pnc_sdr.config import LinkConfig

NOMINAL_RMS = 0.25  # of full scale, which leaves headroom for OFDM's peaks
_REGISTER_BITS = 15  # of the senders' sequences


class Layout(NamedTuple):
    """Where everything sits in a burst of a given number of data symbols."""

    samples: int
    row_prefixes: Indices  # the training rows share one long prefix
    row_starts: Indices  # the first sample after each row's prefix
    row_centres: Floats
    pilot_columns: Indices  # [data symbol, comb]
    data_cells: Indices  # positions in the flattened grid, in the order of filling
    to_grid: Indices  # the same as spans, which `copy_spans` copies many times faster
    from_grid: Indices


@dataclass(frozen=True, eq=False)
class Waveform:
    fft_size: int = 128
    prefix_samples: int = 16
    training_rows: int = 3
    pilot_step: int = 17  # pilots hop, so that no notch or interferer sits on all of them
    # The least cells of each field. A control field fills whole symbols, and so does the rest.
    control_cells: int = 258
    reporting_control_cells: int = 344  # with reports of phase and power
    header_cells: int = HEADER_CELLS
    codeword_bits: int = 4608
    codewords: int = 1  # in a burst, for each bit that a cell carries
    senders: tuple[Sender, ...] = THREE_NODES  # in the order of the nodes

    def __post_init__(self) -> None:
        size, long_prefix = self.fft_size, self.training_rows * self.prefix_samples
        if size & size - 1 or self.prefix_samples % 8 or long_prefix > size:  # kernels rely on it
            raise ValueError(
                "a waveform needs a power of two as its FFT's size, a multiple of 8 as its prefix, "
                "and a symbol no shorter than the training's prefix"
            )

    @cached_property
    def columns(self) -> int:
        return used_subcarriers(self.fft_size)

    @cached_property
    def subcarriers(self) -> Indices:
        return np.array([k for k in range(-self.columns // 2, self.columns // 2 + 1) if k != 0])

    @cached_property
    def slopes(self) -> Floats:
        """Each subcarrier's phase per sample of delay."""
        return 2 * np.pi * self.subcarriers / self.fft_size

    @cached_property
    def cell_in_bin(self) -> float:
        """The FFT bin's value for a cell of 1."""
        return float(NOMINAL_RMS / np.sqrt(self.columns) * self.fft_size)

    @property
    def used_share(self) -> float:
        """Of the FFT's bins, and so of the white noise."""
        return self.columns / self.fft_size

    @property
    def bandwidth(self) -> float:
        """From edge to edge, in cycles per sample."""
        return (self.columns + 1) / self.fft_size

    @property
    def guard_samples(self) -> int:
        """After each burst, for an end that is not yet ranged, and for a transmitter to settle."""
        return max(160, 5 * self.prefix_samples)

    @property
    def echo_reach_samples(self) -> int:
        """How far from the strongest path others are sought, on either side.

        That is a little past the prefix, but short of where a comb's delay profile repeats.
        """
        return min(self.prefix_samples + 1, 3 * self.fft_size // 16)

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.prefix_samples

    @property
    def preamble_samples(self) -> int:
        return self.training_rows * self.symbol_samples

    @property
    def cells_per_symbol(self) -> int:
        """The data cells of a symbol: all but a pilot on each comb."""
        return self.columns - 2

    @property
    def payload_cells(self) -> int:
        return self.codewords * self.codeword_bits

    @cached_property
    def uplink_symbols(self) -> int:
        return self.symbols_for(self.header_cells + self.payload_cells)

    def symbols_for(self, cells: int) -> int:
        return -(-cells // self.cells_per_symbol)

    @cache
    def sender(self, bit: int) -> Sender:
        return next(sender for sender in self.senders if sender.bit == bit)

    @cache
    def signature(self, senders: int) -> int:
        return reduce(xor, (self.sender(bit).signature for bit in members(senders)))

    @cache
    def sequence(self, senders: int) -> Bits:
        """A sender's sequence, b[n] = b[n-14] ^ b[n-15], or the XOR of several senders'."""
        seed = reduce(xor, (self.sender(bit).seed for bit in members(senders)))
        bits = [seed >> n & 1 for n in range(_REGISTER_BITS)]
        for _ in range((1 << _REGISTER_BITS) - _REGISTER_BITS):
            bits.append(bits[-14] ^ bits[-15])
        return np.array(bits, np.uint8)

    @cache
    def comb_columns(self, comb: int | None, step: int = 2) -> Indices:
        return np.flatnonzero((self.subcarriers % step == comb) | (comb is None))

    @cache
    def training(self, sender: int) -> Samples:
        """A sender's training row. Its pilots repeat the value of their column."""
        columns = self.comb_columns(self.sender(sender).comb, self.sender(sender).comb_step)
        levels = 2.0 * self.sequence(sender)[: 2 * len(columns)] - 1
        row = np.zeros(self.columns, np.complex64)
        row[columns] = (levels[::2] + 1j * levels[1::2]) * np.sqrt(len(row) / len(columns) / 2)
        return row

    @cache
    def layout(self, symbols: int) -> Layout:
        rows, prefix, half = self.training_rows, self.prefix_samples, self.columns // 2
        prefixes = np.array([rows * prefix] + [0] * (rows - 1) + [prefix] * symbols)
        ends = np.cumsum(prefixes + self.fft_size)
        starts, hops = ends - self.fft_size, self.pilot_step * np.arange(symbols)
        pilots = np.stack([self.comb_columns(c)[(hops + c * half // 2) % half] for c in (0, 1)], 1)
        is_data = np.zeros((rows + symbols, self.columns), bool)
        is_data[rows:] = True
        np.put_along_axis(is_data[rows:], pilots, False, axis=1)
        centres = starts + (self.fft_size - 1) / 2
        cells = np.flatnonzero(is_data)
        firsts = np.flatnonzero(np.diff(cells, prepend=-2) > 1)
        spans = np.stack([cells[firsts], firsts, np.diff(firsts, append=len(cells))], axis=1)
        back = spans.take([1, 0, 2], axis=1)
        return Layout(int(ends[-1]), prefixes, starts, centres, pilots, cells, spans, back)

    def layout_of(self, grid: Samples) -> Layout:
        return self.layout(len(grid) - self.training_rows)

    def grid(self, sender: int, cells: Samples) -> Samples:
        """Return a grid of training, pilots and `cells`, which must fill whole symbols."""
        symbols, rest = divmod(len(cells), self.cells_per_symbol)
        if rest:
            raise ValueError("a burst's cells must fill whole symbols")
        return copy_spans(
            self.empty_grid(sender, symbols).copy(), cells, self.layout(symbols).to_grid
        )

    def data_of(self, grid: Samples) -> Samples:
        where = self.layout_of(grid)
        return copy_spans(np.empty(len(where.data_cells), np.complex64), grid, where.from_grid)

    @cache
    def empty_grid(self, sender: int, symbols: int) -> Samples:
        """The training and the pilots alone."""
        grid = np.tile(self.training(sender), (self.training_rows + symbols, 1))
        grid.put(self.layout(symbols).data_cells, 0)
        return grid


DEFAULT = Waveform()


def waveform_of(link: "LinkConfig") -> Waveform:
    return _waveform(link.sizes, link.nodes)


@cache
def _waveform(sizes: Sizes, nodes: int) -> Waveform:
    """One object for each, since what is computed from a waveform is cached by its identity."""
    senders = chain_senders(nodes) if nodes > 3 else THREE_NODES
    return Waveform(**sizes._asdict(), senders=senders)  # type: ignore[arg-type]
