"""Station, which holds what a node knows before it receives anything, and the Stage class."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pnc_sdr.config import Config
from pnc_sdr.config.topology import node_number
from pnc_sdr.errors import BadInput
from pnc_sdr.link.mac.chain.plan import ChainPlan
from pnc_sdr.link.mac.slots import SlotPlan
from pnc_sdr.link.rx.heard import SNAPSHOT_INTERVAL_S, Heard
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.phy.coding.block_code import BlockCode
from pnc_sdr.phy.senders import N1, N3, RELAY, members

if TYPE_CHECKING:
    from pnc_sdr.link.parts import Parts

Figures = dict[str, Any]
Replacements = dict[str, type["Stage"]]  # users' classes, by the name of the stage they replace

# The control field counts up to 31 cycles between an uplink and its broadcast.
_LONGEST_LEAD_CYCLES = 27
# In cycles of the carrier over a burst. Chosen: a step this far over a beacon's error is a radio
# that was retuned. With the default waveform at 1 MS/s it is 100 Hz.
_RETUNING_TURNS = 0.9072
_LATE_BURST_ALLOWANCE_SAMPLES = 512
_CYCLES_TO_LOCK_A_HOP = 8
# The SNR below which frame errors set in at the relay, for each code with BPSK (docs/results.md).
_LEAST_SNR_DB = {"1/2": 0.5, "3/4": 3.0, "none": 10.5}
# The margin over the SNR that a mode needs, by its radix. Chosen: for binary modes a phase error of
# 30° then costs nothing, while a sum modulo 4 suffers more from unequal amplitudes than from noise.
_COMFORT_DB = {2: 12.0, 4: 3.0}
_COMFORTABLE_AUTO_SNR_DB = 17.0  # measured: `office` does best near 15 dB, and `walking` higher


class Station:
    """One node's role, link settings and slot timing. It holds no setting of the emulated channel.

    docs/stages.md lists the part that a user's stage may rely on.
    """

    def __init__(
        self,
        config: Config,
        name: str,
        replacements: Replacements | None = None,
        code: BlockCode | None = None,
    ) -> None:
        topology = config.topology
        topology.check(name)
        self.name = name
        self.link = config.link
        self.replacements = dict(replacements or {})
        self.is_relay, self.is_chain = name in topology.relays, topology.is_chain
        self.code, self.scheme = code, scheme_of(self.link, code)
        self.frame, self.waveform = self.scheme.frame, self.scheme.frame.waveform
        senders = {n: s.bit for n, s in zip(topology.names, self.waveform.senders, strict=True)}
        self.names_of_senders = {sender: other for other, sender in senders.items()}
        self.sender, parent = senders[name], topology.parent(name)
        self.neighbours = sum(senders[other] for other in topology.neighbours(name))
        self.leader = senders[parent] if parent else 0  # whose clock and carrier it follows
        self.depth = topology.depth(name)  # in hops from the reference node
        self.peer = 0 if self.is_relay else senders[topology.far_end(name)]
        # Whether this node is the first of its leader's two neighbours
        self.is_first = bool(parent) and name == topology.neighbours(parent or name)[0]
        # The senders whose preambles frame sync knows. The last one is never part of a collision.
        self.known_senders = (
            (*members(self.neighbours), self.sender) if self.is_chain else (N1, N3, RELAY)
        )
        self.plan = SlotPlan(self.scheme)
        if self.is_chain:
            self.plan = ChainPlan(self.link.scheme, topology.size, node_number(name), self.frame)
        self.uplink_samples = self.frame.uplink_samples
        self.cycle_samples = self.plan.cycle_samples
        self.heard = Heard(self.samples(SNAPSHOT_INTERVAL_S), self.cycle_samples)
        waveform = self.waveform
        self.retuning_frequency = _RETUNING_TURNS / waveform.layout(waveform.uplink_symbols).samples
        self.lead_samples = config.lead_samples(name)
        if self.lead_samples > (most := _LONGEST_LEAD_CYCLES * self.cycle_samples):
            raise BadInput(
                f"{name}.lead_ms is too long for this rate and waveform: use "
                f"{math.floor(1000 * self.seconds(most))} or less, or longer bursts."
            )
        heard = self.plan.uplinks if self.is_relay and not self.is_chain else self.plan.downlinks
        # Frame sync sends a message at least this often, with or without a burst.
        self.tick_samples = self.plan.longest_wait(heard) + _LATE_BURST_ALLOWANCE_SAMPLES
        # Frame sync can rest between bursts if the neighbours send only once a cycle, together.
        is_regular = len(heard) == len(self.scheme.downlinks) == 1 and not self.scheme.borrows_slots
        self.burst_period_samples = self.cycle_samples if is_regular else 0
        longest_lead = max(
            config.lead_samples(other)
            for other in topology.names
            if self.is_chain or other in topology.ends
        )
        # How far ahead of a received burst any follower may already have committed its own bursts
        self.reach_samples = longest_lead + _LATE_BURST_ALLOWANCE_SAMPLES

    @cached_property
    def parts(self) -> "Parts":
        from pnc_sdr.link.parts import parts_of  # the parts are built from a Station

        return parts_of(self)

    @cached_property
    def grant_cycles(self) -> int:
        """On `auto`: how many cycles ahead a beacon must grant slots, before the ends commit."""
        # An extra broadcast can make an end commit a cycle sooner.
        heard = self.cycle_samples if self.scheme.borrows_slots else self.frame.downlink_samples
        wait_samples = heard + self.reach_samples - self.plan.uplinks[0].offset
        return max(0, -(-wait_samples // self.cycle_samples))

    @cached_property
    def lane_cycles(self) -> tuple[int, int]:
        """On a chain: how many cycles the even nodes take to answer a word, and the odd."""
        assert isinstance(self.plan, ChainPlan)
        return self.plan.answer_cycles(self.reach_samples)

    @property
    def transit_s(self) -> float:
        """The extra time that a chain may need, over three nodes, to lock hop by hop and answer."""
        if not self.is_chain:
            return 0.0
        cycles_per_hop = _CYCLES_TO_LOCK_A_HOP + 3 * sum(self.lane_cycles)
        return self.seconds((self.link.nodes - 3) * cycles_per_hop * self.cycle_samples)

    @property
    def least_snr_db(self) -> float:
        """Roughly the SNR below which frame errors set in, for this link's mode."""
        for_bpsk_db = _LEAST_SNR_DB.get(self.frame.fec, _LEAST_SNR_DB["none"])  # for a user's code
        return for_bpsk_db + self.frame.modulation.extra_snr_db

    @property
    def comfortable_snr_db(self) -> float:
        """Above this SNR, equal amplitudes at the relay matter more than further SNR."""
        if self.link.is_auto:
            return _COMFORTABLE_AUTO_SNR_DB
        return self.least_snr_db + _COMFORT_DB[self.frame.modulation.radix]

    def samples(self, seconds: float) -> int:
        return round(seconds * self.link.sample_rate_hz)

    def seconds(self, samples: float) -> float:
        return samples / self.link.sample_rate_hz

    def stretch(self, frequency: float) -> float:
        """The sample-clock offset that goes with a carrier offset: one crystal drives both."""
        return -frequency * self.link.sample_rate_hz / self.link.carrier_hz


class Stage:
    """One processing step of a node. The GNU Radio blocks and the sweeps both run stages."""

    makes = ""  # the field that it sets in every burst, which is also its block's vector
    work = "process"  # the name of the method that takes its input

    def __init__(self, station: Station) -> None:
        self.station = station

    def process(self, message: Any) -> list[Any]:
        """Take one message, and return those for the next stage: usually the same, filled in."""
        raise NotImplementedError

    def figures(self) -> Figures:
        """What this stage has counted, for the node's report."""
        return {}
