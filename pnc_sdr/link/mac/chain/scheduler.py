"""The schedulers of a chain. Time, frequency, phase and power spread outwards from its middle.

Each node except the middle one has a *leader*, its neighbour towards the middle, and synchronises
to it as an end does to the relay. A node is in turn the leader of its other neighbour, its
*follower*, and reports to it how the follower's bursts arrive relative to those of the node's own
leader. In this way the two neighbours of every listener become aligned.
"""

import math

from pnc_sdr.errors import LinkFailed
from pnc_sdr.link.mac.chain.control import LEFT_SIDE, RIGHT_SIDE, ChainControl, Report
from pnc_sdr.link.mac.chain.hops import Hops, describe_hop
from pnc_sdr.link.mac.chain.lanes import Lanes
from pnc_sdr.link.mac.control import MAX_AGE, MAX_DELAY_SAMPLES, mismatch_text, unwrapped_cycle
from pnc_sdr.link.mac.following import Follower, Ranging
from pnc_sdr.link.mac.scheduler import Scheduler
from pnc_sdr.link.mac.slots import Slot
from pnc_sdr.link.messages import Arrival, Broadcast, Reception, Transmission
from pnc_sdr.link.rx.heard import PhaseError
from pnc_sdr.link.schemes.base import Words
from pnc_sdr.link.station import Figures, Stage, Station
from pnc_sdr.link.traffic.forwarding import Load
from pnc_sdr.phy.senders import members

# How long a node sends on without its leader, which may send only in every other cycle.
_CYCLES_TO_COAST = 8
# How long the leader's phase can be extrapolated to a probe that arrives alone.
_CYCLES_TO_BRIDGE = 3


class ChainScheduler(Scheduler):
    """What an end and an inner node of a chain have in common."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._follower = Follower(station, _CYCLES_TO_COAST)
        self._ranging = Ranging(station)
        self._lanes, self._hops = Lanes(station), Hops(station)
        self._setting = self._mode, station.link.nodes, self._lanes.count
        self._controls: dict[int, ChainControl] = {}  # each neighbour's latest
        self._leaders_arrival: Arrival | None = None
        self._reports: dict[int, Report] = {}  # not yet sent
        self._balance_db = 0.0

    def _schedule(self, rx: Reception, heard: Transmission, window: range) -> list[Transmission]:
        station, follower = self.station, self._follower
        if not station.leader:  # the middle node is in step with itself
            if follower.beacon_at == -math.inf:
                follower.clock.hear_beacon(0, rx.now, 0.0)
            follower.beacon_at = rx.now
        if controls := self._read_controls(rx):
            self._hear(rx, controls, heard)
        broken = self._hops.broken(rx.now)
        is_ready = self._ranging.ready and all(c.ready for c in self._controls.values())
        if self._acquired_at is None and is_ready and not any(broken):
            self._acquired_at = rx.now
        bursts = self._due_bursts(heard, window, broken) if follower.is_in_step(rx.now) else []
        leaders = self._controls.get(station.leader)
        for tx in bursts or [heard]:
            tx.broken_hop, tx.balance_db = max(broken), leaders.balance_db if leaders else 0.0
        return bursts or [heard]

    def figures(self) -> Figures:
        broken = self._hops.broken(self.station.heard.now)
        return super().figures() | {"broken_hops": [hop for hop in broken if hop]}

    def _moved(self, lane: int, contents: Words, due: int, heard: Transmission) -> None:
        """A hook, called when a lane has advanced by a step."""

    def _count(self, rx: Reception, cycle: int, slot: Slot) -> None:
        """A hook, called when a burst has arrived in its slot."""

    def _fill(self, tx: Transmission, slot: Slot) -> None:
        """A hook that sets the header and payload of `tx`, unless a later stage does that."""

    def _read_controls(self, rx: Reception) -> dict[int, ChainControl]:
        controls = {}
        for sender, word in zip(members(rx.senders), (rx.control, rx.second_control), strict=False):
            control = ChainControl.unpack(word, self.station.frame) if word else None
            if control and self._agrees(sender, self._mismatch(sender, control)):
                controls[sender] = control
        return controls

    def _mismatch(self, sender: int, control: ChainControl) -> str:
        (mode, nodes, lanes), other = self._setting, self.station.names_of_senders[sender]
        if control.mode != mode or (control.nodes, control.lanes) == (nodes, lanes):
            return mismatch_text(other, control.mode, mode)
        return (
            f"{other} has {control.nodes} nodes and {control.lanes} lanes, and this node {nodes} "
            f"and {lanes}. Give all nodes the same link.nodes and waveform, and the same "
            "lead_ms for each."
        )

    def _hear(self, rx: Reception, controls: dict[int, ChainControl], heard: Transmission) -> None:
        station, clock = self.station, self._follower.clock
        heard_ones = zip(members(rx.senders), (rx.arrival, rx.second_arrival), strict=False)
        arrivals = {sender: arrival for sender, arrival in heard_ones if arrival}
        if station.leader in controls:
            self._follow(rx, controls[station.leader], arrivals[station.leader], heard)
        cycle, slot = station.plan.nearest(station.plan.downlinks, clock.arrival(rx.start))
        due = station.plan.start(cycle, slot)
        delays = {s: arrivals[s].time - clock.line(due) - clock.path_samples for s in controls}
        is_in_place = (
            not rx.senders & ~slot.ends and max(map(abs, delays.values())) < MAX_DELAY_SAMPLES
        )
        if not (is_in_place and self._follower.is_in_step(rx.now)):
            return
        is_intact = rx.payload_ok and bool(rx.header) and sum(controls) == rx.senders
        for sender, control in controls.items():
            self._controls[sender] = control
            self._hops.hear(rx.now, sender, control, is_intact)
            self._lanes.hear_epoch(sender, control.epoch)
            if sender != station.leader and not arrivals[sender].is_torn:
                self._ranging.hear(cycle, {sender: delays[sender]})
                side = RIGHT_SIDE if sender > station.sender else LEFT_SIDE
                phase_rad = self._against_the_leader(arrivals[sender])
                self._reports[sender] = Report(side, cycle, delays[sender], phase_rad)
        most_db = ChainControl.MOST_BALANCE_DB
        self._balance_db = min(max(rx.balance_db, -most_db), most_db)
        self._count(rx, cycle, slot)
        lane = self._lanes.lane_in(cycle, is_own=False)
        is_in_cycle = all(unwrapped_cycle(c.cycle, cycle) == cycle for c in controls.values())
        if is_intact and is_in_cycle:
            contents = self._lanes.contents.of(rx.header, rx.payload)
            if total := self._lanes.hear(lane, controls, contents):
                self._moved(lane, total, due + slot.samples, heard)

    def _follow(
        self, rx: Reception, control: ChainControl, arrival: Arrival, heard: Transmission
    ) -> None:
        station, follower = self.station, self._follower
        slot = next((s for s in station.plan.downlinks if s.index == control.slot), None)
        if not (control.is_ranged and slot and slot.ends & station.leader):
            return
        cycle = control.cycle
        if self._leaders_arrival:
            # Even out of step, so that a wrap during an outage is no jump of the leader's clock.
            own_cycle = round(follower.clock.arrival(rx.start) / station.cycle_samples)
            cycle = unwrapped_cycle(cycle, own_cycle)
        due, leader = station.plan.start(cycle, slot), station.names_of_senders[station.leader]
        if not self._agrees(
            0, follower.other_waveform(leader, station.plan.start(control.cycle, slot), rx.start)
        ):
            return
        if not follower.hear_beacon(rx, arrival, due, control.ready, heard):
            return
        self._leaders_arrival, report = arrival, control.report
        is_for_us = report.side == (LEFT_SIDE if station.is_first else RIGHT_SIDE)
        reported = cycle - (control.cycle - report.cycle)
        if is_for_us and follower.hear_report(reported, report.delay_samples, heard):
            heard.reported_phase_rad, heard.reported_snr_db = report.phase_rad, arrival.snr_db

    def _against_the_leader(self, arrival: Arrival) -> float | None:
        """Return a follower's phase relative to the leader's, or None if that is too old.

        The middle node has no leader, and measures against its own oscillator.
        """
        if not self.station.leader:
            return arrival.phase_rad
        leaders = self._leaders_arrival
        if (
            not leaders
            or arrival.time - leaders.time > _CYCLES_TO_BRIDGE * self.station.cycle_samples
        ):
            return None
        since_rad = 2 * math.pi * leaders.frequency * (arrival.time - leaders.time)
        return arrival.phase_rad - leaders.phase_rad - since_rad

    def _due_bursts(
        self, heard: Transmission, window: range, broken: tuple[int, int]
    ) -> list[Transmission]:
        station, follower = self.station, self._follower
        is_ranged = follower.clock.is_ranged or not station.leader
        messages: list[Transmission] = []
        for cycle, slot in station.plan.between(station.plan.uplinks, *follower.arrivals(window)):
            self._ranging.expire(cycle)
            if not self._may_send(cycle, heard.now, is_ranged):
                continue
            tx = Transmission(heard.now, 0) if messages else heard
            follower.send(tx, cycle, station.plan.start(cycle, slot), window.start)
            tx.is_probe = bool(station.leader) and not (follower.has_been_ready and is_ranged)
            tx.lane = self._lanes.lane_in(cycle, is_own=True)
            tx.step = self._lanes.lanes[tx.lane].moves
            control = ChainControl(
                cycle,
                slot.index,
                *self._setting,
                ready=self._ranging.ready,
                is_ranged=is_ranged,
                epoch=self._lanes.epoch,
                step=self._lanes.step(tx.lane),
                report=self._next_report(cycle, slot),
                balance_db=self._balance_db,
                broken=broken,
            )
            tx.control = station.frame.control.seal(control.pack(station.frame), station.sender)
            self._fill(tx, slot)
            messages.append(tx)
        return messages

    def _may_send(self, cycle: int, now: int, is_ranged: bool) -> bool:
        """Whether to send in this cycle.

        While a listener is not ready for collisions, its two neighbours send in alternate cycles.
        """
        station = self.station
        if not station.scheme.has_collisions:
            return True
        if not is_ranged and self._controls[station.leader].ready:
            # An untimed burst would spoil those of the leader's other neighbour. The leader clears
            # `ready` once it misses this node, and then the two take turns.
            return False
        are_ready = all(c.ready or not self._hops.hears(s, now) for s, c in self._controls.items())
        return are_ready or cycle % 2 == station.waveform.sender(station.sender).comb

    def _next_report(self, cycle: int, slot: Slot) -> Report:
        """Pop the next report to send. The middle node serves its two followers in turn."""
        waiting = [
            s for s, r in self._reports.items() if s & slot.ends and 0 <= cycle - r.cycle <= MAX_AGE
        ]
        return self._reports.pop(waiting[0]) if waiting else Report(cycle=cycle)


class ChainEndScheduler(ChainScheduler):
    """Passes each word that advances a lane to the ARQ, which makes the lane's next word."""

    def _moved(self, lane: int, contents: Words, due: int, heard: Transmission) -> None:
        peer, step = self.station.peer, self._lanes.lanes[lane].moves - 1
        heard.broadcast = Broadcast(0, peer, peer, due, *contents, lane=lane, step=step)


class InnerScheduler(ChainScheduler):
    """Sends the XOR of what it received and what it last sent, until the next words arrive."""

    makes = "payload"

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._moved_at: int | None = None
        self.traffic: Stage = station.parts.forwarding(station)
        self._phase_error = PhaseError()
        self._last_good: tuple[int, int] | None = None  # its place among the slots, and its time
        self._frames = self._good = 0

    def _schedule(self, rx: Reception, heard: Transmission, window: range) -> list[Transmission]:
        messages = super()._schedule(rx, heard, window)
        messages[-1].is_last = self._is_deserted(messages[-1])
        return messages

    def figures(self) -> Figures:
        """Return the counters. `relay_fer` runs from acquisition to the last intact frame."""
        return (
            self.traffic.figures()
            | super().figures()
            | {
                "relay_fer": 1 - self._good / self._frames if self._frames else None,
                "relay_frames": self._frames,
                "measured_phase_rms_deg": self._phase_error.rms_deg,
            }
        )

    def _is_deserted(self, tx: Transmission) -> bool:
        station = self.station
        limit_s = station.link.start_timeout_s + station.link.timeout_s + 2 * station.transit_s
        if tx.now - (self._moved_at or self._started_at) <= station.samples(limit_s):
            return False
        if self._acquired_at is None:
            stage = describe_hop(tx.broken_hop) if tx.broken_hop else "ranging failed"
            raise LinkFailed(f"{stage}: nothing got through in {limit_s:.0f} s.")
        return True

    def _moved(self, lane: int, contents: Words, due: int, heard: Transmission) -> None:
        self._moved_at = heard.now

    def _count(self, rx: Reception, cycle: int, slot: Slot) -> None:
        if self._acquired_at is None:
            return
        self._phase_error.note(rx, self.station.seconds(rx.now - self._acquired_at))
        slots = self.station.plan.downlinks
        if rx.payload_ok and rx.senders == slot.ends:
            place = cycle * len(slots) + slots.index(slot)
            last_place, then = self._last_good or (place, rx.now)
            # When the middle node restarts, the count jumps, to either side.
            most = len(slots) * ((rx.now - then) // self.station.cycle_samples + 2)
            self._frames += place - last_place if 0 < place - last_place <= most else 1
            self._good, self._last_good = self._good + 1, (place, rx.now)

    def _fill(self, tx: Transmission, slot: Slot) -> None:
        tx.header, tx.payload = self._lanes.lanes[tx.lane].words[members(slot.ends)[0]]
        self.traffic.process(Load(tx))
