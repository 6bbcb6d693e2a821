"""The fast twins of phy/estimation/channel.py. Only the pilots' cells are visited."""

import math
from functools import cache
from typing import Any

import numpy as np

from pnc_sdr.phy.accel.kernels import copy_spans, kernel, power_of
from pnc_sdr.phy.accel.ofdm import delay_ramp
from pnc_sdr.phy.accel.simd import WIDTH, load, store
from pnc_sdr.phy.accel.sync import Band, band_of, path_span
from pnc_sdr.phy.arrays import Complexes, Floats, Indices, Samples
from pnc_sdr.phy.estimation import channel
from pnc_sdr.phy.sync.delay_spread import timing_of
from pnc_sdr.phy.waveform import Waveform

_Search = tuple[float, float, Complexes]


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
    delays = _search(waveform.slopes, *channel.delay_search(waveform))
    drifts = _search(elapsed, *channel.drift_search(rows))
    return *known, *channel.echo_basis(waveform, sender), elapsed, delays, drifts, where.from_grid


def _search(positions: Floats, limit: float, step: float) -> _Search:
    """A periodogram's limit and step, and the phasors of its first trial and of each step."""
    return limit, step, np.exp(1j * np.outer([limit, -step], positions))


@kernel
def _estimate(
    grid: Samples,
    noise: float,
    band: Band,
    known: Samples,
    pilot_columns: Indices,
    basis: Samples,
    group_edges: Indices,
    elapsed: Floats,
    delays: _Search,
    drifts: _Search,
    spans: Indices,
) -> tuple[Samples, float, float, Samples, Floats, float, float, float, Samples]:
    """The fields of a ChannelEstimate."""
    seen, expected = np.zeros(len(known), np.complex64), np.empty(len(known), np.complex64)
    (size, prefix, _, _, slopes, _), rows, known_power = band, len(grid) - len(pilot_columns), 0.0
    for k in range(len(known)):
        if known[k] != 0:
            seen[k] = _column_sum(grid, rows, k) / (rows * known[k])
            known_power = power_of(known[k])
    delay = -_periodogram_peak(seen, delays)
    ramp, weight_noise = delay_ramp(slopes, delay), noise / (rows * known_power)
    response, shape, gain, amplitude = _fit_echoes(seen, ramp, basis, group_edges, weight_noise)
    for k in range(len(known)):
        expected[k] = response[k] * known[k]
    phases, drift = _track_phase(grid, expected, pilot_columns, elapsed, drifts, noise)
    row_gains = _row_gains(grid, expected, pilot_columns, phases, noise)
    first, last = path_span(band, seen, delay)
    phase = math.atan2(gain.imag, gain.real)
    for row in range(len(phases)):
        phases[row] += phase
    gains = _cell_gains(response, row_gains, spans)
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
    best = 0
    for trial in range(len(heights)):
        real_sum = imag_sum = np.float32(0)
        for i in range(count):
            a, b = real[i], imag[i]
            real_sum, imag_sum = real_sum + a, imag_sum + b
            real[i], imag[i] = a * cosine[i] - b * sine[i], a * sine[i] + b * cosine[i]
        heights[trial] = np.sqrt(real_sum * real_sum + imag_sum * imag_sum)
        if heights[trial] > heights[best]:
            best = trial
    peak = float(best)
    if 0 < best < len(heights) - 1:
        left, top, right = heights[best - 1], heights[best], heights[best + 1]
        peak += (right - left) / (2 * (2 * top - left - right) + 1e-30)
    return peak * step - limit


@kernel
def _fit_echoes(
    seen: Samples, ramp: Samples, basis: Samples, group_edges: Indices, weight_noise: float
) -> tuple[Samples, Samples, complex, float]:
    level = np.empty(len(seen), np.complex64)
    for column in range(len(seen)):
        level[column] = seen[column] * np.conj(ramp[column])

    weights = np.empty(len(basis), np.complex64)
    for index in range(len(basis)):
        total = np.complex64(0)
        for column in range(len(seen)):
            total += level[column] * np.conj(basis[index, column])
        weights[index] = total
    for group in range(len(group_edges) - 1):
        members = weights[group_edges[group] : group_edges[group + 1]]
        energy = 1e-30
        for weight in members:
            energy += power_of(weight)
        for index in range(len(members)):
            members[index] *= max(0.0, 1 - channel.SHRINKAGE * len(members) * weight_noise / energy)

    shape = np.zeros(len(seen), np.complex64)
    for index in range(len(basis)):
        for column in range(len(seen)):
            shape[column] += weights[index] * basis[index, column]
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
def _cell_gains(response: Samples, row_gains: Samples, spans: Indices) -> Samples:
    everywhere = np.empty((len(row_gains), len(response)), np.complex64)
    for row, phasor in enumerate(row_gains):
        for column in range(0, len(response), WIDTH):
            store(everywhere, row * len(response) + column, load(response, column) * phasor)
    return copy_spans(np.empty(spans[:, 2].sum(), np.complex64), everywhere, spans)
