"""The fast twins of phy/estimation/channel.py. Only the pilots' cells are visited."""

import math
from functools import cache
from typing import Any

import numpy as np

from pnc_sdr.phy.accel.fft import empty_columns, fft_columns
from pnc_sdr.phy.accel.kernels import kernel, power_of
from pnc_sdr.phy.accel.ofdm import delay_ramp
from pnc_sdr.phy.accel.simd import WIDTH, contiguous, load, store
from pnc_sdr.phy.accel.sync import Band, band_of, path_span
from pnc_sdr.phy.arrays import Floats, Indices, Samples
from pnc_sdr.phy.estimation import channel
from pnc_sdr.phy.sync.delay_spread import timing_of
from pnc_sdr.phy.waveform import Waveform

# A periodogram's limit and step, and its phasors: for delays, those of each fraction of a sample,
# and for drifts, those of the first trial and of a step.
_Search = tuple[float, float, Any]
_Echoes = tuple[Samples, Samples, Indices]  # the basis's conjugate on the training; it; its groups


def estimate(
    waveform: Waveform, grid: Samples, sender: int, noise: float
) -> channel.ChannelEstimate:
    return channel.ChannelEstimate(*_estimate(grid, noise, *_known(waveform, sender, len(grid))))


@cache
def _known(waveform: Waveform, sender: int, rows: int) -> tuple[Any, ...]:
    where = waveform.layout(rows - waveform.training_rows)
    known = band_of(waveform), waveform.training(sender), where.pilot_columns
    times = where.row_centres / waveform.symbol_samples
    elapsed = times - times[waveform.training_rows // 2]
    limit, step = channel.delay_search(waveform)
    fractions = np.exp(-1j * np.outer(waveform.slopes, step * np.arange(WIDTH)))
    delays = limit, step, fractions.astype(np.complex64)
    limit, step = channel.drift_search(rows)
    drifts = limit, step, np.exp(1j * np.outer([limit, -step], elapsed))
    basis, group_edges = channel.echo_basis(waveform, sender)
    analysis = np.pad(basis.conj().T, ((0, 0), (0, -len(basis) % WIDTH)))
    echoes = contiguous(analysis[waveform.training(sender) != 0]), basis, group_edges
    return *known, echoes, elapsed, delays, drifts


@kernel
def _estimate(
    grid: Samples,
    noise: float,
    band: Band,
    known: Samples,
    pilot_columns: Indices,
    echoes: _Echoes,
    elapsed: Floats,
    delays: _Search,
    drifts: _Search,
) -> tuple[Samples, float, float, Samples, Floats, float, float, float, Samples]:
    """The fields of a ChannelEstimate."""
    seen, expected = np.zeros(len(known), np.complex64), np.empty(len(known), np.complex64)
    (size, prefix, _, _, slopes, _), rows, known_power = band, len(grid) - len(pilot_columns), 0.0
    for k in range(len(known)):
        if known[k] != 0:
            seen[k] = _column_sum(grid, rows, k) / (rows * known[k])
            known_power = power_of(known[k])
    delay = -_delay_peak(seen, band, delays)
    ramp, weight_noise = delay_ramp(slopes, delay), noise / (rows * known_power)
    response, shape, gain, amplitude = _fit_echoes(seen, known, ramp, echoes, weight_noise)
    for k in range(len(known)):
        expected[k] = response[k] * known[k]
    phases, drift = _track_phase(grid, expected, pilot_columns, elapsed, drifts, noise)
    row_gains = _row_gains(grid, expected, pilot_columns, phases, noise)
    first, last = path_span(band, seen, delay)
    phase = math.atan2(gain.imag, gain.real)
    for row in range(len(phases)):
        phases[row] += phase
    gains = _cell_gains(response, row_gains, pilot_columns)
    frequency = drift / (2 * math.pi * (size + prefix))
    timing = timing_of(first, last, delay, prefix)
    return gains, delay, amplitude, shape, phases, frequency, phase, timing, response


@kernel
def _column_sum(grid: Samples, rows: int, column: int) -> complex:
    total = grid[0, column]
    for row in range(1, rows):
        total += grid[row, column]
    return total


@kernel
def noise_power(rows: Samples) -> float:
    spread = energy = 0.0
    for column in range(rows.shape[1]):
        mean = _column_sum(rows, len(rows), column) * (1 / len(rows))
        energy += power_of(mean)
        for row in range(len(rows)):
            spread += power_of(rows[row, column] - mean)
    return max(spread / (len(rows) - 1), channel.NOISE_FLOOR * energy, 1e-20) / rows.shape[1]


@kernel
def _delay_peak(seen: Samples, band: Band, search: _Search) -> float:
    """The periodogram, by one FFT for each fraction of a sample."""
    (size, _, _, subcarriers, _, _), (limit, step, fractions) = band, search
    bins, per_sample = empty_columns(size, WIDTH), round(1 / step)
    for column, k in enumerate(subcarriers):
        store(bins, WIDTH * (k & size - 1), load(fractions, WIDTH * column) * seen[column])
    sums, heights = fft_columns(bins), np.empty(int(2 * limit / step) + 1)
    for trial in range(len(heights)):
        lag = trial // per_sample - int(limit)
        heights[trial] = np.sqrt(power_of(sums[lag, trial % per_sample]))
    return _peak_of(heights) * step - limit


@kernel
def _periodogram_peak(values: Samples, search: _Search) -> float:
    limit, step, phasors = search
    # Real and imaginary parts are kept apart, so that the inner loop is vectorised.
    parts = np.empty((4, len(values)), np.float32)
    real, imag, cosine, sine = parts[0], parts[1], parts[2], parts[3]
    count = 0
    for i in range(len(values)):
        if values[i] != 0:
            term, advance = values[i] * phasors[0, i], phasors[1, i]
            real[count], imag[count] = term.real, term.imag
            cosine[count], sine[count] = advance.real, advance.imag
            count += 1
    heights = np.empty(int(2 * limit / step) + 1)
    for trial in range(len(heights)):
        real_sum = imag_sum = np.float32(0)
        for i in range(count):
            a, b = real[i], imag[i]
            real_sum, imag_sum = real_sum + a, imag_sum + b
            real[i], imag[i] = a * cosine[i] - b * sine[i], a * sine[i] + b * cosine[i]
        heights[trial] = np.sqrt(real_sum * real_sum + imag_sum * imag_sum)
    return _peak_of(heights) * step - limit


@kernel
def _peak_of(heights: Floats) -> float:
    best = int(heights.argmax())
    if not 0 < best < len(heights) - 1:
        return float(best)
    left, top, right = heights[best - 1], heights[best], heights[best + 1]
    return best + (right - left) / (2 * (2 * top - left - right) + 1e-30)


@kernel
def _fit_echoes(
    seen: Samples, known: Samples, ramp: Samples, echoes: _Echoes, weight_noise: float
) -> tuple[Samples, Samples, complex, float]:
    analysis, basis, group_edges = echoes
    weights = np.zeros(analysis.shape[1], np.complex64)
    for row, column in enumerate(np.flatnonzero(known)):
        level = seen[column] * np.conj(ramp[column])
        for n in range(0, len(weights), WIDTH):
            store(weights, n, load(weights, n) + load(analysis, row * len(weights) + n) * level)
    for group in range(len(group_edges) - 1):
        members = weights[group_edges[group] : group_edges[group + 1]]
        energy = 1e-30
        for weight in members:
            energy += power_of(weight)
        for index in range(len(members)):
            members[index] *= max(0.0, 1 - channel.SHRINKAGE * len(members) * weight_noise / energy)

    shape = np.zeros(len(seen), np.complex64)
    for index in range(len(basis)):
        for k in range(0, len(seen) if weights[index] else 0, WIDTH):
            store(shape, k, load(shape, k) + load(basis, index * len(seen) + k) * weights[index])
    response = np.empty(len(seen), np.complex64)
    gain, energy = 1e-15 + 0j, 1e-30
    for column in range(len(seen)):
        response[column] = shape[column] * ramp[column]
        gain += shape[column]
        energy += power_of(shape[column])
    amplitude = np.sqrt(energy / len(seen))
    for column in range(len(seen)):
        shape[column] *= np.conj(gain) / (abs(gain) * amplitude)
    return response, shape, gain, amplitude


@kernel
def _track_phase(
    grid: Samples,
    expected: Samples,
    pilot_columns: Indices,
    elapsed: Floats,
    drifts: _Search,
    noise: float,
) -> tuple[Floats, float]:
    first_data = len(grid) - len(pilot_columns)
    matches = np.zeros(len(grid), np.complex64)
    pilot_energy = 1e-30
    for symbol in range(len(pilot_columns)):
        for column in pilot_columns[symbol]:
            row = first_data + symbol
            matches[row] += grid[row, column] * np.conj(expected[column])
            pilot_energy += power_of(expected[column]) / len(pilot_columns)
    gain = np.sqrt(2 * channel.WALK_RAD2_PER_SYMBOL * pilot_energy / noise)
    gain = min(channel.MOST_GAIN, max(channel.LEAST_GAIN, gain))
    matches[first_data // 2] = pilot_energy / gain
    drift = _periodogram_peak(matches, drifts)

    smoothed = np.empty(len(grid), np.complex128)
    past = future = 0j
    for row in range(len(grid)):
        matches[row] *= np.exp(-1j * drift * elapsed[row])
        past = (1 - gain) * past + matches[row]
        smoothed[row] = past
    phases = np.empty(len(grid))
    for row in range(len(grid) - 1, -1, -1):
        total = smoothed[row] + future
        phases[row] = math.atan2(total.imag, total.real) + drift * elapsed[row]
        future = (1 - gain) * (future + matches[row])
    return phases, drift


@kernel
def _row_gains(
    grid: Samples, expected: Samples, pilot_columns: Indices, phases: Floats, noise: float
) -> Samples:
    matches, energies = np.zeros(len(grid), np.complex128), np.zeros(len(grid))
    first_data = len(grid) - len(pilot_columns)
    for row in range(first_data, len(grid)):
        for column in pilot_columns[row - first_data]:
            matches[row] += grid[row, column] * np.conj(expected[column])
            energies[row] += power_of(expected[column])
    gains = channel.row_gains(matches, energies, phases, first_data // 2, noise)
    return gains.astype(np.complex64)


@kernel
def _cell_gains(response: Samples, row_gains: Samples, pilot_columns: Indices) -> Samples:
    """Each run between pilots is written in whole vectors. The next run covers the excess."""
    width, filled = len(response), 0
    padded = np.concatenate((response, response[:WIDTH]))
    gains = np.empty(len(pilot_columns) * (width - 2) + WIDTH, np.complex64)
    for symbol, phasor in enumerate(row_gains[len(row_gains) - len(pilot_columns) :]):
        one, other = pilot_columns[symbol, 0], pilot_columns[symbol, 1]
        low, high = min(one, other), max(one, other)
        for first, last in ((0, low), (low + 1, high), (high + 1, width)):
            for k in range(first, last, WIDTH):
                store(gains, filled + k - first, load(padded, k) * phasor)
            filled += last - first
    return gains[:filled]
