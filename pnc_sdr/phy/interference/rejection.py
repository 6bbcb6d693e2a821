"""Removes interference from a burst's symbols, and estimates the noise that this leaves.

One symbol's bins are Y = X + I. X, the senders' cells and the white noise, is independent from
bin to bin, with a diagonal covariance D. A narrow interferer leaks into every bin, but coherently,
so its covariance C has a low rank: 1 for a tone. With Q = (D + C)⁻¹, the best unbiased linear
estimate of each cell, and the noise that it has beyond the white noise, are

    X[k] ≈ (Q Y)[k] / Q[k, k],    1 / Q[k, k] - D[k, k]

So an interferer outside the band is measured on the empty bins and costs next to nothing, and one
inside costs the cells that it covers. C is estimated from the peaks in the whole burst's spectrum.
"""

from functools import cache

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage
from numpy.typing import NDArray

from pnc_sdr.phy import ofdm
from pnc_sdr.phy.accel.fft import fft_columns
from pnc_sdr.phy.accel.kernels import kernel, power_of, ranked
from pnc_sdr.phy.accel.simd import WIDTH, load, store
from pnc_sdr.phy.arrays import Complexes, Floats, Samples
from pnc_sdr.phy.waveform import Waveform

_TAPER_PERIODS = 2  # chosen: keeps a tone's line narrow, and still sees the first training row
# Most tones exceed this ratio from 23 dB under the burst's power. So does a run of equal symbols on
# one subcarrier, in one BPSK burst of 1000, which a code makes up for.
_LINE_RATIO = 20.0
# Without a code, that frame would be lost however often it was sent. Random data does not reach
# this ratio, and a tone under it is no stronger than a cell.
_UNCODED_LINE_RATIO = 50.0
_WIDE_RATIO = 10.0  # over the band's median. Chosen: multipath seldom peaks so high
# For `_is_suspect`. About one clean burst in 50 exceeds its limit for a spectral line.
_SCREEN_ROWS, _SCREEN_LINE_RATIO, _SCREEN_WIDE_RATIO = 64, 12.0, 4.0
_SCREEN_BINS = 32  # at a time, which fit into the fastest cache
_SKIRT_RATIO = 2.0  # chosen: an interferer's skirts extend until they fall to this ratio
_EMPTY_QUANTILE = 0.1  # among the empty bins, even if most of those are interfered with
_NEGLIGIBLE_SHARE = 0.01  # of the quietest bin's power: what the low rank may leave out in all
_LEAST_EMPTY_SHARE = 0.01  # of the band's level. Chosen: a late or offset burst leaks about this


def reject(
    waveform: Waveform, burst: Samples, spectra: Samples, frequency: float, is_coded: bool = True
) -> tuple[Samples, Floats | None]:
    """Return `spectra` without the interference, and the extra noise on each subcarrier.

    If no interferer is detected, this returns the spectra unchanged, and None.
    """
    bins, used = waveform.fft_size, waveform.subcarriers
    band_rank = waveform.columns // 2  # the band's median, wherever the carrier offset has put it
    # More subcarriers have more runs of equal symbols. But a tone also stands higher over each.
    caution = max(1.0, bins / 128) ** 0.25
    if not _is_suspect(spectra, waveform.training_rows, band_rank, caution * _SCREEN_LINE_RATIO):
        return spectra, None
    taper = _taper(len(burst), _TAPER_PERIODS * bins)
    size = bins * scipy.fft.next_fast_len(-(-len(burst) // bins), real=True)
    spectrum = scipy.fft.fft(_tapered(burst, taper, size), overwrite_x=True)
    line_ratio = caution * (_LINE_RATIO if is_coded else _UNCODED_LINE_RATIO)
    excess, band_level, empty_level = _excess(spectrum, np.zeros(bins), line_ratio, band_rank)
    if len(excess):
        trained_levels = _trained_levels(waveform, burst, frequency)
        excess, _, _ = _excess(spectrum, trained_levels, line_ratio, band_rank)
    if not len(excess):
        return spectra, None
    lags = np.arange(bins)
    correlation = scipy.fft.ifft(excess)[:bins] * np.exp(-2j * np.pi * frequency * lags)
    own = np.full(bins, max(empty_level, _LEAST_EMPTY_SHARE * band_level))
    own[used] = band_level
    # By Woodbury's identity, with C = U Uᴴ: Q = D⁻¹ - D⁻¹ U (1 + Uᴴ D⁻¹ U)⁻¹ Uᴴ D⁻¹ = D⁻¹ - V Vᴴ.
    u = _square_root(correlation, _NEGLIGIBLE_SHARE * own.min())
    inner = np.linalg.cholesky(np.eye(u.shape[1]) + (u.conj().T / own) @ u)
    v_h = scipy.linalg.solve_triangular(inner, u.conj().T / own, lower=True)
    totals = 1 / (1 / own - np.sum(np.abs(v_h) ** 2, axis=0))
    added = np.maximum(totals - own, 0)[used] * bins / waveform.cell_in_bin**2
    cleaned = (spectra / own - spectra @ v_h.T @ v_h.conj()) * totals
    return cleaned.astype(np.complex64), added


def _square_root(correlation: Complexes, negligible: float) -> Complexes:
    """Return U, with few columns. They are the FFTs of a pivoted Cholesky factor's."""
    bins = len(correlation)
    both_ways = np.concatenate([correlation[:0:-1].conj(), correlation])
    factor, left = np.empty((bins, bins), complex), np.full(bins, correlation[0].real)
    for rank in range(bins):
        pivot = int(left.argmax())
        column = both_ways[bins - 1 - pivot :][:bins] - factor[:rank, pivot].conj() @ factor[:rank]
        factor[rank] = column / np.sqrt(left[pivot])
        left -= np.abs(factor[rank]) ** 2
        if left.sum() <= negligible:
            break
    return scipy.fft.fft(factor[: rank + 1], norm="ortho").T


@kernel
def _is_suspect(spectra: Samples, training_rows: int, band_rank: int, line_ratio: float) -> bool:
    """Whether a burst may have interference: a quick form of `_excess`, with lower limits.

    It spares most bursts the long FFT. A tone's phase advances steadily from symbol to symbol, so
    an FFT of each bin across the symbols shows it as a line.
    """
    rows, bins = min(len(spectra) - training_rows, _SCREEN_ROWS), spectra.shape[1]
    means, columns = np.zeros(bins), np.zeros((_SCREEN_ROWS, _SCREEN_BINS), np.complex64)
    sums, peaks = np.zeros(bins, np.float32), np.zeros(bins, np.float32)
    for row in range(len(spectra)):
        for k in range(bins):
            sums[k] += power_of(spectra[row, k])
    for first in range(0, bins, _SCREEN_BINS):
        for row in range(rows):
            for k in range(0, _SCREEN_BINS, WIDTH):
                cells = load(spectra, (training_rows + row) * bins + first + k)
                store(columns, row * _SCREEN_BINS + k, cells)
        columns[rows:] = 0
        lines, highest = fft_columns(columns), peaks[first:]
        for row in range(len(lines)):
            for k in range(_SCREEN_BINS):
                highest[k] = max(highest[k], power_of(lines[row, k]))
    for k in range(bins):
        means[k] = sums[k] / len(spectra)
    level = ranked(means, band_rank)
    for k in range(bins):
        beside = max(level, means[k - 2], means[k + 2 - bins])
        if means[k] > _SCREEN_WIDE_RATIO * level or peaks[k] > line_ratio * rows * beside:
            return True
    return False


def _trained_levels(waveform: Waveform, burst: Samples, frequency: float) -> Floats:
    """Estimate the senders' own spectrum, so that a multipath peak is not taken for interference.

    Their training repeats, and a band of interference does not: P = |mean y|² - var y.
    """
    rows = ofdm.demodulate(waveform, burst[: waveform.preamble_samples], 0, frequency)
    bins = waveform.fft_size
    levels = np.zeros(bins)
    levels[waveform.subcarriers] = np.abs(rows.mean(axis=0)) ** 2 - rows.var(axis=0, ddof=1)
    # An end trains on every other subcarrier, and a slice of `_excess` lies between two
    # subcarriers.
    levels = scipy.ndimage.maximum_filter1d(levels, 5, mode="wrap")
    return np.roll(levels, round(frequency * bins)) * waveform.cell_in_bin**2 / bins


@cache
def _taper(samples: int, edge_samples: int) -> NDArray[np.float32]:
    """Return a window of unit energy, so that the spectrum is in power per sample."""
    from_edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(1, from_edge / edge_samples)) ** 2
    return (taper / np.linalg.norm(taper)).astype(np.float32)


@kernel
def _tapered(burst: Samples, taper: NDArray[np.float32], size: int) -> Samples:
    """Return the burst tapered and zero-padded. Its mean is removed, as in the demodulator."""
    total = np.complex64(0)
    for i in range(len(burst)):
        total += burst[i]
    mean = np.complex64(total / len(burst))
    padded = np.zeros(size, np.complex64)
    for i in range(len(burst)):
        padded[i] = (burst[i] - mean) * taper[i]
    return padded


@kernel
def _excess(
    spectrum: Samples, trained_levels: Floats, line_ratio: float, band_rank: int
) -> tuple[Floats, float, float]:
    """Return the interference's spectrum (empty if none), and the in- and out-of-band levels."""
    slices = len(trained_levels)
    width = len(spectrum) // slices  # a slice is as wide as a subcarrier
    powers, means = np.empty(len(spectrum)), np.zeros(slices)
    for k in range(len(spectrum)):
        powers[k] = spectrum[k].real ** 2 + spectrum[k].imag ** 2
    for index in range(slices):
        part, total = powers[index * width :], 0.0
        for k in range(width):
            total += part[k]
        means[index] = total / width
    level = ranked(means, band_rank) + 1e-30

    is_covered = np.zeros(slices, np.bool_)
    for index in range(slices):
        if means[index] > max(_WIDE_RATIO * level, _SKIRT_RATIO * trained_levels[index]):
            for step in (-1, 1):
                for distance in range(slices):
                    edge = (index + step * distance) % slices
                    if means[edge] <= _SKIRT_RATIO * level:
                        break
                    is_covered[edge] = True
    standing_out = 0
    for index in range(slices):
        beside = max(level, means[index - 2], means[(index + 2) % slices])
        limit = _SKIRT_RATIO * level if is_covered[index] else line_ratio * beside
        part = powers[index * width :]
        for k in range(width):
            standing_out += part[k] > limit
            part[k] = part[k] - level if part[k] > limit else 0.0
    empty_level = ranked(means, slices - int(_EMPTY_QUANTILE * slices))
    return powers if standing_out else powers[:0], level, empty_level
