"""Feeds beacons and reports to the path filter in order of air time, and forecasts from it."""

import cmath
import math
from collections import deque
from typing import Any, NamedTuple

from pnc_sdr.link.loops.path_bank import PathBank
from pnc_sdr.link.mac.control import MAX_AGE
from pnc_sdr.link.messages import Beacon
from pnc_sdr.link.station import Station
from pnc_sdr.phy.arrays import Complexes
from pnc_sdr.phy.precoding import response_of
from pnc_sdr.phy.tracking import path_filter, path_model
from pnc_sdr.phy.tracking.path_fit import BeaconEvent, ReportEvent
from pnc_sdr.phy.tracking.path_model import DRIFT, RF_PHASE, SHIFT, SPEED, TIME_S

# A beacon measures frequency to a few hertz, so this share of a retuning is already a real step.
# After a whole one the filter starts again. The uplinks already under way are then so far off
# frequency that the relay cannot measure their phase.
_JUMPS_TO_RESTART = 5
_LEAST_RETUNING_HZ = 100.0  # a burst of over 9 ms measures frequency no better
_LONGEST_GAP_S = 0.25  # chosen: by then a `pluto`'s phase is unpredictable
# With a prefix of 16 the estimator fits 0 to 25, by the echoes. A longer one adds more.
_UNKNOWNS = 6
_MOST_WAITING = MAX_AGE + 8
_SHORT_QUEUE = 4  # chosen: with the default leads at 1 MS/s, a forecast has the latest report


class Forecast(NamedTuple):
    path: Complexes  # on each subcarrier
    path_phase_rad: float  # of its component along the main direction
    # Θ - c: the oscillators' and the RF paths' phase, which an uplink must cancel
    phase_rad: float
    # How fast the path and the oscillators turn, in rad/s
    path_speed: float
    speed: float


class PathTracker:
    """Runs the path filter on beacons and reports, and forecasts the path for each uplink.

    A report describes an uplink that is older than the latest beacons. So those beacons are queued
    until the report arrives, and a forecast runs them through a copy of the filter.
    """

    def __init__(self, station: Station, rf_agility: float = 1.0) -> None:
        self._sample_rate_hz, self._waveform = station.link.sample_rate_hz, station.waveform
        retuning_hz = max(_LEAST_RETUNING_HZ, station.retuning_frequency * self._sample_rate_hz)
        self._jump = 2 * math.pi * retuning_hz / _JUMPS_TO_RESTART
        self._longest_gap_samples = max(
            station.samples(_LONGEST_GAP_S), 1.5 * station.cycle_samples
        )
        more_prefix = max(0, self._waveform.prefix_samples - 16)
        self._unknowns = _UNKNOWNS + 2 * self._waveform.used_share * more_prefix
        self.damping = station.parts.damping(station)
        self._bank = PathBank(self._waveform.columns, self._jump, rf_agility, self.damping)
        self._settled = self._bank.filters
        self._latest = path_model.new_filters(
            self._settled.models[:1].copy(), self._waveform.columns
        )
        self._is_latest_stale = False
        self._forecasts_since_copy = 0
        self._waiting: deque[BeaconEvent] = deque()
        self._unseen: deque[BeaconEvent] = deque(maxlen=_MOST_WAITING)  # by `_latest`
        self._origin = self._heard_at = self._forecast_for = self._mistuned_until = -math.inf
        self._heard_speed = 0.0

    @property
    def has_heard(self) -> bool:
        return self._origin > -math.inf

    def figures(self) -> dict[str, float]:
        """Return the estimated model. The random walks are those of both oscillators together."""
        doppler, phase_walk, frequency_walk, _ = self._settled.models[0].tolist()
        state_hz = (self._settled.states[0] / (2 * math.pi)).tolist()
        return {
            "doppler_hz": doppler / (2 * math.pi),
            "phase_walk_deg_per_sqrt_ms": math.degrees(math.sqrt(phase_walk / 1000)),
            "frequency_walk_hz_per_sqrt_s": math.sqrt(frequency_walk) / (2 * math.pi),
            "drift_hz_per_s": state_hz[DRIFT],
            "shift_hz": state_hz[SHIFT],
            "relocks": self._bank.relocks,
        }

    @property
    def frequency(self) -> float:
        """The offset of the relay's oscillator from ours, in cycles per sample."""
        return float(self._settled.states[0, SPEED]) / (2 * math.pi * self._sample_rate_hz)

    def hindsight(self) -> tuple[Complexes, float]:
        """Return the path and θ at the latest reported uplink, with half of c added to each.

        Both run on across a relock, though the new filter counts θ and c from another origin.
        """
        settled = self._settled
        path, _, phase_rad = path_model.predict(settled, settled.running[TIME_S])
        half_rad, moved_rad = settled.states[0, RF_PHASE] / 2, self._bank.origin_moved_rad
        return path * cmath.exp(1j * (half_rad + moved_rad)), phase_rad + half_rad - moved_rad

    def hear_beacon(self, beacon: Beacon) -> None:
        time, phase = float(beacon.times[0]), float(beacon.phases_rad[0])
        is_new = not 0 < time - self._heard_at < self._longest_gap_samples
        is_new |= beacon.follows_a_jump
        speed = 2 * math.pi * beacon.frequency * self._sample_rate_hz
        if abs(speed - self._heard_speed) > _JUMPS_TO_RESTART * self._jump:
            is_new, self._mistuned_until = True, self._forecast_for
        if time < self._heard_at:
            self._mistuned_until = -math.inf
        self._heard_at, self._heard_speed = time, speed
        if is_new:
            self._origin = time
        heard = BeaconEvent(
            self._seconds(beacon.times),
            beacon.phases_rad - phase,
            response_of(
                self._waveform.slopes,
                beacon.shape,
                cmath.rect(beacon.amplitude, phase),
                float(beacon.delay_samples),
            ),
            beacon.amplitude**2 / 10 ** (beacon.snr_db / 10),
            speed,
            self._waveform.training_rows * self._waveform.columns,
            self._unknowns,
        )
        if is_new:
            self._waiting.clear()
            self._bank.start(heard)
            self._forecasts_since_copy = _MOST_WAITING
        self._waiting.append(heard)
        self._unseen.append(heard)
        self._is_latest_stale = True

    def hear_report(
        self,
        time: float,
        precoder: Complexes,
        angle_rad: float,
        snr_db: float,
        frequency: float | None = None,
    ) -> None:
        """Take the phase, and any frequency, with which an uncorrected uplink would have arrived.

        `snr_db` is what it would have had on a path of the mean power.
        """
        self.settle(time)
        time_s = self._seconds(time)
        if time_s >= self._settled.running[TIME_S] and time > self._mistuned_until:
            speed = None if frequency is None else 2 * math.pi * frequency * self._sample_rate_hz
            self._bank.hear(ReportEvent(time_s, precoder, angle_rad, 10 ** (snr_db / 10), speed))
            self._is_latest_stale = True

    def settle(self, time: float) -> None:
        """Apply the queued beacons before `time`. No report on an earlier uplink is pending."""
        waiting, time_s = self._waiting, self._seconds(time)
        while waiting and (waiting[0].times_s[0] < time_s or len(waiting) > _MOST_WAITING):
            self._bank.hear(waiting.popleft())
            self._is_latest_stale = True

    def forecast(self, time: float, span: float) -> Forecast:
        """Predict the path and the phase for a burst of `span` samples, centred on `time`."""
        latest, self._forecast_for = self._latest, time
        self._forecasts_since_copy += 1
        # With a long lead, running the whole queue for every forecast would take too long.
        is_due = self._forecasts_since_copy * 2 >= len(self._waiting) - _SHORT_QUEUE
        if self._is_latest_stale and is_due:
            self._is_latest_stale, self._forecasts_since_copy = False, 0
            path_model.copy_filter(self._settled, 0, latest)
            self._unseen = deque(self._waiting, _MOST_WAITING)
        while self._unseen:
            path_filter.hear_beacon(
                latest, *self._unseen.popleft(), self._jump, self.damping.beacon_jitter_s
            )
        span_s = span / self._sample_rate_hz
        return Forecast(*path_model.forecast(latest, self._seconds(time), span_s))

    def _seconds(self, time: Any) -> Any:
        return (time - self._origin) / self._sample_rate_hz
