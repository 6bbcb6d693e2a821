"""One sender's channel, from the training and pilots of a grid that others may share.

The model is a frequency response that holds for the burst, times a phase that wanders.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pnc_sdr.phy.kernels import Floats, Indices, Samples, kernel
from pnc_sdr.phy.waveform import (
    FFT_SIZE,
    SUBCARRIERS,
    SYMBOL_SAMPLES,
    TRAINING_ROWS,
    layout,
    training,
    training_columns,
)

# Echoes are sought near the strongest path first, then as far out as the prefix allows.
_ECHO_SPANS_SAMPLES = ((-1, 3), (-5, 10))
_DELAY_SEARCH_SAMPLES = 14.0
_DRIFT_SEARCH_RAD_PER_SYMBOL = 0.36
_DRIFT_STEP_RAD_PER_SYMBOL = 0.015
# Two Plutos' phase walk in one symbol. Quieter radios lose next to nothing by it.
_WALK_RAD2_PER_SYMBOL = 2e-4
_NOISE_FLOOR = 1e-4  # against the signal: keeps likelihoods finite on a noiseless channel
_SLOPES = 2 * np.pi * SUBCARRIERS / FFT_SIZE  # phase per sample of delay


@dataclass
class ChannelEstimate:
    gains: Samples  # on each data cell
    delay_samples: float  # of the strongest path, from the grid's first sample
    amplitude: float  # rms over subcarriers
    shape: Samples  # the response without its delay, phase and amplitude
    phases_rad: Floats  # at the centre of the band, for each row; smoothed and unwrapped
    frequency: float  # what the phase drifts by, in cycles per sample


def noise_power(grid: Samples) -> float:
    """Noise on a cell, from how the repeated training rows differ."""
    return _training_spread(grid[:TRAINING_ROWS])


def estimate(grid: Samples, sender: int, noise: float) -> ChannelEstimate:
    where = layout(len(grid) - TRAINING_ROWS)
    known, columns = training(sender), training_columns(sender)
    response, shape, delay, gain, amplitude = _fit_response(
        grid[:TRAINING_ROWS], known, columns, _SLOPES, *_echo_basis(sender), noise
    )
    times = where.row_centres / SYMBOL_SAMPLES
    phases, drift = _track_phase(grid, response * known, where.pilot_columns, times, noise)
    return ChannelEstimate(
        gains=_cell_gains(response, phases, where.data_cells),
        delay_samples=delay,
        amplitude=amplitude,
        shape=shape,
        phases_rad=phases + math.atan2(gain.imag, gain.real),
        frequency=drift / (2 * math.pi * SYMBOL_SAMPLES),
    )


@cache
def _echo_basis(sender: int) -> tuple[Samples, Indices]:
    """Responses that are orthonormal on the sender's training, in groups: flat, near, far."""
    columns = training_columns(sender)
    basis = np.full((len(SUBCARRIERS), 1), 1 / np.sqrt(len(columns)), complex)
    group_edges = [1]
    for first, last in _ECHO_SPANS_SAMPLES:
        echoes = np.exp(-1j * np.outer(_SLOPES, np.arange(first, last + 0.1, 0.25)))
        echoes -= basis @ (basis[columns].conj().T @ echoes[columns])
        _, strengths, mixes = np.linalg.svd(echoes[columns], full_matrices=False)
        kept = strengths > 0.03 * strengths[0]
        basis = np.hstack([basis, echoes @ mixes[kept].conj().T / strengths[kept]])
        group_edges.append(basis.shape[1])
    return np.ascontiguousarray(basis.T, np.complex64), np.array(group_edges)


@kernel
def _power(value: Any) -> float:
    return value.real**2 + value.imag**2


@kernel
def _training_spread(rows: Samples) -> float:
    spread = energy = 0.0
    for column in range(rows.shape[1]):
        mean = (rows[0, column] + rows[1, column] + rows[2, column]) / 3
        energy += _power(mean)
        for row in range(3):
            spread += _power(rows[row, column] - mean)
    return max(spread / 2, _NOISE_FLOOR * energy, 1e-20) / rows.shape[1]


@kernel
def _best_slope(values: Samples, positions: Floats, limit: float, step: float) -> float:
    """The x within ±limit that makes |sum(values exp(-j x positions))| largest."""
    terms = np.empty(len(values), np.complex64)
    turns = np.empty(len(values), np.complex64)
    for i in range(len(values)):
        terms[i] = values[i] * np.exp(1j * limit * positions[i])
        turns[i] = np.exp(-1j * step * positions[i])
    heights = np.empty(int(2 * limit / step) + 1)
    best = 0
    for trial in range(len(heights)):
        total = np.complex64(0)
        for i in range(len(values)):
            total += terms[i]
            terms[i] *= turns[i]
        heights[trial] = np.sqrt(_power(total))
        if heights[trial] > heights[best]:
            best = trial
    peak = float(best)
    if 0 < best < len(heights) - 1:
        left, top, right = heights[best - 1], heights[best], heights[best + 1]
        peak += (right - left) / (2 * (2 * top - left - right) + 1e-30)
    return peak * step - limit


@kernel
def _fit_response(
    rows: Samples,
    known: Samples,
    columns: Indices,
    slopes: Floats,
    basis: Samples,
    group_edges: Indices,
    noise: float,
) -> tuple[Samples, Samples, float, complex, float]:
    seen = np.zeros(len(known), np.complex64)
    for column in columns:
        seen[column] = (rows[0, column] + rows[1, column] + rows[2, column]) / (3 * known[column])
    delay = -_best_slope(seen, slopes, _DELAY_SEARCH_SAMPLES, 0.25)
    ramp = np.empty(len(known), np.complex64)
    for column in range(len(known)):
        ramp[column] = np.exp(-1j * slopes[column] * delay)

    weights = np.zeros(len(basis), np.complex128)
    for index in range(len(basis)):
        for column in columns:
            weights[index] += seen[column] * np.conj(ramp[column] * basis[index, column])
    # James-Stein shrinkage: a group that holds no more than noise is left out, so that a flat
    # channel is estimated with one unknown and not sixteen.
    weight_noise = noise / (3 * _power(known[columns[0]]))
    for group in range(len(group_edges) - 1):
        members = weights[group_edges[group] : group_edges[group + 1]]
        energy = 1e-30
        for weight in members:
            energy += _power(weight)
        for index in range(len(members)):
            members[index] *= max(0.0, 1 - 1.4 * len(members) * weight_noise / energy)

    shape = np.zeros(len(known), np.complex64)
    for index in range(len(basis)):
        for column in range(len(known)):
            shape[column] += np.complex64(weights[index]) * basis[index, column]
    response = np.empty(len(known), np.complex64)
    gain, energy = 1e-15 + 0j, 1e-30
    for column in range(len(known)):
        response[column] = shape[column] * ramp[column]
        gain += shape[column]
        energy += _power(shape[column])
    amplitude = np.sqrt(energy / len(known))
    for column in range(len(known)):
        shape[column] *= np.conj(gain) / (abs(gain) * amplitude)
    return response, shape, delay, gain, amplitude


@kernel
def _track_phase(
    grid: Samples, expected: Samples, pilot_columns: Indices, times: Floats, noise: float
) -> tuple[Floats, float]:
    """Each row's phase against the training, and its mean drift in radians per symbol."""
    first_data = len(grid) - len(pilot_columns)
    matches = np.zeros(len(grid), np.complex64)
    pilot_energy = 1e-30
    for symbol in range(len(pilot_columns)):
        for column in pilot_columns[symbol]:
            row = first_data + symbol
            matches[row] += grid[row, column] * np.conj(expected[column])
            pilot_energy += _power(expected[column]) / len(pilot_columns)
    # The steady-state Kalman gain for a random walk, applied forwards and backwards.
    gain = min(0.5, max(0.02, np.sqrt(2 * _WALK_RAD2_PER_SYMBOL * pilot_energy / noise)))
    # The training is at phase zero by definition; the walk limits how much that says later on.
    matches[1] = pilot_energy / gain
    elapsed = times - times[1]
    drift = _best_slope(matches, elapsed, _DRIFT_SEARCH_RAD_PER_SYMBOL, _DRIFT_STEP_RAD_PER_SYMBOL)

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
def _cell_gains(response: Samples, phases: Floats, data_cells: Indices) -> Samples:
    everywhere = np.empty((len(phases), len(response)), np.complex64)
    for row, phase in enumerate(phases):
        phasor, line = np.complex64(np.exp(1j * phase)), everywhere[row]
        for column in range(len(response)):
            line[column] = phasor * response[column]
    flat = everywhere.reshape(-1)
    gains = np.empty(len(data_cells), np.complex64)
    for i in range(len(data_cells)):
        gains[i] = flat[data_cells[i]]
    return gains
