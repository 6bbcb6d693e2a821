"""The Kalman updates of phy/tracking/path_model.py's filters, with beacons and reports.

link/loops/path_bank.py owns the arrays, and chooses the models.
"""

import cmath
import math

import numpy as np

from pnc_sdr.phy.accel.kernels import for_kernels, own_twin
from pnc_sdr.phy.arrays import Complexes, Floats
from pnc_sdr.phy.tracking import kalman, path_model
from pnc_sdr.phy.tracking.kalman import JUMP_SIGMAS
from pnc_sdr.phy.tracking.path_model import (
    BEACONS,
    DOPPLER,
    IMAGINARY,
    JITTER,
    PHASE,
    PHASE_WALK,
    POWER,
    REAL,
    REMAINDER_POWER,
    RF_PHASE,
    SHIFT,
    SPEED,
    STATES,
    STEPS,
    Filters,
    gain_of,
    mean_product,
    remainder_at,
)

correct, correct_each = for_kernels(kalman.correct), for_kernels(kalman.correct_each)
advance = for_kernels(path_model.advance)
advance_remainders = for_kernels(path_model.advance_remainders)

_PILOTS_PER_PHASE = 24  # about what the estimator's smoother spans at 20 dB
# Error floors that remain at any SNR. Chosen: 0.5° for the training, for I/Q images and phase
# noise, and 1° for a phase, which also covers a report's steps of 1.4°.
_TRAINING_FLOOR, _PHASE_FLOOR_RAD2 = 8e-5, 3e-4
_DIRECTION_GAIN = 0.05  # chosen: 20 beacons are averaged, which leaves 1/39 of their noise
_AMPLITUDE_STEP = 0.03  # measured: a leader's power control moves it by about 0.25 dB a beacon
_POWER_GAIN = 0.01  # chosen: two seconds, so several fades


@own_twin
def hear_beacon(
    f: Filters,
    times_s: Floats,
    phases_rad: Floats,
    response: Complexes,
    noise: float,
    speed: float,
    training_cells: int,
    unknowns: float,
    least_jump: float,
    jitter_s: float,
) -> None:
    """Update the filters with a beacon.

    `response` is from the training, at `times_s[0]`. `phases_rad` is the change since then, at each
    of the times. `speed` is the beacon's own estimate of ω, which is used only after a step in
    frequency. That is a difference of over `least_jump` from the filter's, more in a fade.
    `unknowns` is how many the estimator has fitted to the response's remainder.
    """
    power = mean_product(response, response).real
    # A path's phase changes fast in a fade. That must not count as a step in frequency.
    depth = max(1.0, math.sqrt(f.running[POWER] / power))
    allowed = (least_jump + 3 * f.models[0, DOPPLER]) * depth
    f.running[BEACONS] += 1
    f.running[POWER] += max(_POWER_GAIN, 1 / f.running[BEACONS]) * (power - f.running[POWER])
    advance(f, times_s[0])
    advance_remainders(f)
    if jitter_s:
        _allow_for_leaders_loops(f, jitter_s)
    _turn_direction(f, response)
    seen = mean_product(f.direction, response)
    variance = noise / (2 * training_cells) + _TRAINING_FLOOR * power
    has_stepped = _share_of_phase(f.states[0], f.covariances[0], seen, variance) == 1
    f.running[STEPS] = has_stepped * (f.running[STEPS] + 1)
    # A small step in frequency shows as a step in phase at every beacon.
    if abs(speed - f.states[0, SPEED]) > allowed or f.running[STEPS] > 1:
        for i in range(len(f.models)):
            f.states[i, SPEED] = speed
            f.covariances[i, SPEED, SPEED] += allowed**2 / 16
            f.covariances[i, PHASE, PHASE] += math.pi**2
    rest = response - seen * f.direction
    weight = max(_DIRECTION_GAIN, 1 / f.running[BEACONS])
    rest_power = mean_product(rest, rest).real
    f.running[REMAINDER_POWER] += weight * (rest_power - f.running[REMAINDER_POWER])
    rest_noise = noise * unknowns / training_cells
    rest_noise += _TRAINING_FLOOR * f.running[REMAINDER_POWER]
    for i in range(len(f.models)):
        f.scores[i] += _measure_gain(f.states[i], f.covariances[i], seen, variance)
        turned = rest * cmath.exp(-1j * (f.states[i, PHASE] + f.states[i, JITTER]))
        # Even in a still room, the mean keeps moving: the sample clocks drift.
        f.remainder_covariances[i, 0, 0] += _DIRECTION_GAIN**2 * rest_noise
        f.scores[i] += correct_each(f.remainders[i], f.remainder_covariances[i], turned, rest_noise)
    for n in range(1, len(times_s)):
        advance(f, times_s[n])
        for i in range(len(f.models)):
            g, angle = gain_of(f.states[i], 0), cmath.phase(seen) + phases_rad[n]
            variance = noise / (2 * _PILOTS_PER_PHASE * abs(g) ** 2 + 1e-30)
            f.scores[i] += _measure_angle(f.states[i], f.covariances[i], angle, g, 1, 1, variance)


@own_twin
def hear_report(
    f: Filters, time_s: float, precoder: Complexes, angle: float, snr: float, jitter_s: float
) -> None:
    """Update the filters with a report: an uplink with `precoder` and phase 0 arrived at `angle`.

    The report's phase reference may have walked for `jitter_s` from the one that the beacons show.
    """
    advance(f, time_s)
    share = np.mean(f.direction * precoder)
    for i in range(len(f.models)):
        path = gain_of(f.states[i], 0) * share + np.mean(remainder_at(f, i, time_s) * precoder)
        variance = f.running[POWER] / (2 * _PILOTS_PER_PHASE * snr * abs(path) ** 2 + 1e-30)
        variance += f.models[i, PHASE_WALK] * jitter_s
        f.scores[i] += _measure_angle(
            f.states[i], f.covariances[i], angle, path, share, -1, variance
        )


@own_twin
def hear_speed(f: Filters, speed: float, variance: float) -> None:
    """Update the filters with the frequency of the latest reported uplink: (∠g)' - ω + shift."""
    for i in range(len(f.models)):
        slopes, per_gain = np.zeros(STATES), 1 / (gain_of(f.states[i], 0) + 1e-15)
        slopes[SPEED], slopes[SHIFT] = -1, 1
        slopes[REAL + 1], slopes[IMAGINARY + 1] = per_gain.imag, per_gain.real
        error = speed - np.sum(slopes * f.states[i])
        f.scores[i] += correct(f.states[i], f.covariances[i], slopes, error, variance, 0 * slopes)


@own_twin
def _allow_for_leaders_loops(f: Filters, jitter_s: float) -> None:
    """Each beacon of a leader that follows another has new jitter, and perhaps a new power."""
    for i in range(len(f.models)):
        state, covariance = f.states[i], f.covariances[i]
        state[JITTER] = covariance[JITTER] = covariance[:, JITTER] = 0
        covariance[JITTER, JITTER] = f.models[i, PHASE_WALK] * jitter_s
        for row in (REAL, IMAGINARY):
            for column in (REAL, IMAGINARY):
                covariance[row, column] += _AMPLITUDE_STEP**2 * state[row] * state[column]


@own_twin
def _turn_direction(f: Filters, response: Complexes) -> None:
    """Track the main direction by Oja's rule. G is unchanged; only its split is recomputed."""
    weight = max(_DIRECTION_GAIN, 1 / f.running[BEACONS])
    along = mean_product(response, f.direction)
    turned = f.direction + weight / f.running[POWER] * response * along
    turned /= math.sqrt(mean_product(turned, turned).real)
    kept = mean_product(turned, f.direction)
    for i in range(len(f.models)):
        for derivative in range(3):
            state, rest = f.states[i], f.remainders[i, derivative]
            before = gain_of(state, derivative)
            after = kept * before + mean_product(turned, rest)
            for k in range(len(rest)):
                rest[k] += before * f.direction[k] - after * turned[k]
            state[REAL + derivative], state[IMAGINARY + derivative] = after.real, after.imag
    f.direction[:] = turned


@own_twin
def _share_of_phase(state: Floats, covariance: Floats, seen: complex, variance: float) -> float:
    """Return how much of the error in the angle of `seen` is θ's, not g's. In a step it is 1."""
    g = gain_of(state, 0) + 1e-15
    angle = _wrapped(cmath.phase(seen / g) - state[PHASE])
    of_phase = (covariance[PHASE, PHASE] + covariance[JITTER, JITTER]) * abs(g) ** 2
    of_path = (covariance[REAL, REAL] + covariance[IMAGINARY, IMAGINARY]) / 2 + variance
    has_stepped = abs(seen * g) * angle**2 > JUMP_SIGMAS**2 * (of_phase + of_path)
    return 1.0 if has_stepped else of_phase / (of_phase + of_path)


@own_twin
def _measure_gain(state: Floats, covariance: Floats, seen: complex, variance: float) -> float:
    """Update with seen = g exp(j θ), first along g, then across it. Return the log-likelihood."""
    g = gain_of(state, 0) + 1e-15
    unit, angle = g / abs(g), _wrapped(cmath.phase(seen / g) - state[PHASE])
    # After a gap θ may be far off. Linearise about its likely share of the angle.
    share = angle * _share_of_phase(state, covariance, seen, variance)
    # Real part: along g. Imaginary part: across it, with θ's share as an arc and not a chord.
    error = cmath.rect(abs(seen), angle - share) - abs(g) + 1j * abs(g) * share
    slopes, before = np.zeros(STATES), state.copy()
    slopes[REAL], slopes[IMAGINARY] = unit.real, unit.imag
    score = correct(state, covariance, slopes, error.real, variance, slopes)
    slopes[REAL], slopes[IMAGINARY], slopes[PHASE] = -unit.imag, unit.real, abs(g)
    slopes[JITTER], stepping = abs(g), np.zeros(STATES)
    stepping[PHASE] = 1 / abs(g)
    across = error.imag - np.sum(slopes * (state - before))
    return score + correct(state, covariance, slopes, across, variance, stepping)


@own_twin
def _measure_angle(
    state: Floats,
    covariance: Floats,
    angle: float,
    path: complex,
    per_gain: complex,
    sign: int,
    variance: float,
) -> float:
    """Update with a measured angle, and return the log-likelihood.

    angle = ∠path + θ if `sign` is 1, or ∠path - θ + c if it is -1. `per_gain` is d path / d g.
    """
    slopes, stepping, slope = np.zeros(STATES), np.zeros(STATES), per_gain / (path + 1e-15)
    slopes[PHASE], slopes[RF_PHASE], slopes[JITTER] = sign, sign < 0, sign > 0
    error = _wrapped(angle - cmath.phase(path) - np.sum(slopes * state))
    slopes[REAL], slopes[IMAGINARY] = slope.imag, slope.real
    stepping[PHASE if sign > 0 else RF_PHASE] = 1
    return correct(state, covariance, slopes, error, variance + _PHASE_FLOOR_RAD2, stepping)


@own_twin
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * round(angle / (2 * math.pi))
