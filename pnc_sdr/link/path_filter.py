"""The Kalman filter that separates an end's path from the oscillators, and predicts both.

Let θ be the phase of the relay's oscillator relative to ours, G the path's response, and c the
phase of the radios' TX and RX chains. Then on subcarrier k:

    a beacon arrives with   G[k] exp(+j θ)
    an uplink arrives with   G[k] exp(-j θ) exp(j c)

Beacons alone cannot separate G from θ, but beacons and reports together can. The models are:

    θ' = ω + phase noise,    ω' = drift + frequency noise,    c' = shift
    G''' = -Ω² G' + path noise

c turns steadily if a transmitter is off its receiver's frequency. The strongest ray's Doppler shift
looks the same from both sides, so it is taken out of G: once into ω, and twice into the shift.

The model of G is a constant plus two rays at the Doppler shifts ±Ω. It fits Jakes's spectrum best
with Ω at 0.87 of the maximum Doppler shift, and the path noise covers the misfit. G is split into a
gain g times its main direction across the subcarriers, and a small remainder. θ and g are coupled
in the measurements, so they share an extended Kalman filter. The remainder has a linear Kalman
filter, with one covariance for all subcarriers.

The kernels update their arrays in place. path_bank.py owns the arrays, and chooses the models.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pnc_sdr.phy.kalman import (
    JUMP_SIGMAS,
    add_walk,
    correct,
    correct_each,
    mix,
    motion_over,
    wrapped,
)
from pnc_sdr.phy.kernels import Floats, kernel
from pnc_sdr.phy.waveform import SUBCARRIERS

Complexes = NDArray[np.complex128]

# A state holds θ, ω, the drift, c and the shift, then the real parts of g, g' and g'', then their
# imaginary parts.
PHASE, SPEED, DRIFT, CHAINS, SHIFT, REAL, IMAGINARY, STATES = 0, 1, 2, 3, 4, 5, 8, 11
# A model holds Ω in rad/s, the noise densities of θ in rad²/s and of ω in rad²/s³, and the misfit:
# the path noise's density over Ω⁵ and the power.
DOPPLER, PHASE_WALK, FREQUENCY_WALK, MISFIT = range(4)
# Indices into `Filters.running`. Powers are means over the subcarriers. STEPS counts the beacons
# in a row whose phase was far from the prediction.
TIME_S, BEACON_S, POWER, REMAINDER_POWER, BEACONS, STEPS, _RUNNING = range(7)

_TRAINING_CELLS = 264  # three rows of 88
_PILOTS_PER_PHASE = 24  # about what the estimator's smoother spans at 20 dB
_REMAINDER_UNKNOWNS = 6  # the estimator fits 0 to 25 of them, depending on the echoes
# Error floors that remain at any SNR. Chosen: 0.5° for the training, for I/Q images and phase
# noise, and 1° for a phase, which also covers a report's steps of 1.4°.
_TRAINING_FLOOR, _PHASE_FLOOR_RAD2 = 8e-5, 3e-4
_DIRECTION_GAIN = 0.05  # chosen: 20 beacons are averaged, which leaves 1/39 of their noise
_POWER_GAIN = 0.01  # chosen: two seconds, so several fades


class Filters(NamedTuple):
    """One filter for each of several models. They share `direction` and `running`."""

    models: Floats  # [filter, parameter]
    states: Floats  # [filter, state]
    covariances: Floats
    scores: Floats  # log-likelihoods
    remainders: Complexes  # [filter, derivative, subcarrier], at the latest beacon
    remainder_covariances: Floats
    direction: Complexes  # of unit power
    running: Floats


def new_filters(models: Floats) -> Filters:
    count = len(models)
    return Filters(
        models,
        states=np.zeros((count, STATES)),
        covariances=np.zeros((count, STATES, STATES)),
        scores=np.zeros(count),
        remainders=np.zeros((count, 3, len(SUBCARRIERS)), complex),
        remainder_covariances=np.zeros((count, 3, 3)),
        direction=np.zeros(len(SUBCARRIERS), complex),
        running=np.zeros(_RUNNING),
    )


def copy_filter(source: Filters, i: int, target: Filters) -> None:
    """Make each filter of `target` a copy of the source's filter i."""
    *own, direction, running = source
    for copy, original in zip(target, (*(a[i] for a in own), direction, running), strict=True):
        copy[:] = original


@kernel
def start(f: Filters, time_s: float, response: Complexes, spreads: Floats) -> None:
    """Reset all but the models, from a beacon. The states before g are 0, with these `spreads`."""
    power = _inner(response, response).real
    f.running[:] = 0
    f.running[TIME_S], f.running[BEACON_S], f.running[POWER] = time_s, time_s, power
    f.direction[:] = response / math.sqrt(power)
    f.remainders[:] = 0
    f.remainder_covariances[:] = 0
    f.states[:] = 0
    f.covariances[:] = 0
    for i in range(len(f.models)):
        for n in range(REAL):
            f.covariances[i, n, n] = spreads[n] ** 2
        f.states[i, REAL] = math.sqrt(power)
        f.covariances[i, REAL, REAL] = f.covariances[i, IMAGINARY, IMAGINARY] = power
        f.remainder_covariances[i, 0, 0] = power
        loosen(f, i)


@kernel
def loosen(f: Filters, i: int) -> None:
    """Widen filter i's covariances for its Ω: G' gains a variance of Ω² power / 2."""
    for derivative in (1, 2):
        spread = f.models[i, DOPPLER] ** (2 * derivative) / 2
        for n in (REAL + derivative, IMAGINARY + derivative):
            f.covariances[i, n, n] += f.running[POWER] * spread / 2
        f.remainder_covariances[i, derivative, derivative] += f.running[POWER] * spread


@kernel
def hear_beacon(
    f: Filters,
    times_s: Floats,
    turns_rad: Floats,
    response: Complexes,
    noise: float,
    speed: float,
    least_jump: float,
) -> None:
    """Update the filters with a beacon.

    `response` is from the training, at `times_s[0]`. `turns_rad` is the phase change since then, at
    each of the times. `speed` is the beacon's own estimate of ω, which is used only after a step in
    frequency. A difference of `least_jump` from the filter's is such a step.
    """
    power = _inner(response, response).real
    # A path's phase changes fast in a fade. That must not count as a step in frequency.
    depth = max(1.0, math.sqrt(f.running[POWER] / power))
    allowed = (least_jump + 3 * f.models[0, DOPPLER]) * depth
    f.running[BEACONS] += 1
    f.running[POWER] += max(_POWER_GAIN, 1 / f.running[BEACONS]) * (power - f.running[POWER])
    _advance(f, times_s[0])
    _advance_remainders(f)
    _turn_direction(f, response)
    seen = _inner(f.direction, response)
    variance = noise / (2 * _TRAINING_CELLS) + _TRAINING_FLOOR * power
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
    f.running[REMAINDER_POWER] += weight * (_inner(rest, rest).real - f.running[REMAINDER_POWER])
    rest_noise = noise * _REMAINDER_UNKNOWNS / _TRAINING_CELLS
    rest_noise += _TRAINING_FLOOR * f.running[REMAINDER_POWER]
    for i in range(len(f.models)):
        f.scores[i] += _measure_gain(f.states[i], f.covariances[i], seen, variance)
        turned = rest * cmath.exp(-1j * f.states[i, PHASE])
        # Even in a still room, the mean keeps moving: the sample clocks drift.
        f.remainder_covariances[i, 0, 0] += _DIRECTION_GAIN**2 * rest_noise
        f.scores[i] += correct_each(f.remainders[i], f.remainder_covariances[i], turned, rest_noise)
    for n in range(1, len(times_s)):
        _advance(f, times_s[n])
        for i in range(len(f.models)):
            g, angle = _gain(f.states[i], 0), cmath.phase(seen) + turns_rad[n]
            variance = noise / (2 * _PILOTS_PER_PHASE * abs(g) ** 2 + 1e-30)
            f.scores[i] += _measure_angle(f.states[i], f.covariances[i], angle, g, 1, 1, variance)


@kernel
def hear_report(
    f: Filters, time_s: float, precoder: Complexes, angle: float, snr: float, lag_s: float
) -> None:
    """Update the filters with a report: an uplink with `precoder` and phase 0 arrived at `angle`.

    The report's phase reference may be `lag_s` ahead of the phase that the beacons show.
    """
    _advance(f, time_s)
    share = np.mean(f.direction * precoder)
    for i in range(len(f.models)):
        path = _gain(f.states[i], 0) * share + np.mean(_remainder(f, i, time_s) * precoder)
        variance = f.running[POWER] / (2 * _PILOTS_PER_PHASE * snr * abs(path) ** 2 + 1e-30)
        variance += f.models[0, PHASE_WALK] * lag_s
        f.scores[i] += _measure_angle(
            f.states[i], f.covariances[i], angle, path, share, -1, variance
        )


@kernel
def hear_speed(f: Filters, speed: float, variance: float) -> None:
    """Update the filters with how fast the uplink of the latest report turned: ∠g' - ω + shift."""
    for i in range(len(f.models)):
        slopes, per_gain = np.zeros(STATES), 1 / (_gain(f.states[i], 0) + 1e-15)
        slopes[SPEED], slopes[SHIFT] = -1, 1
        slopes[REAL + 1], slopes[IMAGINARY + 1] = per_gain.imag, per_gain.real
        error = speed - np.sum(slopes * f.states[i])
        f.scores[i] += correct(f.states[i], f.covariances[i], slopes, error, variance, 0 * slopes)


@kernel
def predict(f: Filters, time_s: float) -> tuple[Complexes, complex, float]:
    """Return the first filter's prediction of G, g and θ - c, which an uplink must cancel."""
    state, step_s = f.states[0], time_s - f.running[TIME_S]
    motion = motion_over(f.models[0, DOPPLER], step_s)[0]
    g = motion[0] * _gain(state, 0) + motion[1] * _gain(state, 1) + motion[2] * _gain(state, 2)
    speed = state[SPEED] - state[SHIFT] + state[DRIFT] * step_s / 2
    path = g * f.direction + _remainder(f, 0, time_s)
    return path, g, state[PHASE] - state[CHAINS] + speed * step_s


@kernel
def forecast(
    f: Filters, time_s: float, span_s: float
) -> tuple[Complexes, float, float, float, float]:
    """Return the fields of a Forecast, for a burst that is centred on `time_s`."""
    # The line through these two points fits a turning phase best over the burst.
    reach_s = span_s / math.sqrt(12)
    early, gain_1, phase_1 = predict(f, time_s - reach_s)
    late, gain_2, phase_2 = predict(f, time_s + reach_s)
    path_speed = cmath.phase(_inner(early, late)) / (2 * reach_s)
    path_phase, phase = cmath.phase(gain_1 + gain_2), (phase_1 + phase_2) / 2
    return (early + late) / 2, path_phase, phase, path_speed, (phase_2 - phase_1) / (2 * reach_s)


@kernel
def _gain(state: Floats, derivative: int) -> complex:
    return complex(state[REAL + derivative], state[IMAGINARY + derivative])


@kernel
def _remainder(f: Filters, i: int, time_s: float) -> Complexes:
    motion = motion_over(f.models[i, DOPPLER], time_s - f.running[BEACON_S])[0]
    rest = f.remainders[i]
    return motion[0] * rest[0] + motion[1] * rest[1] + motion[2] * rest[2]


@kernel
def _inner(first: Complexes, second: Complexes) -> complex:
    total = 0j
    for k in range(len(first)):
        total += first[k].conjugate() * second[k]
    return total / len(first)


@kernel
def _move(state: Floats, motion: Floats, step_s: float) -> None:
    state[PHASE] += step_s * (state[SPEED] + step_s * state[DRIFT] / 2)
    state[SPEED] += step_s * state[DRIFT]
    state[CHAINS] += step_s * state[SHIFT]
    mix(state, REAL, motion)
    mix(state, IMAGINARY, motion)


@kernel
def _advance(f: Filters, time_s: float) -> None:
    step_s = max(0.0, time_s - f.running[TIME_S])
    f.running[TIME_S] += step_s
    for i in range(len(f.models)):
        doppler, covariance = f.models[i, DOPPLER], f.covariances[i]
        motion = motion_over(doppler, step_s)
        _move(f.states[i], motion, step_s)
        for n in range(STATES):
            _move(covariance[n], motion, step_s)
        for n in range(STATES):
            _move(covariance[:, n], motion, step_s)
        covariance[PHASE, PHASE] += step_s * f.models[i, PHASE_WALK]
        add_walk(covariance, PHASE, 2, f.models[i, FREQUENCY_WALK], step_s)
        density = f.models[i, MISFIT] * doppler**5 * f.running[POWER] / 2
        add_walk(covariance, REAL, 3, density, step_s)
        add_walk(covariance, IMAGINARY, 3, density, step_s)


@kernel
def _advance_remainders(f: Filters) -> None:
    step_s, f.running[BEACON_S] = f.running[TIME_S] - f.running[BEACON_S], f.running[TIME_S]
    for i in range(len(f.models)):
        doppler, covariance = f.models[i, DOPPLER], f.remainder_covariances[i]
        motion = motion_over(doppler, step_s)
        for k in range(len(f.direction)):
            mix(f.remainders[i, :, k], 0, motion)
        for n in range(3):
            mix(covariance[n], 0, motion)
        for n in range(3):
            mix(covariance[:, n], 0, motion)
        density = f.models[i, MISFIT] * doppler**5 * f.running[REMAINDER_POWER]
        add_walk(covariance, 0, 3, density, step_s)


@kernel
def _turn_direction(f: Filters, response: Complexes) -> None:
    """Track the main direction by Oja's rule. G is unchanged; only its split is recomputed."""
    weight = max(_DIRECTION_GAIN, 1 / f.running[BEACONS])
    turned = f.direction + weight / f.running[POWER] * response * _inner(response, f.direction)
    turned /= math.sqrt(_inner(turned, turned).real)
    kept = _inner(turned, f.direction)
    for i in range(len(f.models)):
        for derivative in range(3):
            state, rest = f.states[i], f.remainders[i, derivative]
            before = _gain(state, derivative)
            after = kept * before + _inner(turned, rest)
            for k in range(len(rest)):
                rest[k] += before * f.direction[k] - after * turned[k]
            state[REAL + derivative], state[IMAGINARY + derivative] = after.real, after.imag
    f.direction[:] = turned


@kernel
def _share_of_phase(state: Floats, covariance: Floats, seen: complex, variance: float) -> float:
    """Return how much of the error in the angle of `seen` is θ's, not g's. In a step it is 1."""
    g = _gain(state, 0) + 1e-15
    angle = wrapped(cmath.phase(seen / g) - state[PHASE])
    of_phase = covariance[PHASE, PHASE] * abs(g) ** 2
    of_path = (covariance[REAL, REAL] + covariance[IMAGINARY, IMAGINARY]) / 2 + variance
    has_stepped = abs(seen * g) * angle**2 > JUMP_SIGMAS**2 * (of_phase + of_path)
    return 1.0 if has_stepped else of_phase / (of_phase + of_path)


@kernel
def _measure_gain(state: Floats, covariance: Floats, seen: complex, variance: float) -> float:
    """Update with seen = g exp(j θ), first along g, then across it. Return the log-likelihood."""
    g = _gain(state, 0) + 1e-15
    unit, angle = g / abs(g), wrapped(cmath.phase(seen / g) - state[PHASE])
    # After a gap θ may be far off. Linearise about its likely share of the angle.
    share = angle * _share_of_phase(state, covariance, seen, variance)
    error = cmath.rect(abs(seen), angle - share) - abs(g) + 1j * abs(g) * share
    slopes, before = np.zeros(STATES), state.copy()
    slopes[REAL], slopes[IMAGINARY] = unit.real, unit.imag
    score = correct(state, covariance, slopes, error.real, variance, slopes)
    slopes[REAL], slopes[IMAGINARY], slopes[PHASE] = -unit.imag, unit.real, abs(g)
    stepping = np.zeros(STATES)
    stepping[PHASE] = 1 / abs(g)
    across = error.imag - np.sum(slopes * (state - before))
    return score + correct(state, covariance, slopes, across, variance, stepping)


@kernel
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
    slopes, stepping, turn = np.zeros(STATES), np.zeros(STATES), per_gain / (path + 1e-15)
    slopes[PHASE], slopes[CHAINS] = sign, sign < 0
    error = wrapped(angle - cmath.phase(path) - np.sum(slopes * state))
    slopes[REAL], slopes[IMAGINARY] = turn.imag, turn.real
    stepping[PHASE if sign > 0 else CHAINS] = 1
    return correct(state, covariance, slopes, error, variance + _PHASE_FLOOR_RAD2, stepping)
