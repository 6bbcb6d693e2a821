"""Fits the steady frequencies to recent beacons and reports, with no filter that could be locked.

The path filter is linearised about its own state, so it cannot find a frequency far from the one
that it believes. These fits search the whole range. phy/tracking/path_model.py has the symbols.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pnc_sdr.phy.arrays import Complexes, Floats

_FEWEST_BEACONS, _FEWEST_REPORTS = 5, 2
_GRID = np.linspace(0, 1, 101)[1:]  # several points in the main lobe of a fit to 16 cycles


class BeaconEvent(NamedTuple):
    times_s: Floats
    phases_rad: Floats
    response: Complexes
    noise: float
    speed: float  # rad/s
    training_cells: int
    unknowns: float


class ReportEvent(NamedTuple):
    time_s: float
    precoder: Complexes
    angle_rad: float
    snr: float
    speed: float | None  # rad/s; known only for a burst that was sent alone


class Fit(NamedTuple):
    """Rates at the first beacon, in rad/s and rad/s²."""

    first: BeaconEvent
    speed: float
    drift: float
    shift: float
    beat: float  # between the two strongest rays


def fit(events: Sequence[BeaconEvent | ReportEvent], direction: Complexes) -> Fit | None:
    """Fit `events`, which begin with a beacon. Return None if there are too few of either kind."""
    beacons: list[BeaconEvent] = []
    reports_s, differences_rad, speeds_apart = [], [], []
    for event in events:
        if isinstance(event, BeaconEvent):
            beacons.append(event)
            continue
        # A beacon's phase less an uplink's at the same moment is 2θ - c, whatever the path does.
        last = beacons[-1]
        since_rad = last.phases_rad[-1] + last.speed * (event.time_s - last.times_s[-1])
        reports_s.append(event.time_s - beacons[0].times_s[0])
        differences_rad.append(
            np.angle(last.response @ event.precoder) + since_rad - event.angle_rad
        )
        if event.speed is not None:
            speeds_apart.append((reports_s[-1], last.speed - event.speed))
    if len(beacons) < _FEWEST_BEACONS or len(reports_s) < _FEWEST_REPORTS:
        return None
    times_s = np.array([beacon.times_s[0] for beacon in beacons]) - beacons[0].times_s[0]
    responses = np.array([beacon.response for beacon in beacons])
    # The beacons' own frequencies unwrap their phases. They follow the strongest ray, so θ
    # includes that ray's Doppler shift.
    rough = np.polyint(np.polyfit(times_s, [beacon.speed for beacon in beacons], 1))
    left_rad = np.unwrap(np.angle(responses @ direction.conj()) - np.polyval(rough, times_s))
    theta = rough + np.polyfit(times_s, left_rad, 2)
    # Probes come in every other cycle, too seldom to show a fast shift. Their frequencies do.
    shifts = [2 * np.polyval(np.polyder(theta), time_s) - apart for time_s, apart in speeds_apart]
    rf_phases_rad = 2 * np.polyval(theta, reports_s) - differences_rad
    shift = _speed(np.array(reports_s), rf_phases_rad, float(np.median(shifts)) if shifts else 0.0)
    return Fit(beacons[0], theta[1], 2 * theta[0], shift, _beat(times_s, np.abs(responses) ** 2))


def _speed(times_s: Floats, phases_rad: Floats, near: float) -> float:
    """Return the peak of the periodogram, within half the sampling rate of `near`."""
    speeds = near + (2 * _GRID - 1) * math.pi / np.diff(times_s).min()
    sums = np.exp(1j * (phases_rad - np.outer(speeds, times_s))).sum(axis=1)
    return float(speeds[np.abs(sums).argmax()])


def _beat(times_s: Floats, powers: Floats) -> float:
    """Return the rate of the sinusoid that best fits each subcarrier's power, about its mean.

    This is a Lomb-Scargle periodogram. Powers show nothing of the oscillators.
    """
    speeds = _GRID * math.pi / np.diff(times_s).min()
    waves = np.exp(1j * np.outer(speeds, times_s))
    waves -= waves.mean(axis=1, keepdims=True)
    waves *= np.exp(-0.5j * np.angle(np.sum(waves**2, axis=1, keepdims=True)))  # orthogonal parts
    parts = np.array((waves.real, waves.imag))
    explained = np.sum((parts @ powers) ** 2, axis=2) / (np.sum(parts**2, axis=2) + 1e-9)
    return float(speeds[explained.sum(axis=0).argmax()])
