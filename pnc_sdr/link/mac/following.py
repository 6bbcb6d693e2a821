"""Tracks a leader's clock, and checks whether a node's own followers arrive on time."""

import dataclasses
import math

from pnc_sdr.link.loops.clock import RelayClock
from pnc_sdr.link.messages import Arrival, Reception, Transmission
from pnc_sdr.link.station import Station
from pnc_sdr.phy.senders import members

# Of the prefix. Chosen: in multipath, a single burst gives its timing no better.
_RANGED_WITHIN_SHARE = 0.25
_PACE_TOLERANCE = 0.002  # 20 times any two crystals' difference, and under a symbol in a burst
_PROBES_TO_BE_RANGED = 2
_CYCLES_TO_LOSE_A_FOLLOWER = 16


class Follower:
    """Locks to a leader's bursts, and times ours to arrive in their slot."""

    def __init__(self, station: Station, cycles_to_coast: int) -> None:
        """Without a beacon for longer than `cycles_to_coast`, a node stops transmitting."""
        self._station, self._coast_samples = station, cycles_to_coast * station.cycle_samples
        self.clock = RelayClock(
            abs(station.stretch(station.retuning_frequency)), station.waveform.prefix_samples
        )
        self.beacon_at = self.report_at = self.busy_until = -math.inf
        self.has_been_ready = self._doubts_a_jump = False
        self._latest_beacon, self._pace = (math.inf, 0.0), 1.0

    def is_in_step(self, now: int) -> bool:
        return now - self.beacon_at <= self._coast_samples

    def other_waveform(self, leader: str, due: int, time: float) -> str:
        """Say so if beacons come at another pace than their numbers mean in our waveform, or ""."""
        (due_before, time_before), self._latest_beacon = self._latest_beacon, (due, time)
        pace = (time - time_before) / (due - due_before) if due > due_before else 1.0
        is_steady, self._pace = abs(pace - self._pace) < _PACE_TOLERANCE, pace
        gaps = self._station.heard.gaps
        if abs(pace - 1) < _PACE_TOLERANCE or not is_steady or (gaps and gaps[-1][0] > time_before):
            return ""
        return (
            f"{leader} runs another waveform: its cycle is {pace:.2f} times as long as this "
            "node's. Give all nodes the same --waveform and sizes."
        )

    def hear_beacon(
        self, rx: Reception, arrival: Arrival, due: int, is_ready: bool, heard: Transmission
    ) -> bool:
        """Track a beacon, or return False to reject it. `due` is its time on the leader's clock."""
        clock = self.clock
        # A single beacon at an unexpected time may only have a wrong timestamp, as on a USRP.
        is_stray = self.is_in_step(rx.now) and clock.would_jump(due, arrival.time)
        self._doubts_a_jump = is_stray and not self._doubts_a_jump
        if self._doubts_a_jump or arrival.is_torn:
            return False
        has_jumped = clock.hear_beacon(due, arrival.time, self._station.stretch(arrival.frequency))
        self.has_been_ready = is_ready or (self.has_been_ready and not has_jumped)
        self.beacon_at = rx.now
        if beacon := rx.beacon:
            delay = beacon.delay_samples + arrival.time - clock.line(due)
            heard.beacon = dataclasses.replace(
                beacon, delay_samples=delay, follows_a_jump=has_jumped
            )
        return True

    def hear_report(self, cycle: int, late_samples: float, heard: Transmission) -> bool:
        """Apply the leader's timing report. Return False if we sent no burst in that cycle."""
        if is_ours := self.clock.hear_report(cycle, late_samples, self._station.cycle_samples):
            self.report_at, heard.reported_cycle = heard.now, cycle
        return is_ours

    def arrivals(self, window: range) -> tuple[float, float]:
        """Convert a range of local departure times to arrival times on the leader's clock."""
        first = max(window.start, self.busy_until)
        return self.clock.arrival(first), self.clock.arrival(window.stop)

    def send(self, tx: Transmission, cycle: int, due: int, earliest: int) -> None:
        clock = self.clock
        start = clock.departure(due)
        tx.sending, tx.cycle, tx.tx_time = True, cycle, max(round(start), earliest)
        tx.delay_samples, tx.stretch = start - tx.tx_time, clock.stretch
        tx.quiet_until, tx.path_delay_samples = tx.tx_time + 1, clock.path_samples
        self.busy_until = start + self._station.uplink_samples
        clock.note_uplink(cycle)


class Ranging:
    """Whether all followers arrive on time. Until they do, they take turns to transmit.

    A follower that falls silent may have restarted, so the followers take turns again. If it was
    only in a fade, its first burst is on time, and that is enough to restore `ready`.
    """

    def __init__(self, station: Station, aim_samples: float = 0.0) -> None:
        """A follower may be late on purpose, by `aim_samples`."""
        within_samples = _RANGED_WITHIN_SHARE * station.waveform.prefix_samples
        self._tolerance_samples = within_samples + abs(aim_samples)
        self._bursts_on_time = dict.fromkeys(members(station.neighbours ^ station.leader), 0)
        self._last_cycle = dict(self._bursts_on_time)
        self._bursts_needed = _PROBES_TO_BE_RANGED
        self.ready = not self._last_cycle

    def hear(self, cycle: int, delay_samples: dict[int, float]) -> None:
        for sender, delay in delay_samples.items():
            is_on_time = abs(delay) < self._tolerance_samples
            self._bursts_on_time[sender] = self._bursts_on_time[sender] + 1 if is_on_time else 0
            self._last_cycle[sender] = cycle
        if all(count >= self._bursts_needed for count in self._bursts_on_time.values()):
            self.ready, self._bursts_needed = True, 1

    def expire(self, cycle: int) -> None:
        for sender, last_cycle in self._last_cycle.items():
            if abs(cycle - last_cycle) > _CYCLES_TO_LOSE_A_FOLLOWER:
                self.ready, self._bursts_on_time[sender] = False, 0
