"""Tracks the relay's clock at an end, and how early the end must send to arrive in its slot."""

from pnc_sdr.link.loops.averaging import Averaging, History

# Of the prefix. Chosen: a change of path within it moves a beacon by less. A larger jump means that
# samples were lost or the relay restarted.
_BEACON_JUMP_SHARE = 9 / 16
_REPORT_JUMP_SHARE = 3 / 16  # chosen: two such errors in a row are neither noise nor a brief fade
_PATH_GAIN = 0.15  # chosen: about seven beacons are averaged
_RF_DELAY_GAIN = 0.1  # chosen: about ten reports are averaged
# Close to (1 - sqrt(1 - gain))², which damps such a loop critically, so that it does not ring.
_RATE_GAIN = 0.0025
_MOST_SPREADS = 3.0  # chosen: errors are clipped to this many times their mean size, for fades
_LEAST_SPREAD_SAMPLES = 0.01


class RelayClock:
    """Two-way time transfer. The straight line c(t) maps the relay's time t to local time:

        a beacon arrives at   c(t) + path
        an uplink must leave at   c(t) - path - rf_delay

    The beacons track the path's delay, which changes with the room. The reports give `rf_delay`,
    that of the radios' TX and RX paths. The line's slope comes from the carrier offset, since one
    crystal drives both carrier and sample clock, and any drift in the reports corrects it. So a
    moving path is never mistaken for a drifting clock.
    """

    def __init__(self, most_stretch_step: float, prefix_samples: int) -> None:
        """After a step over `most_stretch_step`, the carrier moved but not the sample clock."""
        self._most_stretch_step = most_stretch_step
        self._beacon_jump_samples = _BEACON_JUMP_SHARE * prefix_samples
        self._report_jump_samples = _REPORT_JUMP_SHARE * prefix_samples
        self.stretch = self.path_samples = 0.0
        self._relay_time = self._local_time = self._stretch_correction = 0.0
        self._path_averaging = Averaging(_PATH_GAIN)
        self._rf_delay_samples = 0.0
        self._rf_delay_averaging = Averaging(_RF_DELAY_GAIN)
        self._rf_delay_used: History[float] = History()
        self._spread_samples = self._report_jump_samples / 10
        self._was_far_off = False

    @property
    def is_ranged(self) -> bool:
        return self._rf_delay_averaging.count > 0

    def line(self, relay_time: float) -> float:
        return self._local_time + (relay_time - self._relay_time) * (1 + self.stretch)

    def departure(self, relay_time: float) -> float:
        """Return the local time at which a burst must leave to reach the relay at `relay_time`."""
        return self.line(relay_time) - self.path_samples - self._rf_delay_samples

    def arrival(self, departure: float) -> float:
        """The inverse of `departure`."""
        return self._relay_time + (departure - self.departure(self._relay_time)) / (
            1 + self.stretch
        )

    def would_jump(self, relay_time: int, local_time: float) -> bool:
        error = local_time - self.line(relay_time) - self.path_samples
        return abs(error) > self._beacon_jump_samples or relay_time <= self._relay_time

    def hear_beacon(self, relay_time: int, local_time: float, stretch: float) -> bool:
        """Update the clock, and return whether it jumped. `stretch` is from the carrier offset."""
        on_line = self.line(relay_time)
        error = local_time - on_line - self.path_samples
        has_jumped = self.would_jump(relay_time, local_time) or not self._path_averaging.count
        weight = self._path_averaging.weight(restart=has_jumped)
        if has_jumped:
            on_line += error
        else:
            self.path_samples += weight * error
            if abs(stretch + self._stretch_correction - self.stretch) > self._most_stretch_step:
                self._stretch_correction = self.stretch - stretch
        self._relay_time, self._local_time = relay_time, on_line
        self.stretch = stretch + self._stretch_correction
        return has_jumped

    def note_uplink(self, cycle: int) -> None:
        self._rf_delay_used.note(cycle, self._rf_delay_samples)

    def hear_report(self, cycle: int, late_samples: float, cycle_samples: int) -> bool:
        """Apply the relay's timing report. Return False if we sent no uplink in that cycle.

        The report is added to the correction that this uplink used, so its age adds no loop delay.
        """
        if cycle not in self._rf_delay_used:
            return False
        error = self._rf_delay_used[cycle] + late_samples - self._rf_delay_samples
        is_far_off = abs(error) > self._report_jump_samples
        has_jumped = not self.is_ranged or (is_far_off and self._was_far_off)
        self._was_far_off = is_far_off and not has_jumped
        weight = self._rf_delay_averaging.weight(restart=has_jumped)
        limit = _MOST_SPREADS * max(self._spread_samples, _LEAST_SPREAD_SAMPLES)
        trusted = min(max(error, -limit), limit) if self._rf_delay_averaging.count > 1 else 0.0
        self._spread_samples += _RF_DELAY_GAIN * (abs(trusted) - self._spread_samples)
        self._rf_delay_samples += weight * (error if has_jumped else trusted)
        self._stretch_correction -= _RATE_GAIN * trusted / (2 * cycle_samples)
        return True
