"""An end's scheduler: it locks to the beacon and times its bursts to arrive in their slot."""

import enum
import math

from pnc_sdr.link.loops.averaging import Averaging
from pnc_sdr.link.mac.control import (
    Control,
    frequency_of_sweep,
    mismatch_text,
    probing_end,
    unwrapped_cycle,
)
from pnc_sdr.link.mac.following import Follower
from pnc_sdr.link.mac.scheduler import Scheduler
from pnc_sdr.link.mac.slots import Slot
from pnc_sdr.link.messages import Broadcast, Reception, Transmission
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.phy.senders import N3, RELAY

_CYCLES_TO_COAST = 4
_CYCLES_TO_DOUBT = 64


class LinkState(enum.IntEnum):
    """How far an end's acquisition has got. After a time-out, it tells which step failed."""

    NO_BEACON = 0
    UNREADABLE = 1
    UNHEARD = 2
    WAITING_FOR_PEER = 3
    READY = 4


class EndScheduler(Scheduler):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._slot = station.plan.uplink_of(station.sender)
        self._follower = Follower(station, _CYCLES_TO_COAST)
        self._control: Control | None = None  # the latest, with its cycle unwrapped
        self._burst_at = -math.inf
        self._snr_db = 0.0
        self._snr_averaging = Averaging(0.02)
        self._grants = station.parts.grants(station)
        self._aim_samples = station.link.timing_error_samples if station.sender == N3 else 0.0

    def figures(self) -> Figures:
        return super().figures() | {"downlink_snr_db": self._snr_db if self._control else None}

    def _schedule(self, rx: Reception, heard: Transmission, window: range) -> list[Transmission]:
        if rx.senders:
            self._burst_at = rx.now
        if rx.control and (control := self._read_control(rx)):
            self._follow(rx, control, heard)
        messages = self._due_bursts(heard, window) or [heard]
        for tx in messages:
            tx.link_state = self._state(rx.now)
            tx.balance_db = self._control.balance_db if self._control else 0.0
        return messages

    def _is_recent(self, then: float, now: int, cycles: int) -> bool:
        return now - then <= cycles * self.station.cycle_samples

    def _state(self, now: int) -> LinkState:
        if not (self._control and self._is_recent(self._follower.beacon_at, now, _CYCLES_TO_DOUBT)):
            hears_bursts = self._is_recent(self._burst_at, now, _CYCLES_TO_DOUBT)
            return LinkState.UNREADABLE if hears_bursts else LinkState.NO_BEACON
        if not self._is_recent(self._follower.report_at, now, _CYCLES_TO_DOUBT):
            return LinkState.UNHEARD
        return LinkState.READY if self._control.ready else LinkState.WAITING_FOR_PEER

    def _read_control(self, rx: Reception) -> Control | None:
        control = Control.unpack(rx.control, self.station.frame)
        if self._control:
            control.cycle = unwrapped_cycle(control.cycle, self._control.cycle)
        mismatch = mismatch_text("the relay", control.mode, self._mode)
        slots = self._slots_of(control)[control.slot :]
        if slots and not mismatch:
            due = self.station.plan.start(control.cycle, slots[0])
            mismatch = self._follower.other_waveform("the relay", due, rx.start)
        return control if self._agrees(RELAY, mismatch) and slots else None

    def _slots_of(self, control: Control) -> list[Slot]:
        return self.station.plan.uplinks if control.is_extra else self.station.plan.downlinks

    def _follow(self, rx: Reception, control: Control, heard: Transmission) -> None:
        assert rx.arrival is not None
        station, arrival = self.station, rx.arrival
        slot = self._slots_of(control)[control.slot]
        relay_time = station.plan.start(control.cycle, slot)
        if not self._follower.hear_beacon(rx, arrival, relay_time, control.ready, heard):
            return
        self._control = control
        self._snr_db += self._snr_averaging.weight() * (arrival.snr_db - self._snr_db)
        self._grants.hear(rx, control)

        cycle = control.cycle - control.age
        late_samples = control.delay_samples[station.sender] - self._aim_samples
        is_reported = control.header_senders & station.sender
        if is_reported and self._follower.hear_report(cycle, late_samples, heard):
            heard.reported_phase_rad = control.phase_rad[station.sender]
            if not control.header_senders & station.peer:
                sweep_rad = control.phase_rad[station.peer]
                heard.reported_frequency = frequency_of_sweep(sweep_rad, station.uplink_samples)
            if probing_end(cycle) == station.sender:
                heard.reported_snr_db = control.snr_db
        if (control.header_senders | control.payload_senders) & station.peer:
            senders = control.header_senders, control.payload_senders
            heard.broadcast = Broadcast(
                cycle,
                *senders,
                relay_time + slot.samples,
                rx.header,
                rx.payload,
                rx.analog,
                control.turns,
            )
            if self._acquired_at is None and control.ready and control.header_senders == slot.ends:
                self._acquired_at = rx.now

    def _due_bursts(self, heard: Transmission, window: range) -> list[Transmission]:
        """Return a message for each due burst. The first is `heard`."""
        follower = self._follower
        if not (self._control and follower.is_in_step(heard.now)):
            return []
        plan, clock, ready = self.station.plan, follower.clock, self._control.ready
        is_shared = self._slot.ends != self.station.sender
        # Once ranged, an end needs no more probes. If the ends take turns again, they send data.
        is_probe = not (ready or (follower.has_been_ready and clock.is_ranged))
        messages: list[Transmission] = []
        for cycle, slot in plan.between(plan.uplinks, *follower.arrivals(window)):
            grant = self._grants.of(cycle, slot)
            if not (grant.owner or slot.ends) & self.station.sender:
                continue
            may_probe = probing_end(cycle) == self.station.sender
            if is_shared and not (clock.is_ranged if ready else may_probe):
                continue
            tx = Transmission(heard.now, 0) if messages else heard
            follower.send(tx, cycle, plan.start(cycle, slot), window.start)
            tx.is_probe = is_probe or not grant.owner
            self._grants.apply(grant, slot, tx)
            messages.append(tx)
        return messages
