"""Notches narrowband interferers out of the stream, so that frame sync still finds preambles.

The stream is y = s + i, where the bursts and the noise, s, fill the band about evenly, and i is far
stronger than s in a small part of the band. Hann windows that overlap by half add up to 1, so with
Y the spectrum of each window and M the bins that stand out in it:

    s ≈ y - Σ over windows of IFFT(M Y)

Where no bin stands out, the samples pass unchanged. No bin is known to be out of band, since the
carrier offset is not known yet.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pnc_sdr.phy.fft import empty_columns, fft_columns
from pnc_sdr.phy.kernels import Floats, Samples, kernel, power_of

# Chosen: notching a tone then removes one or two subcarriers, and a window is shorter than one hop
# of an NB-IoT preamble.
_WINDOW_SAMPLES = 512
MARGIN_SAMPLES = _WINDOW_SAMPLES // 2  # needed either side of a piece
PIECE_SAMPLES = 5 * MARGIN_SAMPLES  # enough to find a burst that follows another after a guard
_WINDOW = np.sin(np.pi * np.arange(_WINDOW_SAMPLES) / _WINDOW_SAMPLES).astype(np.float32) ** 2
# An end's training is a line on every other subcarrier. Each group of bins holds one.
_GROUP_BINS = 8
# The 22nd strongest of 64 groups is the median of a burst's 44, and is the level of s.
_LEVEL_RANK = 22
# Relative to that level, which in noise is 2.7 times a bin's mean power. Noise exceeds this ratio
# in one bin of 700,000.
_NARROW_RATIO = 5.0
_WIDE_RATIO = 12.0  # chosen: over the peaks that multipath makes, which are never narrow
_SKIRT_RATIO = 2.0  # chosen: an interferer's skirts extend until they fall to this ratio


def excise(samples: Samples) -> Samples:
    """Return `samples` without narrowband interferers, and without the margin at each end."""
    piece = samples[MARGIN_SAMPLES:-MARGIN_SAMPLES]
    spectra = _interference(samples)
    if not len(spectra):
        return piece
    parts = scipy.fft.ifft(spectra, overwrite_x=True)
    return piece - (parts[:-1, MARGIN_SAMPLES:] + parts[1:, :MARGIN_SAMPLES]).ravel()


@kernel
def _interference(samples: Samples) -> Samples:
    """Return the spectra as [window, bin], zero except at interferers. Empty if there are none."""
    count = len(samples) // MARGIN_SAMPLES - 1
    windows = empty_columns(_WINDOW_SAMPLES, count)
    for index in range(count):
        source = samples[index * MARGIN_SAMPLES :]
        for i in range(_WINDOW_SAMPLES):
            windows[i, index] = source[i] * _WINDOW[i]
    spectra, kept = fft_columns(windows), np.zeros((0, _WINDOW_SAMPLES), np.complex64)
    width = spectra.shape[1]
    all_peaks = np.zeros((_WINDOW_SAMPLES // _GROUP_BINS, width), np.float32)
    bins, flat = spectra.reshape(-1), np.empty(spectra.size, np.float32)
    for i in range(len(flat)):
        flat[i] = power_of(bins[i])
    all_powers = flat.reshape(spectra.shape)
    for group in range(len(all_peaks)):
        for index in range(count):
            peak = np.float32(0)
            for k in range(_GROUP_BINS):
                peak = max(peak, all_powers[np.uint64(group * _GROUP_BINS + k), index])
            all_peaks[group, index] = peak
    for index in range(count):
        peaks, highest = all_peaks[:, index], np.float32(0)
        for peak in peaks:
            highest = max(highest, peak)
        near_the_highest = 0
        for peak in peaks:
            near_the_highest += _NARROW_RATIO * peak >= highest
        if near_the_highest >= _LEVEL_RANK:
            continue  # the usual case: no interferer, and no need to rank the peaks
        powers = all_powers[:, index].astype(np.float64)
        for k, stands_out in enumerate(_standing_out(powers, peaks.astype(np.float64))):
            if stands_out:
                kept = kept if len(kept) else np.zeros((count, _WINDOW_SAMPLES), np.complex64)
                kept[index, k] = spectra[k, index]
    return kept


@kernel
def ranked(values: Floats, rank: int) -> float:
    """The `rank`th largest of a few values. Counting beats sorting at this size."""
    least = np.inf
    for value in values:
        larger = 0
        for i in range(len(values)):
            larger += values[i] > value
        if larger < rank:
            least = min(least, value)
    return least


@kernel
def _standing_out(powers: Floats, peaks: Floats) -> NDArray[np.bool_]:
    size, level = len(powers), ranked(peaks, _LEVEL_RANK)
    stands_out = np.zeros(size, np.bool_)
    for group in range(len(peaks)):
        beside = max(level, peaks[group - 2], peaks[(group + 2) % len(peaks)])
        limit = min(_WIDE_RATIO * level, _NARROW_RATIO * beside)
        if peaks[group] <= limit:
            continue
        for k in range(group * _GROUP_BINS, (group + 1) * _GROUP_BINS):
            if powers[k] > limit:
                for step in (-1, 1):
                    for distance in range(size):
                        edge = (k + step * distance) % size
                        stands_out[edge] = True
                        if powers[edge] <= _SKIRT_RATIO * level:
                            break
    return stands_out
