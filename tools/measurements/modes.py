"""The faster modes, and what they need of the loops and the oscillators."""

from fractions import Fraction
from itertools import product

from pnc_sdr import load_config, modes
from pnc_sdr.experiments import theory
from pnc_sdr.link.station import Station
from tools.measurements.lab import Lab, by
from tools.measurements.pages import kbit, number, percent, ratio, table


def rates(lab: Lab) -> str:
    """The goodput of the faster fixed modes."""
    cases = [("qpsk", "1/2", 15), ("qpsk", "3/4", 20), ("16qam", "3/4", 22)]
    settings = (dict(zip(("modulation", "fec", "snr_db"), case, strict=True)) for case in cases)
    goodputs = [kbit(row["goodput_bps"]) for row in lab.points(100, 10, settings)]
    lab.headline = f"{goodputs[-1]} kbit/s"
    return table(["", *(_mode_at(*case) for case in cases)], [["goodput", *goodputs]])


def _mode_at(modulation: str, fec: str, snr_db: float) -> str:
    return f"{modulation.upper().replace('16', '16-')} {fec}, {snr_db} dB"


def loops(lab: Lab) -> str:
    """The relay's frame error rate with each loop off, and with the joint decoder."""
    cases = [("bpsk", "1/2", 0.5), ("qpsk", "1/2", 7), ("16qam", "3/4", 14)]
    variants = {
        "both loops": {},
        "alignment alone": {"power_control": False},
        "power control alone": {"align": False},
        "neither": {"align": False, "power_control": False},
        "power control, `joint`": {"align": False, "decoder": "joint"},
    }
    rows = []
    for label, variant in variants.items():
        settings = ({"modulation": m, "fec": f, "snr_db": db} | variant for m, f, db in cases)
        rows.append([label, *(percent(row["relay_fer"]) for row in lab.points(30, 10, settings))])
    return table(["Relay FER, %", *(_mode_at(*case) for case in cases)], rows)


def auto(lab: Lab) -> str:
    """PNC on `auto`, against the baselines on `auto` and against its own best fixed mode."""
    names, snrs_db = lab.size((["still", "office"], [2, 8, 14, 22]), (["still"], [8, 22]))
    schemes = ["pnc", "snc", "traditional"]
    result = lab.sweep(80, 4, modulation="auto", scheme=schemes, room=names, snr_db=snrs_db)
    lab.draw("auto", result, "goodput_bps")
    points, rows = by(result, "scheme", "room", "snr_db"), []
    for room in names:
        shares = [
            ratio(points["pnc", room, db]["goodput_bps"], _best_fixed_bps(lab, room, db))
            for db in snrs_db
        ]
        rows.append([f"`{room}`", *shares])
    return table(["`auto` over the best fixed mode", *(f"{db} dB" for db in snrs_db)], rows)


def _best_fixed_bps(lab: Lab, room: str, snr_db: float) -> float:
    """With the joint decoder. A mode is left out only where it cannot win."""
    best_bps = 0.0
    for mode in sorted(
        product(modes.MODULATIONS, modes.CODE_RATES), key=_ceiling_bps, reverse=True
    ):
        if _ceiling_bps(mode) > best_bps and not _is_hopeless(*mode, snr_db):
            case = {"modulation": mode[0], "fec": mode[1], "decoder": "joint", "room": room}
            (row,) = lab.points(80, 4, [case | {"snr_db": snr_db}])
            best_bps = max(best_bps, row["goodput_bps"])
    return best_bps


def _ceiling_bps(mode: tuple[str, str]) -> float:
    station = Station(load_config(modulation=mode[0], fec=mode[1]), "n1")
    return 16 * station.frame.payload.content_bytes / station.seconds(station.cycle_samples)


def _is_hopeless(modulation: str, fec: str, snr_db: float) -> bool:
    """Whether the SNR is 3 dB under what the mode needs in theory."""
    if fec == "none":
        return theory.hop_ber(snr_db + 3, modulation) > 1e-3
    return snr_db + 3 < theory.xor_limit_db(float(Fraction(fec)), modulation)


def margin(lab: Lab) -> str:
    """QPSK 3/4 under more phase noise and latency than the profiles assume."""
    latencies_ms, walks = lab.size([16, 32, 128], [16]), [0.7, 1.5, 3]
    axes = {"latency_ms": latencies_ms, "phase_walk_deg_per_sqrt_ms": walks}
    points = by(lab.sweep(100, 4, modulation="qpsk", fec="3/4", **axes), *axes)

    def cell(ms: int, walk: float) -> str:
        return (
            f"{number(points[ms, walk]['phase_rms_deg'])}; {percent(points[ms, walk]['relay_fer'])}"
        )

    rows = [[f"{ms} ms", *(cell(ms, walk) for walk in walks)] for ms in latencies_ms]
    return table(["Phase, °; relay FER, %", *(f"{walk}°/√ms" for walk in walks)], rows)


MEASUREMENTS = rates, loops, auto, margin
