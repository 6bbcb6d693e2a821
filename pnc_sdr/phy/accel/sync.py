"""The fast twins of phy/sync/. Sums over blocks are kept, and all trials share one FFT."""

import math
from functools import cache
from typing import Any

import numpy as np

from pnc_sdr.phy.accel.fft import empty_columns, fft_columns
from pnc_sdr.phy.accel.kernels import kernel, power_of
from pnc_sdr.phy.accel.ofdm import delay_ramp, rotate
from pnc_sdr.phy.arrays import Floats, Indices, Samples
from pnc_sdr.phy.ofdm import modulate
from pnc_sdr.phy.sync import delay_spread, preamble
from pnc_sdr.phy.sync.preamble import BLOCKS_PER_PERIOD, MEAN_SHARE, OVERSAMPLING, Preamble
from pnc_sdr.phy.waveform import Waveform

Band = tuple[int, int, int, Indices, Floats, Floats]


@cache
def band_of(waveform: Waveform) -> Band:
    sizes = waveform.fft_size, waveform.prefix_samples, waveform.echo_reach_samples
    return *sizes, waveform.subcarriers, waveform.slopes, delay_spread.taper(waveform)


def find_repetition(
    waveform: Waveform, samples: Samples, threshold: float
) -> tuple[int, int, float]:
    size = waveform.fft_size // BLOCKS_PER_PERIOD
    return _find_repetition(samples, threshold, size, preamble.window_samples(waveform) // size)


def identify(
    waveform: Waveform,
    samples: Samples,
    fraction: float,
    likely_frequency: float,
    candidates: tuple[int, ...],
) -> Preamble | None:
    found = Preamble(*_identify(samples, fraction, likely_frequency, *_known(waveform, candidates)))
    return found if found.senders else None


@cache
def _known(waveform: Waveform, senders: tuple[int, ...]) -> tuple[Any, ...]:
    """The other arguments of `_identify`. The training is scaled so that a match scores 1."""
    rows = [x / np.abs(x).max() / np.count_nonzero(x) for x in map(waveform.training, senders)]
    return (
        band_of(waveform),
        (preamble.search_samples(waveform), preamble.most_shift(waveform), waveform.training_rows),
        preamble.summed_lags(waveform),
        np.array(senders),
        np.array(rows, np.complex64),
        np.array([preamble.thresholds(waveform, sender) for sender in senders]),
        np.array([modulate(waveform, waveform.empty_grid(sender, 0)) for sender in senders]),
    )


@kernel
def _find_repetition(
    samples: Samples, threshold: float, size: int, window: int
) -> tuple[int, int, float]:
    """`size` is a block's, and `window` is in blocks."""
    period = BLOCKS_PER_PERIOD
    blocks, span = len(samples) // size, period + window
    # For each block, and for the window that ends with it: Σ y, Σ y conj(y a period before), Σ |y|²
    of_block, of_window = np.empty((blocks, 3), np.complex128), np.empty((blocks, 3), np.complex128)
    rise, peak, longest_rise = -1, -1, preamble.LONGEST_RISE_PERIODS * period
    best, fraction = threshold**2, 0.0
    for block in range(blocks):
        new = np.uint64(block * size)
        old = np.uint64(max(0, block - period) * size)
        total, product, energy = np.complex64(0), np.complex64(0), np.float32(0)
        for i in range(np.uint64(size)):
            total += samples[new + i]
            product += samples[new + i] * np.conj(samples[old + i])
            energy += power_of(samples[new + i])
        of_block[block, 0], of_block[block, 1], of_block[block, 2] = total, product, energy
        late_sum = correlation = late_energy = 0j
        for i in range(np.uint64(max(0, block + 1 - window)), np.uint64(block + 1)):
            late_sum += of_block[i, 0]
            correlation += of_block[i, 1]
            late_energy += of_block[i, 2]
        share = 1 / (window * size)
        late_energy -= MEAN_SHARE * share * power_of(late_sum)
        of_window[block, 0], of_window[block, 2] = late_sum, late_energy
        first = block + 1 - span
        if first < 0:
            continue
        correlation -= late_sum * np.conj(of_window[block - period, 0]) * share
        score = power_of(correlation) / ((of_window[block - period, 2] * late_energy).real + 1e-60)
        if score > best:
            best, peak = score, first
            fraction = math.atan2(correlation.imag, correlation.real) / (2 * np.pi)
            rise = first if rise < 0 else rise
        if rise >= 0 and (first - peak > window or first - rise >= longest_rise):
            return peak * size, (block + 1) * size, fraction
    resume = rise if rise >= 0 else max(0, blocks + 1 - span)
    return resume * size, 0, 0.0


@kernel
def _identify(
    samples: Samples,
    fraction: float,
    likely_frequency: float,
    band: Band,
    limits: tuple[int, int, int],
    summed: tuple[int, int],
    senders: Indices,
    known: Samples,
    thresholds: Floats,
    templates: Samples,
) -> tuple[int, int, float]:
    """Return the first sample, the bit mask of the senders (0 if none), and the frequency."""
    (size, prefix, _, subcarriers, _, _), (search, most_shift, rows) = band, limits
    periods = samples[search + rows * prefix :][: rows * size]
    spectrum = fft_columns(_fold(periods, fraction, size))[:, 0]
    likely = round(likely_frequency * size - fraction)
    for shifts in (np.arange(likely, likely + 1), np.arange(-most_shift, most_shift + 1)):
        profiles = _profiles(spectrum, shifts, known, subcarriers)
        best, margins, lags = _best_shift(
            profiles, len(shifts), thresholds, summed, len(subcarriers)
        )
        if best >= 0:
            break
    if best < 0:
        return 0, 0, 0.0
    frequency = (shifts[best] + fraction) / size
    if margins[-1] > 0:
        margins[:-1] = 0
    level = samples.copy()
    rotate(level, -frequency, 0.0)
    anchor, best_match, half = 0, -1.0, size // 2
    for i in range(len(senders)):
        for start in range((search + lags[i]) % half, 2 * search if margins[i] > 0 else 0, half):
            match = _correlation(level[start:], templates[i])
            if match > best_match:
                anchor, best_match = start, match
    found = count = 0
    first, last, sum_of_starts = 1e9, -1e9, 0.0
    seen = np.empty(len(subcarriers), np.complex64)
    for i in range(len(senders)):
        if margins[i] > 0:
            start = anchor + (search + lags[i] - anchor + half // 2) % half - half // 2
            for column, k in enumerate(subcarriers):
                seen[column] = spectrum[(k + shifts[best]) & size - 1] * np.conj(known[i, column])
            early, late = path_span(band, seen, float(lags[i]))
            first, last = min(first, start - lags[i] + early), max(last, start - lags[i] + late)
            found, count, sum_of_starts = found + senders[i], count + 1, sum_of_starts + start
    timing = delay_spread.timing_of(first, last, sum_of_starts / count, prefix)
    return round(timing), found, frequency


@kernel
def _fold(samples: Samples, fraction: float, size: int) -> Samples:
    """Return the sum of the periods, without DC or the fractional offset."""
    periods = samples.copy()
    dc_offset = np.complex64(periods.sum() / len(periods))
    for i in range(len(periods)):
        periods[i] -= dc_offset
    rotate(periods, -fraction / size, 0.0)
    folded = empty_columns(size, 1)
    for period in periods.reshape(-1, size):
        for i in range(size):
            folded[i, 0] += period[i]
    return folded


@kernel
def _profiles(spectrum: Samples, shifts: Indices, known: Samples, subcarriers: Indices) -> Samples:
    """Return the correlations as [lag, shift and sender]. Their powers are the scores."""
    size = len(spectrum)
    phases = np.empty(size, np.complex64)
    for k in range(size):
        phases[k] = spectrum[k] * np.float32(1 / np.sqrt(power_of(spectrum[k]) + 1e-30))
    matched = empty_columns(OVERSAMPLING * size, len(shifts) * len(known))
    for column, k in enumerate(subcarriers):
        for trial, shift in enumerate(shifts):
            phase = phases[(k + shift) & size - 1]
            for sender in range(len(known)):  # mirrored, which makes the FFT an inverse
                matched[-k, trial * len(known) + sender] = phase * np.conj(known[sender, column])
    return fft_columns(matched)


@kernel
def _best_shift(
    profiles: Samples, trials: int, thresholds: Floats, summed: tuple[int, int], columns: int
) -> tuple[int, Floats, Indices]:
    """Return the index of the best shift, and each sender's margin and lag at that shift.

    The best shift exceeds a threshold by the largest margin. The index is -1 if none exceeds one.
    """
    size, senders = len(profiles), len(thresholds)
    margins = np.zeros((trials, senders))
    lags = np.zeros((trials, senders), np.int64)
    sums = np.zeros(size + summed[-1] + 1, np.float32)
    best, best_margin = -1, 0.0
    for trial in range(trials):
        for sender in range(senders):
            peak = total = np.float32(0)
            column = trial * senders + sender
            for lag in range(len(sums) - 1):
                score = np.float32(power_of(profiles[lag - size * (lag >= size), column]))
                total += score
                sums[lag + 1] = total
                if score > peak:
                    peak, lags[trial, sender] = score, lag // OVERSAMPLING
            margin = peak - thresholds[sender, 0]
            for test in (1, 2):
                later, most = sums[summed[test - 1] :], np.float32(0)
                for lag in range(size):
                    most = max(most, later[lag] - sums[lag])
                margin = max(margin, most * columns / size - thresholds[sender, test])
            margins[trial, sender] = margin
            if margin > best_margin:
                best, best_margin = trial, margin
    return best, margins[best], lags[best]


@kernel
def _correlation(window: Samples, template: Samples) -> float:
    total, energy = np.complex64(0), np.float32(1e-30)
    for i in range(len(template)):
        total += window[i] * np.conj(template[i])
        energy += power_of(window[i])
    return float(power_of(total) / energy)


@kernel
def path_span(band: Band, seen: Samples, strongest: float) -> tuple[float, float]:
    size, _, reach, subcarriers, slopes, taper = band
    level, half = seen * delay_ramp(slopes, -strongest), len(seen) // 2
    bins = empty_columns(size, 1)
    bins[0, 0] = (level[half - 2] + level[half + 1]) / 2
    for column, k in enumerate(subcarriers):
        bins[-k, 0] = level[column] * taper[column]  # mirrored, which makes the FFT an inverse
    profile, furthest = fft_columns(bins), reach + 1
    noise, noise_lags = 0.0, 0
    for lag in range(-size // 4, size // 4):
        if abs(lag) > furthest + 1:
            noise, noise_lags = noise + power_of(profile[lag, 0]), noise_lags + 1
    over_noise = delay_spread.LEAST_OVER_NOISE * noise / noise_lags
    least = max(delay_spread.LEAST_SHARE * power_of(profile[0, 0]), over_noise)
    first = last = 0
    for lag in range(-furthest, furthest + 1):
        if power_of(profile[lag, 0]) > least:
            first, last = min(first, lag), max(last, lag)
    return strongest + first, strongest + last
