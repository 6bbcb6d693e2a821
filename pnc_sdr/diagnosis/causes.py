"""Finds the cause of a link failure, and its cure, from the nodes' evidence.

A test reports a cause only if it has evidence for it. The tests run in order, so that a root cause
comes before its effects: for example, an end that loses samples is also not heard at the relay.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pnc_sdr.config import Config
from pnc_sdr.config.sections import LARGEST_OFFSET
from pnc_sdr.config.topology import node_number
from pnc_sdr.link.mac.chain.hops import BROKEN_HOP, describe_hop
from pnc_sdr.link.station import Figures, Station

_MOST_LOST_SHARE = 0.2
_MOST_GAPS_PER_CYCLE = 0.3
_MOST_CLIPPED_SHARE = 0.01
_INTERFERER_DB = 10.0  # above the signal or usual noise; the receiver copes with less
_SNR_MARGIN_DB = 1.5
_SNR_TO_MEASURE_DB = 3.0  # a frequency. An offset itself lowers the SNR that a collision shows
_ANALOG_LOSS_DB = 4.8  # a relay that amplifies shares its power among two signals and its noise
_MOST_PHASE_ERROR_DEG, _MOST_PHASE_SPREAD_DEG = 30.0, 20.0
# What the phase loop follows, as measured at 1 MS/s. docs/architecture.md lists its assumptions.
_MOST_SHIFT_HZ, _MOST_DRIFT_HZ_PER_S, _MOST_DOPPLER_HZ = 40.0, 1000.0, 4.0


@dataclass(frozen=True)
class _Case:
    config: Config
    nodes: dict[str, Figures]  # the figures and evidence of each node that reported any

    def hops(self) -> Iterator[tuple[str, Figures, str]]:
        """Yield (listener, its evidence, sender) for each hop, from the middle outwards.

        A node sends only after it has heard its leader, so the direction from the leader comes
        first.
        """
        topology = self.config.topology
        listeners = [name for name, node in self.nodes.items() if "senders" in node]
        pairs = [(name, other) for name in listeners for other in topology.neighbours(name)]
        pairs.sort(key=lambda pair: (sum(map(topology.depth, pair)), topology.depth(pair[1])))
        yield from ((name, self.nodes[name], other) for name, other in pairs)

    def louder(self, sender: str) -> str:
        if self.config.node(sender).radio == "emulator":
            return "Raise the SNR"
        return f"Raise {sender}.tx_gain_db or take out attenuation"


def whole_story(config: Config, failure: str, figures: dict[str, Figures]) -> str:
    """Return a node's failure message, followed by its cause.

    In a chain, all hops beyond a broken one look broken too, so the message is changed to name the
    broken hop nearest to the middle.
    """
    if hops := {hop for own in figures.values() for hop in own.get("broken_hops", ())}:
        nearest = min(hops, key=lambda hop: abs(hop + 0.5 - node_number(config.topology.reference)))
        failure = re.sub(BROKEN_HOP.format(r"\d+", r"\d+"), describe_hop(nearest), failure)
    return f"{failure} {cause_of(config, figures)}"


def cause_of(config: Config, figures: dict[str, Figures]) -> str:
    """Return the most likely cause of the failure, with its cure.

    `figures` holds the figures of the nodes that reported, each with its "evidence" if it has any.
    """
    case = _Case(config, {name: own | own.get("evidence", {}) for name, own in figures.items()})
    for test in _TESTS:
        for cause in test(case):
            return cause
    if len(figures) < config.topology.size:
        return "Nothing is wrong with what this node hears. See what the other nodes say."
    return (
        "No node's measurements show why. Check that all have the same codeword_bits and code, "
        "or run it again with --record DIR and decode that."
    )


def _still_opening(case: _Case) -> Iterator[str]:
    for name, node in case.nodes.items():
        if not node.get("listened_s"):
            yield (
                f"The radio of {name} is still opening: it has given no samples. "
                "Give it longer with link.start_timeout_s."
            )


def _lost_samples(case: _Case) -> Iterator[str]:
    for name, node in case.nodes.items():
        share, gaps = node.get("lost_share", 0), node.get("gaps_per_cycle", 0)
        if share > _MOST_LOST_SHARE or gaps > _MOST_GAPS_PER_CYCLE:
            cure = "Lower link.sample_rate_hz, or give its radio a less busy host and cable."
            if node.get("underflows", 0) > node.get("overflows", 0):
                cure = case.config.node(name).cure_for_underflows(name)
            yield f"{name} lost samples, {share:.0%} of the last ones. {cure}"


def _late_bursts(case: _Case) -> Iterator[str]:
    for name, node in case.nodes.items():
        station, sent = Station(case.config, name), node.get("bursts_sent", 0)
        late = sum(node.get(key, 0) for key in ("bursts_late", "underflows", "sequence_errors"))
        cycles = station.samples(station.link.timeout_s) / station.cycle_samples
        if late > max(2, min(sent, cycles) / 4):
            yield (
                f"{name} had late bursts, {late} of {sent}. Raise {name}.lead_ms from "
                f"{case.config.lead_ms(name):g}, or lower link.sample_rate_hz."
            )


def _carrier_offset(case: _Case) -> Iterator[str]:
    link = case.config.link
    for name, node in case.nodes.items():
        offset_hz = node.get("far_offset_hz", 0)
        if abs(offset_hz) > LARGEST_OFFSET * link.sample_rate_hz:
            leader = case.config.topology.parent(name)
            yield (
                f"The carrier offset is too large: {leader}'s crystal is {offset_hz / 1000:+.0f} "
                f"kHz ({1e6 * offset_hz / link.carrier_hz:+.0f} ppm) from that of {name}, and "
                f"frame sync allows {LARGEST_OFFSET * link.sample_rate_hz / 1000:g} kHz. Lower "
                "link.carrier_hz, raise link.sample_rate_hz, or correct a crystal."
            )


def _unequal_settings(case: _Case) -> Iterator[str]:
    for name, node in case.nodes.items():
        if mode := node.get("relay_mode"):
            yield (
                f"The settings are unequal: the relay runs {mode}, and {name} runs "
                f"{case.config.link.scheme}. Give all nodes the same [link] settings."
            )
        if size := node.get("other_fft_size"):
            yield (
                f"The waveforms are unequal: {name} hears an fft_size of {size}, and is itself set "
                f"to {case.config.link.fft_size}. Give all nodes the same --waveform and sizes."
            )
        if line := node.get("other_line"):
            yield (
                f"The settings are unequal: {name} hears {line}, and is itself set to "
                f"{case.config.link.nodes} nodes. Give all nodes the same --nodes."
            )


def _interferer(case: _Case) -> Iterator[str]:
    cure = "Move link.carrier_hz, or use cables."
    noises_dbfs = {n: node["noise_dbfs"] for n, node in case.nodes.items() if "noise_dbfs" in node}
    for name in noises_dbfs:
        node = case.nodes[name]
        levels = [sender["level_dbfs"] for sender in node["senders"].values()]
        is_well = levels and min(s["readable_share"] for s in node["senders"].values()) > 0.9
        line_dbfs = node.get("line_dbfs", -200)
        signal_dbfs = max(levels, default=node["noise_dbfs"] - 2 * _INTERFERER_DB)
        if line_dbfs > signal_dbfs + _INTERFERER_DB and not is_well:
            where = f"{line_dbfs:.0f} dBFS, {node['line_hz'] / 1000:+.0f} kHz from the carrier"
            yield f"{name} hears an interferer at {where}. {cure}"
        alike = [db for n, db in noises_dbfs.items() if _receiver(case, n) == _receiver(case, name)]
        rise_db = max(node["noise_rise_db"], node["noise_dbfs"] - min(alike))
        if rise_db > _INTERFERER_DB and not is_well:
            yield f"{name} hears an interferer, which lifts its noise by {rise_db:.0f} dB. {cure}"


def _receiver(case: _Case, name: str) -> tuple[str, float]:
    return case.config.node(name).radio, case.config.node(name).gains_db[1]


def _clipping(case: _Case) -> Iterator[str]:
    for name, node in case.nodes.items():
        snrs_db = [sender["snr_db"] for sender in node.get("senders", {}).values()]
        # Where noise alone fills the converter, less gain would not help.
        if node.get("clipped_share", 0) > _MOST_CLIPPED_SHARE and max(snrs_db, default=0) > 0:
            yield (
                f"The receiver of {name} is clipping, on {node['clipped_share']:.0%} of its "
                f"samples. Lower {name}.rx_gain_db, or add attenuation."
            )


def _beyond_the_loops(case: _Case) -> Iterator[str]:
    """Name the assumption of the phase loop that a sender's path or radio breaks."""
    for name, node, sender in case.hops():
        heard, own = node["senders"], case.nodes.get(sender, {})
        is_strong = sender in heard and heard[sender]["snr_db"] > _SNR_TO_MEASURE_DB
        if not is_strong or case.config.topology.parent(sender) != name:
            continue
        leaders = heard.get(case.config.topology.parent(name) or "", {})
        offset_hz = heard[sender]["offset_hz"] - leaders.get("offset_hz", 0)
        drift_hz_per_s = own.get("senders", {}).get(name, {}).get("drift_hz_per_s", 0)
        if abs(drift_hz_per_s) > _MOST_DRIFT_HZ_PER_S:
            yield (
                f"The carriers of {sender} and {name} drift apart by {abs(drift_hz_per_s):.0f} "
                f"Hz/s, and alignment follows {_MOST_DRIFT_HZ_PER_S:g}. Let the radios warm up."
            )
        elif abs(offset_hz) > _MOST_SHIFT_HZ:
            yield (
                f"{sender} arrives {offset_hz:+.0f} Hz off frequency at {name}, and alignment "
                f"follows {_MOST_SHIFT_HZ:g} Hz. Either it moves too fast, or one of the two does "
                "not transmit on the frequency at which it receives. Tune TX and RX alike, from "
                "one crystal."
            )


def _each_hop(case: _Case) -> Iterator[str]:
    for name, node, sender in case.hops():
        station, burst = Station(case.config, name), node["senders"].get(sender)
        needed_db = station.least_snr_db + _ANALOG_LOSS_DB * (not station.scheme.relay_decodes)
        snr_db = burst["snr_db"] if burst else node.get("faint_snr_db")
        if snr_db is None:
            yield (
                f"{name} hears no signal from {sender}, only noise at "
                f"{node.get('noise_dbfs', -200):.0f} dBFS. Check that {sender} runs, on the same "
                f"carrier, and its cables. {case.louder(sender)} if they are right."
            )
        elif snr_db < needed_db + _SNR_MARGIN_DB:
            robust = "" if needed_db < 1 else ", or use bpsk with fec 1/2"
            yield (
                f"{sender} is too weak at {name}: its SNR is {snr_db:.0f} dB, and this mode needs "
                f"{needed_db + _SNR_MARGIN_DB:.0f} dB. {case.louder(sender)}{robust}."
            )
        elif not burst or burst["readable_share"] < 0.5:
            yield (
                f"{sender} is strong at {name}, at {snr_db:.0f} dB, but distorted. Look for echoes "
                f"longer than the prefix of {station.link.prefix_samples} samples, an overdriven "
                "transmitter, or another sample rate or waveform."
            )


def _misaligned(case: _Case) -> Iterator[str]:
    for name, node, sender in case.hops():
        error_deg = node["senders"].get(sender, {}).get("phase_rms_deg") or 0
        spread_deg = node.get("phase_spread_deg", 0)
        if error_deg > _MOST_PHASE_ERROR_DEG or spread_deg > _MOST_PHASE_SPREAD_DEG:
            cure = _cure_for_phase(case, name, is_across_band=spread_deg > error_deg)
            total_deg = math.hypot(error_deg, spread_deg)
            yield f"The ends reach {name} {total_deg:.0f}° apart in phase. {cure}, or use bpsk."


def _cure_for_phase(case: _Case, listener: str, is_across_band: bool) -> str:
    if not case.config.link.align:
        return "Switch alignment on"
    for name in case.config.topology.neighbours(listener):
        if (doppler_hz := case.nodes.get(name, {}).get("doppler_hz", 0)) > _MOST_DOPPLER_HZ:
            return (
                f"The path of {name} changes too fast to predict, with a Doppler spread of about "
                f"{doppler_hz:.0f} Hz. Move more slowly, shorten lead_ms"
            )
    if is_across_band:
        return (
            "That differs across the band, so a path is not the same both ways. Give each radio "
            "one antenna or cable for TX and RX"
        )
    return "The likely cause is phase noise. Shorten lead_ms"


_TESTS: tuple[Callable[[_Case], Iterator[str]], ...] = (
    _still_opening,
    _lost_samples,
    _late_bursts,
    _carrier_offset,
    _unequal_settings,
    _interferer,
    _clipping,
    _beyond_the_loops,
    _each_hop,
    _misaligned,
)
