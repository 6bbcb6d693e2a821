"""Measures the impairments of a real bench, and writes a [channel] section that emulates them."""

import math
from statistics import fmean
from typing import Any

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.doctor import statistics
from pnc_sdr.doctor.installation import Check
from pnc_sdr.emulator.fading import LIGHT_M_PER_S
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.phy.arrays import Floats

_LEAD_MARGIN = 1.25  # chosen: a short run does not see the host's longest pause
_UNSEEN_DELAY_MS = 2.0  # assumed delay to the radio and back, which the host cannot measure
_GOOD_RUN_S = 10.0
_MOST_PHASE_ERROR_DEG = 25.0  # the most that QPSK 3/4 tolerates: docs/results.md
_RMS_DELAYS_NS = {"epa": 43, "eva": 357, "etu": 991}  # the delay spread of each
_FEWEST_SHARED_CYCLES = 32


def measure_bench(config: Config, nodes: dict[str, Figures]) -> Figures:
    """Derive the bench's figures from `nodes`, which holds each node's result of `listen`.

    A figure is left out if it needs a node that is missing.
    """
    topology = config.topology
    ends = {name: node for name, node in nodes.items() if "oscillator_rad" in node}
    bench: Figures = {"nodes": {name: _timing(config, name, node) for name, node in nodes.items()}}
    for name, (phase, frequency) in _oscillators(config, ends).items():
        bench["nodes"].setdefault(name, {}).update(
            phase_walk_deg_per_sqrt_ms=math.degrees(math.sqrt(phase / 1000)),
            frequency_walk_hz_per_sqrt_s=math.sqrt(frequency) / (2 * math.pi),
        )
    for name, node in ends.items():
        keys = ("doppler_hz", "k_factor_db", "delay_spread_samples", "uplink_snr_db")
        ppm = -1e6 * node["frequency_offset_hz"] / config.link.carrier_hz
        bench["nodes"][name] |= {key: node[key] for key in keys} | {"crystal_ppm": ppm}
    evidences = [node.get("evidence", {}) for node in nodes.values()]
    heard = [sender for each in evidences for sender in each.get("senders", {}).values()]
    bench["phase_rms_deg"] = max(filter(None, (s["phase_rms_deg"] for s in heard)), default=None)
    has_all = set(ends) == set(topology.ends)
    return bench | {"channel": _channel_section(config, bench["nodes"]) if has_all else None}


def _timing(config: Config, name: str, node: Figures) -> Figures:
    if "turnaround_ms" not in node:
        return {}
    queue_ms = config.transmit_queue_ms(name)
    lead_ms = _LEAD_MARGIN * node["worst_turnaround_ms"] + queue_ms + _UNSEEN_DELAY_MS
    measured = {key: node[key] for key in ("turnaround_ms", "worst_turnaround_ms")}
    return measured | {"least_lead_ms": math.ceil(max(lead_ms, config.least_lead_ms(name)))}


def _oscillators(config: Config, ends: dict[str, Figures]) -> dict[str, Floats]:
    """Return the densities of each node's phase walk and frequency walk.

    Each end measures the sum of its own oscillator's noise and the relay's. The part that is common
    to both ends is the relay's.
    """
    station = Station(config, config.topology.reference)
    cycle_s = station.seconds(station.cycle_samples)
    series = {n: dict(zip(e["cycles"], e["oscillator_rad"], strict=True)) for n, e in ends.items()}

    def shared(first: str, second: str) -> Floats | None:
        cycles = sorted(series[first].keys() & series[second].keys())
        if len(cycles) < _FEWEST_SHARED_CYCLES:
            return None
        phases = (np.array([series[name][c] for c in cycles]) for name in (first, second))
        return statistics.walks(np.array(cycles), next(phases), next(phases), cycle_s)

    pairs = {name: walk for name in series if (walk := shared(name, name)) is not None}
    if not pairs:
        return {}
    relays = shared(*pairs) if len(pairs) == 2 else None
    if relays is None:  # one end cannot separate the two oscillators, so assume equal noise
        relays = next(iter(pairs.values())) / 2
    own = {name: np.maximum(pair - relays, 0) for name, pair in pairs.items()}
    return own | {station.name: relays}


def _channel_section(config: Config, nodes: dict[str, Figures]) -> str:
    topology, link = config.topology, config.link
    ends = [nodes[name] for name in topology.ends]
    families = {config.node(name).family for name in topology.names}
    profile = "pluto" if "pluto" in families else "usrp"
    # The relay's phase noise cancels between the ends, so only the ends' noise counts.
    shared: dict[str, Any] = {"profile": config.channel.profile if config.has_emulator else profile}
    for key in ("phase_walk_deg_per_sqrt_ms", "frequency_walk_hz_per_sqrt_s"):
        shared[key] = math.sqrt(fmean(end[key] ** 2 for end in ends))
    shared["latency_ms"] = max(config.lead_ms(name) for name in topology.names)
    if still := [end["delay_spread_samples"] for end in ends if not end["doppler_hz"]]:
        shared["echoes_db"] = _echoes_db(fmean(still))
    sections = {"channel": shared, f"channel.{topology.reference}": {"crystal_ppm": 0.0}}
    for name, end in zip(topology.ends, ends, strict=True):
        own = {"crystal_ppm": end["crystal_ppm"], "snr_db": end["uplink_snr_db"]}
        sections[f"channel.{name}"] = own
        if end["doppler_hz"]:
            spread_ns = 1e9 * end["delay_spread_samples"] / link.sample_rate_hz
            own["taps"] = min(_RMS_DELAYS_NS, key=lambda t: abs(_RMS_DELAYS_NS[t] - spread_ns))
            own["speed_kmh"] = 3.6 * end["doppler_hz"] * LIGHT_M_PER_S / link.carrier_hz
            own["k_factor_db"] = end["k_factor_db"]
    return as_toml(sections)


def _echoes_db(spread_samples: float) -> list[float]:
    """Return echo levels with about this rms delay spread.

    Echo powers that fall geometrically by a ratio r have a spread of √r / (1 - r).
    """
    if spread_samples < 0.03:
        return []
    ratio = ((math.sqrt(1 + 4 * spread_samples**2) - 1) / (2 * spread_samples)) ** 2
    return [level for n in range(1, 9) if (level := 10 * n * math.log10(ratio)) > -31]


def as_toml(sections: dict[str, dict[str, Any]]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(text, value))}]"
        return f'"{value}"' if isinstance(value, str) else f"{round(value, 2):g}"

    return "\n".join(
        "\n".join([f"[{name}]", *(f"{key} = {text(value)}" for key, value in keys.items()), ""])
        for name, keys in sections.items()
    )


def bench_notes(config: Config, bench: Figures, seconds: float) -> list[Check]:
    """Describe the bench's figures as notes. None of them can make `doctor` fail."""
    rough = f" Rough estimate: give --seconds {_GOOD_RUN_S:g} or more." * (seconds < _GOOD_RUN_S)
    notes = []
    for name, node in sorted(bench["nodes"].items()):
        if "phase_walk_deg_per_sqrt_ms" in node:
            text = "phase walk {phase_walk_deg_per_sqrt_ms:.2f}°/√ms, "
            text += "frequency walk {frequency_walk_hz_per_sqrt_s:.1f} Hz/√s."
            notes.append(Check(f"{name} oscillator", True, text.format(**node) + rough, False))
        if "doppler_hz" in node:
            moving = "Doppler {doppler_hz:.1f} Hz, K factor {k_factor_db:.0f} dB."
            text = moving.format(**node) + rough if node["doppler_hz"] else "still"
            notes.append(Check(f"{name} path", True, text, False))
        if "least_lead_ms" in node:
            text = "{turnaround_ms:.1f} ms, at worst {worst_turnaround_ms:.1f} ms".format(**node)
            text += " (virtual time: the host's own work only)" * config.has_virtual_time
            text += f". The shortest safe lead_ms is {node['least_lead_ms']}"
            text += f", and it is {config.lead_ms(name):g}."
            if not (is_safe := config.lead_ms(name) >= node["least_lead_ms"]):
                text += f" Raise {name}.lead_ms" + " for a real clock" * config.has_virtual_time
                text += ", or bursts may be late."
            notes.append(Check(f"{name} turnaround", is_safe, text, False))
    if (error_deg := bench["phase_rms_deg"]) is not None:
        text = f"expect {error_deg:.0f}° rms between the ends. BPSK hardly minds it, "
        text += f"but QPSK 3/4 needs under {_MOST_PHASE_ERROR_DEG:g}°."
        notes.append(Check("phase error", error_deg <= _MOST_PHASE_ERROR_DEG, text, False))
    return notes
