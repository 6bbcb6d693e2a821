"""The relay chooses each burst's mode: the one that is expected to deliver the most bytes."""

from collections import defaultdict

import numpy as np

from pnc_sdr import modes
from pnc_sdr.link.loops.averaging import History
from pnc_sdr.link.mac.auto import quality
from pnc_sdr.link.mac.auto.analog import LOSS_REPORT_DB
from pnc_sdr.link.mac.auto.quality import ALONE_DB, Predictor, Record
from pnc_sdr.link.mac.control import Control, Grant
from pnc_sdr.link.mac.fixed import Planner
from pnc_sdr.link.mac.slots import Slot
from pnc_sdr.link.messages import Reception, Transmission
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.link.traffic.forwarding import Forwarding, Load
from pnc_sdr.link.traffic.header import feedback_of
from pnc_sdr.link.traffic.pieces import Depot
from pnc_sdr.phy.arrays import Floats
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3, RELAY, members

_ENDS = (N1, N3)
_ANALOG_LOSS_DB = 5.3  # the relay's power is shared among two signals and its own noise
# Chosen: slots are shared by the average rates, so that a brief fade does not shift them.
_RATE_GAIN = 0.02
# To the most robust mode. Measured in `hall`: fewer cost goodput, and more leave stalls of 1 s.
_LOSSES_TO_FALL_BACK = 5
_MOST_WAITING_SLOTS = 4  # chosen: more would bridge longer fades, but delay retransmissions


class CollisionPlanner(Planner):
    """Chooses one mode for all four hops, for a relay that forwards each collision as it is."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        scheme = station.scheme
        self._bytes = np.array([frame.payload.content_bytes for frame in scheme.frames])
        self._alone_db = ALONE_DB + (0 if scheme.relay_decodes else _ANALOG_LOSS_DB)
        # The cycles from a received burst to the first burst that can respond to it.
        answer = 2 + station.lead_samples // station.cycle_samples
        grant = answer + station.grant_cycles
        self._uplinks = {end: Predictor(grant) for end in _ENDS}
        horizon = station.grant_cycles + answer + grant * (not scheme.repacks)
        self._downlinks = {end: Predictor(horizon) for end in _ENDS}
        # Each end's latest probe, until power control has made the two arrive alike
        is_balanced = scheme.controls_power and station.link.power_control
        self._probes_db: dict[int, float] | None = {} if is_balanced else None
        self._records: dict[int, Record] = defaultdict(Record)
        self._losses = dict.fromkeys(_ENDS, 0)  # in a row, as the ends of an analog link report
        self._grants: History[tuple[Grant, ...]] = History()
        self._seconds: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))

    def hear(self, rx: Reception, cycle: int, slot: Slot) -> None:
        scheme, heard = self._station.scheme, []
        for end, gains in zip(members(rx.senders), (rx.gains, rx.second_gains), strict=False):
            assert gains is not None
            snr_db = quality.effective_snr_db(gains, rx.noise_power)
            heard.append((10 ** (snr_db / 20), 0.0))
            self._note_uplink(end, cycle, snr_db, rx.senders != BOTH_ENDS)
            report_db = feedback_of(rx.header, end).downlink_snr_db
            has_lost = not scheme.relay_decodes and report_db == LOSS_REPORT_DB
            self._losses[end] = (self._losses[end] + 1) * has_lost
            if not has_lost:
                self._downlinks[end].note(cycle, report_db)
        if scheme.relay_decodes:
            chance = self._chances(heard)[rx.mode]
            self._records[rx.senders].note(rx.mode, chance, rx.payload_senders == rx.senders)
        self._note_time(rx.senders, scheme.mode_in(rx.header, rx.senders), slot)

    def announce(self, control: Control, tx: Transmission, slot: Slot) -> None:
        """Grant the uplink slots of a later cycle. Once chosen, they do not change."""
        station, cycle = self._station, control.cycle + self._station.grant_cycles
        if cycle not in self._grants:
            robust = tuple(Grant(uplink.ends, 0) for uplink in station.plan.uplinks)
            self._grants.note(cycle, self._choose() if control.ready else robust)
        control.grants, control.payload_mode = self._grants[cycle], tx.mode
        control.is_extra = slot not in station.plan.downlinks
        if control.payload_senders and station.scheme.relay_decodes:
            self._note_time(RELAY, tx.mode, slot)

    def owner(self, cycle: int, slot: Slot) -> int:
        grants = self._grants.get(cycle)
        return (grants and grants[slot.index].owner) or slot.ends

    def _note_time(self, senders: int, mode: int, slot: Slot) -> None:
        names = "+".join(self._station.names_of_senders[sender] for sender in members(senders))
        self._seconds[names][" ".join(modes.LADDER[mode])] += self._station.seconds(slot.samples)

    def figures(self) -> Figures:
        """Return the air time in each mode, of received bursts and of broadcasts with a payload."""
        by_sender = {name: dict(seconds) for name, seconds in self._seconds.items()}
        used = (" ".join(mode) for mode in modes.LADDER)
        sums = {mode: sum(seconds.get(mode, 0) for seconds in by_sender.values()) for mode in used}
        total = {mode: seconds for mode, seconds in sums.items() if seconds}
        return {"time_in_mode_s": total, "time_in_mode_by_sender_s": by_sender}

    def _note_uplink(self, end: int, cycle: int, snr_db: float, is_alone: bool) -> None:
        """Probes come at full power, but the collisions will come at the weaker end's level."""
        if not is_alone:
            self._probes_db = None
        if self._probes_db is not None:
            self._probes_db[end] = snr_db
            if len(self._probes_db) < len(_ENDS):
                return
            snr_db = min(self._probes_db.values())
        self._uplinks[end].note(cycle, snr_db)

    def _choose(self) -> tuple[Grant, ...]:
        if max(self._losses.values()) >= _LOSSES_TO_FALL_BACK:
            return (Grant(BOTH_ENDS, 0),)
        delivered = self._up(BOTH_ENDS) * (self._down(N1) + self._down(N3))
        return (Grant(BOTH_ENDS, int(delivered.argmax())),)

    def _up(self, senders: int) -> Floats:
        """The bytes that each mode is expected to bring to the relay."""
        chances = self._chances([self._uplinks[end].outlook for end in members(senders)])
        return self._bytes * chances * self._records[senders].shares

    def _chances(self, outlooks: list[tuple[float, float]]) -> Floats:
        if len(outlooks) == 2 and self._station.scheme.relay_decodes:
            return quality.collision_chances(*outlooks)
        return np.prod([quality.chances_at(*each, self._alone_db) for each in outlooks], axis=0)

    def _down(self, end: int) -> Floats:
        """Each mode's chance to reach this end."""
        return self._chances([self._downlinks[end].outlook])


class HopPlanner(CollisionPlanner):
    """Chooses a mode for each hop, for a relay that decodes each end's frame separately.

    All slots have the same length, so a fast hop gains only by needing fewer of them. Each uplink
    slot therefore goes to the sender that has fallen behind in bytes. That may be the relay, if the
    scheme gives it fewer slots than the ends. Received pieces wait in a `Depot`, and are repacked
    for the downlink.
    """

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.depot = Depot()
        self.own_slots = (
            station.plan.downlinks + station.plan.uplinks * station.scheme.borrows_slots
        )
        senders = [*_ENDS, *[RELAY] * station.scheme.borrows_slots]
        self._rates, self._served = dict.fromkeys(senders, 0.0), dict.fromkeys(senders, 0.0)

    @property
    def _most_waiting_bytes(self) -> float:
        return _MOST_WAITING_SLOTS * max(self._bytes[0], *self._rates.values())

    def hear(self, rx: Reception, cycle: int, slot: Slot) -> None:
        super().hear(rx, cycle, slot)
        # An end that missed its grant may collide with the other. Their XOR is of no use here.
        if rx.payload_ok and rx.senders != BOTH_ENDS:
            self.depot.store(rx.senders, rx.payload[: self._bytes[rx.mode]])

    def choose_load(self) -> tuple[list[int], int]:
        """Whose pieces the next broadcast should carry, and in which mode."""
        scheme, waiting = self._station.scheme, {e: self.depot.waiting_bytes(e) for e in _ENDS}
        worth = {end: waiting[end] * self._net_bytes(end) for end in _ENDS}
        choices = [[N1], [N3], *[[N1, N3]] * (BOTH_ENDS in scheme.downlinks)]
        ends = max(choices, key=lambda ends: np.max(sum(worth[end] for end in ends)))
        mode = int(np.argmax(sum(worth[end] for end in ends)))
        return [end for end in ends if waiting[end]], mode

    def _net_bytes(self, end: int) -> Floats:
        """Return the net bytes that each mode is expected to deliver of this end's pieces.

        A lost piece counts as negative, because it must be sent on the uplink again.
        """
        odds = 2 * self._down(BOTH_ENDS ^ end) - 1
        odds[0] = max(odds[0], 0.01)  # so that the slowest mode is always worth trying
        return np.minimum(self._bytes, self.depot.waiting_bytes(end)) * odds

    def _choose(self) -> tuple[Grant, ...]:
        expected = {end: self._up(end) for end in _ENDS}
        expected[RELAY] = self._bytes * self._down(N1) * self._down(N3)
        rates, served = self._rates, self._served
        for sender, rate in rates.items():
            best = max(float(expected[sender].max()), self._bytes[0] / 2)
            rates[sender] += (best - rate) * (_RATE_GAIN if rate else 1)
        if RELAY in served:
            served[RELAY] += rates[RELAY]
        grants = []
        for slot in self._station.plan.uplinks:
            neediest = min(served, key=served.__getitem__)
            is_ahead = served[slot.ends] - served[neediest] > rates[slot.ends] + rates[neediest]
            owner = neediest if is_ahead else slot.ends
            served[owner] += rates[owner]
            is_full = owner != RELAY and self.depot.waiting_bytes(owner) > self._most_waiting_bytes
            grants.append(Grant(0, 0) if is_full else Grant(owner, int(expected[owner].argmax())))
        least, limit = min(served.values()), 4 * self._bytes[-1]
        self._served = {sender: min(value - least, limit) for sender, value in served.items()}
        return tuple(grants)


class Repacking(Forwarding):
    """Fills a broadcast from a `HopPlanner`'s depot, under the relay's own check."""

    def process(self, load: Load) -> list[Load]:
        scheme, tx = self.station.scheme, load.tx
        ends, tx.mode = load.planner.choose_load()
        tx.header, payload = scheme.joined_headers(load.uplinks), scheme.frames[tx.mode].payload
        tx.payload = payload.seal(load.planner.depot.load(ends, payload.content_bytes), RELAY)
        load.payload_senders = sum(ends)
        return [load]
