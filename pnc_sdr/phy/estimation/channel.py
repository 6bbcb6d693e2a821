"""Estimates one sender's channel from its training and pilots, also in a collision.

The model is a frequency response that is constant over the burst, times a time-varying gain. In row
r, counted from the middle of the training, on subcarrier k, with x the sender's symbol and n
complex Gaussian noise of power N:

    y[r, k] = H[k] g[r] x[r, k] + n[r, k],    g[r] = (1 + a r) exp(j θ[r])

H comes from the training: least squares on each subcarrier, then a projection on the few responses
that echoes within the prefix can make. That is the low-rank estimator of Edfors, Sandell, van de
Beek, Wilson and Börjesson, "OFDM channel estimation by singular value decomposition" (1998). The
pilots give the phase θ, and the slope a of a fading path's amplitude. A path that fades through
a null fits g[r] = 1 + b r + c r² better, with complex b and c, and then that is used.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pnc_sdr.phy.accel.kernels import fast_twin, own_twin
from pnc_sdr.phy.arrays import Complexes, Floats, Indices, Samples
from pnc_sdr.phy.sync.delay_spread import path_span, timing_of
from pnc_sdr.phy.waveform import Waveform

_FAST = "pnc_sdr.phy.accel.estimation"
# Echoes are sought near the strongest path first, then in the whole prefix on either side of it.
# Chosen: the first span holds the profiles' echoes, 1 and 2 samples late.
_NEAR_SPANS_SAMPLES = ((-1, 3), (-5, 8), (-20, 32), (-50, 80))
# Chosen: basis vectors 30 dB under a span's strongest would add more noise than detail.
_LEAST_STRENGTH = 0.03
# Chosen: a larger value removes more noise, but also more of a weak echo. Noise alone exceeds this
# in about one near group of six and one far group of eight, and is then mostly shrunk away.
SHRINKAGE = 1.4
_SHORT_OF_PREFIX_SAMPLES = 2.0  # chosen: the delay is sought within ±(the prefix less this)
_DELAY_STEP_SAMPLES = 0.25  # a sixth of the way from the peak to its first null, 128 / 89
# In a symbol. Chosen: 400 Hz at 1 MS/s, for the offset that frame sync leaves. A wider search finds
# more false peaks in noise.
_DRIFT_SEARCH_RAD_PER_SYMBOL = 0.36
_DRIFT_STEP_RAD_PER_SYMBOL = 0.015  # at most, and at most a fifth of the way to the first null
# The phase noise of two `pluto` radios over one symbol at 1 MS/s: 2 (1.5°)² / ms · 0.144 ms. Radios
# with less phase noise get less smoothing than would be best for them.
WALK_RAD2_PER_SYMBOL = 2e-4
# Chosen: the smoother remembers 2 rows or more, and at most 50, which is nearly a burst.
LEAST_GAIN, MOST_GAIN = 0.02, 0.5
_LEAST_SLOPE_SIGMAS = 3.0  # chosen: a static path then gets no slope in 997 bursts of 1000
_LEAST_AMPLITUDE = 0.1  # of the training's, however steep the slope
_LEAST_FADE_NATS = 10.0  # chosen: by chance, the parabola is never this much likelier
NOISE_FLOOR = 1e-4  # chosen, 40 dB under the signal: keeps likelihoods finite without noise


@dataclass
class ChannelEstimate:
    gains: Samples  # on each data cell
    delay_samples: float  # of the strongest path, from the burst's first sample
    amplitude: float  # rms over subcarriers
    shape: Samples  # the response without its delay, phase and amplitude
    phases_rad: Floats  # common to the band, for each row; smoothed and unwrapped
    frequency: float  # the residual carrier offset, in cycles per sample
    training_phase_rad: float  # common to the band, from the training alone
    timing_samples: float  # the delay that puts the paths in the middle of the prefix
    response: Samples  # H, as the training had it


@fast_twin(_FAST)
def noise_power(training_rows: Samples) -> float:
    """Estimate N from the differences between the repeated rows of the training."""
    floor = NOISE_FLOOR * np.mean(np.abs(training_rows.mean(axis=0)) ** 2)
    return float(max(training_rows.var(axis=0, ddof=1).mean(), floor, 1e-22))


@fast_twin(_FAST)
def estimate(waveform: Waveform, grid: Samples, sender: int, noise: float) -> ChannelEstimate:
    """Estimate H, θ and a for one sender. `noise` is N.

    >>> from pnc_sdr.phy.waveform import DEFAULT
    >>> grid = DEFAULT.empty_grid(1, 60) * 0.5 * np.exp(-2j * DEFAULT.slopes)
    >>> found = estimate(DEFAULT, grid.astype(np.complex64), 1, 1e-4)
    >>> round(found.delay_samples, 2), round(found.amplitude, 2)
    (2.0, 0.5)
    """
    known, rows, prefix = waveform.training(sender), waveform.training_rows, waveform.prefix_samples
    power = np.abs(known).max() ** 2
    seen = grid[:rows].mean(axis=0) * known.conj() / power  # y / x, and 0 where it does not train
    delay = -_periodogram_peak(seen, waveform.slopes, *delay_search(waveform))
    ramp = np.exp(-1j * waveform.slopes * delay)
    undelayed = _fit_echoes(seen / ramp, *echo_basis(waveform, sender), noise / (rows * power))
    response = undelayed * ramp
    pilots = waveform.empty_grid(sender, len(grid) - rows) * response  # as the training predicts
    pilots[:rows] = 0
    phases, drift = _track_phase(waveform, grid, pilots, noise)
    matches, energies = np.sum(grid * pilots.conj(), axis=1), np.sum(np.abs(pilots) ** 2, axis=1)
    gains = row_gains(matches, energies, phases, rows // 2, noise)
    phase = float(np.angle(undelayed.sum() + 1e-15))
    amplitude = float(np.sqrt(np.mean(abs(undelayed) ** 2) + 1e-32))
    return ChannelEstimate(
        waveform.data_of(np.outer(gains, response).astype(np.complex64)),
        delay,
        amplitude,
        (undelayed * np.exp(-1j * phase) / amplitude).astype(np.complex64),
        phases + phase,
        drift / (2 * np.pi * waveform.symbol_samples),
        phase,
        timing_of(*path_span(waveform, seen, delay), delay, prefix),
        response.astype(np.complex64),
    )


def delay_search(waveform: Waveform) -> tuple[float, float]:
    """The limit and the step, in samples."""
    return waveform.prefix_samples - _SHORT_OF_PREFIX_SAMPLES, _DELAY_STEP_SAMPLES


def drift_search(rows: int) -> tuple[float, float]:
    """The limit and the step, in rad per symbol."""
    return _DRIFT_SEARCH_RAD_PER_SYMBOL, min(_DRIFT_STEP_RAD_PER_SYMBOL, 1.25 / rows)


def _periodogram_peak(values: Complexes, positions: Floats, limit: float, step: float) -> float:
    """The likeliest x within ±limit for values = c exp(j x positions) + white noise."""
    trials = step * np.arange(int(2 * limit / step) + 1) - limit
    heights = np.abs(np.exp(-1j * np.outer(trials, positions)) @ values)
    best = int(heights.argmax())
    if not 0 < best < len(trials) - 1:
        return float(trials[best])
    left, top, right = heights[best - 1 : best + 2]  # a parabola through these refines it
    return float(trials[best] + step * (right - left) / (2 * (2 * top - left - right) + 1e-30))


def _fit_echoes(seen: Complexes, basis: Samples, group_edges: Indices, noise: float) -> Complexes:
    """Project on the basis, which also fills in the subcarriers between those of a comb.

    By James-Stein shrinkage, a group that holds no more than noise is left out, so that a flat
    channel is estimated with one unknown and not dozens.
    """
    weights = basis.conj() @ seen
    for group in np.split(weights, group_edges)[1:-1]:
        group *= max(0, 1 - SHRINKAGE * noise / (np.mean(np.abs(group) ** 2) + 1e-30))
    return weights @ basis


def _track_phase(
    waveform: Waveform, grid: Samples, pilots: Complexes, noise: float
) -> tuple[Floats, float]:
    """Return each row's θ relative to the training, and the mean drift in rad per symbol.

    θ is a steady drift plus a random walk, whose steps have the variance Q. A row's pilots, of
    energy E, measure it with the variance R = N / (2 E). The drift is taken out, and the rest is
    smoothed forwards and backwards with the steady-state Kalman gain, sqrt(Q / R).
    """
    middle, centres = waveform.training_rows // 2, waveform.layout_of(grid).row_centres
    energy = np.sum(np.abs(pilots) ** 2) / (len(grid) - waveform.training_rows) + 1e-30
    gain = np.clip(np.sqrt(2 * WALK_RAD2_PER_SYMBOL * energy / noise), LEAST_GAIN, MOST_GAIN)
    matches = np.sum(grid * pilots.conj(), axis=1)
    # The training has phase 0. It weighs as much as all the rows that the smoother remembers.
    matches[middle] = energy / gain
    elapsed, rows = (centres - centres[middle]) / waveform.symbol_samples, np.arange(len(grid))
    drift = _periodogram_peak(matches, elapsed, *drift_search(len(grid)))
    smoother = (1 - gain) ** np.abs(rows[:, None] - rows)
    return drift * elapsed + np.angle(smoother @ (matches * np.exp(-1j * drift * elapsed))), drift


@own_twin
def row_gains(
    matches: Complexes, energies: Floats, phases: Floats, middle: int, noise: float
) -> Complexes:
    """Return g, given each row's Σ y conj(H x) and Σ |H x|² over its pilots.

    a, b and c are found by least squares. a is shrunk to 0 unless it exceeds its own noise.
    """
    r, turned = np.arange(len(matches)) - float(middle), np.exp(1j * phases)
    m2, m3, m4 = np.sum(energies * r**2) + 1e-30, np.sum(energies * r**3), np.sum(energies * r**4)
    a = np.sum(r * ((matches * np.conj(turned)).real - energies)) / m2
    a *= max(0, 1 - _LEAST_SLOPE_SIGMAS**2 * noise / (2 * m2) / (a**2 + 1e-30))
    steady = turned * np.maximum(_LEAST_AMPLITUDE, 1 + a * r)
    p1, p2 = np.sum(r * (matches - energies)), np.sum(r**2 * (matches - energies))
    fading = 1 + r * (p1 * m4 - p2 * m3 + r * (p2 * m2 - p1 * m3)) / (m2 * m4 - m3**2 + 1e-60)
    # The pilots' squared error under `steady`, less that under `fading`
    saved = np.conj(fading - steady) * (2 * matches - energies * (fading + steady))
    return fading if np.sum(saved).real > _LEAST_FADE_NATS * noise else steady


def echo_basis(waveform: Waveform, sender: int) -> tuple[Samples, Indices]:
    """Return basis responses that are orthonormal on the sender's training, and their groups.

    The first response is flat. Then comes one group for each span of echo delays.
    """
    own = waveform.sender(sender)
    return _echo_basis(waveform.fft_size, waveform.prefix_samples, own.comb, own.comb_step)


@cache
def _echo_basis(
    fft_size: int, prefix_samples: int, comb: int | None, comb_step: int
) -> tuple[Samples, Indices]:
    waveform = Waveform(fft_size, prefix_samples)
    columns, reach = waveform.comb_columns(comb, comb_step), waveform.echo_reach_samples
    basis = np.full((waveform.columns, 1), 1 / np.sqrt(len(columns)), complex)
    group_edges = [1]
    for first, last in (
        *(span for span in _NEAR_SPANS_SAMPLES if span[1] < reach),
        (-reach, reach),
    ):
        step = _DELAY_STEP_SAMPLES if last < 32 else 1.0  # many delays span the same, and sooner
        echoes = np.exp(-1j * np.outer(waveform.slopes, np.arange(first, last + 0.1, step)))
        echoes -= basis @ (basis[columns].conj().T @ echoes[columns])
        _, strengths, mixes = np.linalg.svd(echoes[columns], full_matrices=False)
        kept = strengths > _LEAST_STRENGTH * strengths[0]
        basis = np.hstack([basis, echoes @ mixes[kept].conj().T / strengths[kept]])
        group_edges.append(basis.shape[1])
    return np.ascontiguousarray(basis.T, np.complex64), np.array(group_edges)
