"""What each short run of the soak test has: its link, its traffic and its faults."""

import random
from dataclasses import dataclass
from typing import Any

from pnc_sdr.config import load_config
from pnc_sdr.config.topology import Topology
from pnc_sdr.link.station import Station

TIMEOUT_S = 4.0  # longer than any passing fault and the recovery from it
PASSING = ("fade", "jammer", "tone", "drop", "stall", "restart")
INSTANT = ("frequency_step", "phase_jump", "gain_step")
# A fault that stays ends the exchange, and the message must then hold these words.
CAUSES = {
    "fade": "no signal",
    "jammer": "interferer",
    "drop": "lost samples",
    "late": "late bursts",
}
_FOR_EVER_S = 1000.0
_QUIET_S = 1.2  # between two faults
_SETTLING_S = 1.2  # a user's cells begin only once the loops have had a second
_AUTO_BYTES_PER_CELL = 850 / 4608


@dataclass
class Draw:
    options: dict[str, Any]
    sizes: list[int]  # of each file in bytes, or of the stream of cells in frames
    faults: list[dict[str, Any]]  # in order. A "restart" kills a node, and starts it again later.
    cause: str = ""  # of the failure that the last fault must bring
    traffic: str = "files"  # or "collide" or "broadcast"
    has_logs: bool = False


def draw_run(seed: int) -> Draw:
    """What is added to an exchange has its own generator, so a seed keeps its link and faults."""
    draw, generator = draw_exchange(seed), random.Random(f"more {seed}")
    draw.has_logs = generator.random() < 0.2
    config = load_config(**draw.options)
    if generator.random() < 0.3:
        draw.options |= draw_motion(generator, config.topology)
    can_collide = not config.topology.is_chain and config.link.scheme == "pnc"
    if (
        can_collide
        and all(f["kind"] != "restart" for f in draw.faults)
        and generator.random() < 0.25
    ):
        draw.traffic = generator.choice(["collide", "collide", "broadcast"])
        draw.options |= {"modulation": "bpsk", "fec": "1/2", "decoder": "xor"}
        for fault in draw.faults:
            fault["at_s"] += _SETTLING_S
        station, last = Station(load_config(**draw.options), "n1"), draw.faults[-1]
        streaming_s = 20 if draw.cause else last["at_s"]
        draw.sizes = [round(streaming_s / station.seconds(station.cycle_samples))]
    return draw


def draw_motion(generator: random.Random, topology: Topology) -> dict[str, float]:
    """A shift or a drift that is there from the start, within those of docs/results.md."""
    key, places, most = generator.choice(
        [
            ("los_doppler_hz", topology.paths, 10),
            ("tx_offset_hz", topology.names, 10),
            ("drift_hz_per_s", topology.names, 200),
        ]
    )
    moving = generator.sample(list(places), generator.randint(1, 2))
    return {f"{place}_{key}": generator.uniform(-most, most) for place in moving}


def draw_exchange(seed: int) -> Draw:
    generator = random.Random(seed)
    options = draw_link(generator) | {"seed": seed}
    options |= draw_waveform(random.Random(f"waveform {seed}"), options)
    config = load_config(**options)
    station, names = Station(config, "n1"), config.topology.names
    faults, at_s = [], generator.uniform(0.8, 2)
    for kind in generator.choices(PASSING + INSTANT, k=generator.randint(1, 3)):
        faults.append(draw_fault(generator, kind, at_s) | {"node": generator.choice(names)})
        at_s += (
            faults[-1]["duration_s"] + _QUIET_S + (_QUIET_S + station.transit_s) * station.is_chain
        )
    frame_bytes = station.frame.payload.content_bytes
    if config.link.is_auto:
        frame_bytes = _AUTO_BYTES_PER_CELL * station.waveform.payload_cells
    bytes_per_s = frame_bytes / station.seconds(station.cycle_samples)
    if generator.random() < 0.1:
        kind = generator.choice(list(CAUSES))
        level = {"fade": {"level_db": -90}, "jammer": {"level_db": 15}}.get(kind, {})
        when = {key: faults[-1][key] for key in ("node", "at_s")}
        faults[-1] = when | {"kind": kind, "duration_s": _FOR_EVER_S} | level
        return Draw(options, [round(20 * bytes_per_s)] * 2, faults, CAUSES[kind])
    # Most transfers end some time after the last fault, and some end in the middle of one.
    longest_s = _QUIET_S * len(faults) + 0.5
    usual = round(bytes_per_s * generator.uniform(0.3, 1) * longest_s)
    return Draw(options, [generator.choice([0, 1, 284, *[usual] * 9]) for _ in "ab"], faults)


def draw_link(generator: random.Random) -> dict[str, Any]:
    """A link that works until a fault comes. docs/modes.md and docs/chain.md have the limits."""
    is_chain = generator.random() < 0.15
    profile = generator.choice(["ideal", "usrp", "usrp", "pluto"])
    room = generator.choice(["still", "still", "still", "office", "office", "walking", "hall"])
    can_align_well = profile != "pluto" and room in ("still", "office")
    modulations = ["bpsk", "qpsk"] + ["auto", *["16qam"] * can_align_well] * (not is_chain)
    options = {
        "nodes": generator.randint(4, 7) if is_chain else 3,
        "profile": profile,
        "room": room,
        "scheme": generator.choice(["pnc"] * 5 + ["snc", "traditional"] + ["anc"] * (not is_chain)),
        "modulation": generator.choice(modulations),
        "fec": generator.choice(
            ["1/2", "1/2", "3/4"] + ["none"] * (room == "still" and not is_chain)
        ),
        "decoder": "xor" if is_chain else generator.choice(["xor", "joint"]),
    }
    margin_db = generator.uniform(10, 16) + 5 * (room != "still")
    return options | {"snr_db": Station(load_config(**options), "n1").least_snr_db + margin_db}


def draw_waveform(generator: random.Random, link: dict[str, Any]) -> dict[str, Any]:
    """`wide` needs a high rate for a short cycle, which is dear to emulate. So it is rare."""
    chance = generator.random()
    if chance < 0.04 and link["nodes"] == 3:
        return {"waveform": "wide", "sample_rate_hz": 5e6}
    return {"waveform": "short"} if chance > 0.85 else {}


def draw_fault(generator: random.Random, kind: str, at_s: float) -> dict[str, Any]:
    sign = generator.choice([-1, 1])
    sizes = {
        "fade": {"level_db": -generator.uniform(20, 60)},
        "jammer": {"level_db": generator.uniform(5, 25)},
        "tone": {
            "level_db": generator.uniform(0, 20),
            "frequency_hz": generator.uniform(-5e5, 5e5),
        },
        "frequency_step": {"frequency_hz": sign * 10 ** generator.uniform(1, 4)},
        "phase_jump": {"phase_deg": generator.uniform(-180, 180)},
        "gain_step": {"level_db": generator.uniform(-3, 6)},
    }
    duration_s = 0.0 if kind in INSTANT else 10 ** generator.uniform(-2, 0.3)
    return {"kind": kind, "at_s": at_s, "duration_s": duration_s} | sizes.get(kind, {})
