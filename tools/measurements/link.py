"""The link itself: from a cold start, beside the baselines and theory, and along a chain."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scipy.optimize import brentq

from pnc_sdr import load_config
from pnc_sdr.experiments import theory
from pnc_sdr.experiments.sweeps.rows import Row
from pnc_sdr.logs.reading import read_logs
from pnc_sdr.logs.summary import summarise
from tools.measurements.lab import Lab, by
from tools.measurements.pages import kbit, number, percent, ratio, spread, table

_SCHEMES = ["pnc", "snc", "traditional", "anc"]
_UNCODED = {"fec": "none", "profile": "ideal"}


def exchanges(lab: Lab) -> str:
    """Files through four real processes, from a cold start."""

    def logged(**settings: object) -> Row:
        with tempfile.TemporaryDirectory() as folder:
            report = lab.exchange(100_000, log=folder, **settings)
            (log,), _ = read_logs([Path(folder, "n2.csv")])
        heard = summarise(log)["senders"].get("n1", {})
        return report | {"estimate_deg": heard.get("phase_rms_deg")}

    columns = {  # key, decimals, unit
        "Acquisition, s": ("acquisition_s", 2, 1),
        "Phase, °": ("phase_rms_deg", 1, 1),
        "Logged phase, °": ("estimate_deg", 1, 1),
        "Amplitude, dB": ("amplitude_rms_db", 2, 1),
        "Goodput": ("goodput_bps", 0, 1000),
    }
    rows = []
    for profile in ("usrp", "pluto"):
        reports = [logged(profile=profile, seed=seed) for seed in lab.seeds()]
        intact = f"{sum(report['intact'] for report in reports)}/{len(reports)}"
        ranges = [spread((r[key] for r in reports), *form) for key, *form in columns.values()]
        rows.append([f"`{profile}`", intact, *ranges])
    lab.note(f"{len(lab.seeds())} seeds")
    _, _, acquisition_s, phase_deg, _, amplitude_db, _ = rows[0]
    lab.headline = (
        f"{acquisition_s} s; then {phase_deg}° and {amplitude_db} dB rms between the ends"
    )
    return table(["Profile", "Intact", *columns], rows)


def goodput(lab: Lab) -> str:
    """The four schemes, at 15 dB and near their thresholds."""
    rates = {s: r["goodput_bps"] for s, r in by(lab.sweep(100, scheme=_SCHEMES), "scheme").items()}
    gains = {scheme: ratio(rates["pnc"], rate) for scheme, rate in rates.items()}
    curves = lab.sweep(25, 4, scheme=_SCHEMES, snr_db=lab.size(range(-2, 5), [2, 4]))
    lab.draw("goodput", curves, "goodput_bps")
    lab.headline = (
        f"{kbit(rates['pnc'])} kbit/s: {gains['traditional']} × plain relaying, "
        f"{gains['snc']} × network coding on decoded frames"
    )
    rows = [
        ["goodput", *(kbit(rate, 1) for rate in rates.values())],
        ["PNC's gain", *gains.values()],
    ]
    return table(["", *(f"`{scheme}`" for scheme in rates)], rows)


def loss_db(row: Row, column: str, in_theory: Callable[[float], float]) -> float:
    """How much more SNR the row took than theory needs for its error rate."""
    return row["snr_db"] - brentq(lambda snr_db: in_theory(snr_db) - row[column], -20, 30)


def uncoded(lab: Lab) -> str:
    """Bit error rates against theory, on the emulator and on virtual Plutos."""
    snrs_db = [4, 6, 8]
    schemes = lab.sweep(100, 6, scheme=_SCHEMES, snr_db=snrs_db, **_UNCODED)
    lab.draw("uncoded", schemes, "end_to_end_ber")
    of = {scheme: [row for row in schemes.rows if row["scheme"] == scheme] for scheme in _SCHEMES}
    plutos = {name: {"radio": "virtual-pluto"} for name in ("n1", "n2", "n3")}
    bench = load_config(snr_db=25, **_UNCODED, **plutos)
    on_plutos = lab.sweep(100, 6, bench, radios=True, snr_db=snrs_db)
    curves = {
        "XOR": (of["pnc"], "relay_ber", theory.xor_ber),
        "XOR, virtual Plutos": (on_plutos.rows, "relay_ber", theory.xor_ber),
    }
    for phase_deg in (22.5, 45):
        turned = {"modulation": "qpsk", "phase_error_deg": phase_deg}
        rows = lab.sweep(100, 6, snr_db=snrs_db, **turned, **_UNCODED).rows
        curves[f"XOR, QPSK {phase_deg}° apart"] = (
            rows,
            "relay_ber",
            partial(theory.xor_ber, **turned),
        )
    for scheme, rows in of.items():
        in_theory = partial(theory.end_to_end_ber, scheme)
        curves[f"end to end, `{scheme}`"] = rows, "end_to_end_ber", in_theory
    losses_db = {
        label: [loss_db(row, column, in_theory) for row in rows]
        for label, (rows, column, in_theory) in curves.items()
    }
    lab.headline = f"{spread(losses_db['XOR'], 2)} dB from theory"
    rows = [[label, *(number(db, 2) for db in each)] for label, each in losses_db.items()]
    return table(["Loss against theory, dB", *(f"{db} dB" for db in snrs_db)], rows)


def threshold(lab: Lab) -> str:
    """The relay's frame error rate where the code begins to work."""
    profiles, snrs_db = ["ideal", "usrp"], [-0.25, 0, 0.25, 0.5, 1]
    points = by(lab.sweep(50, profile=profiles, snr_db=snrs_db), "profile", "snr_db")
    rows = [[f"`{p}`", *(percent(points[p, db]["relay_fer"]) for db in snrs_db)] for p in profiles]
    return table(["Relay FER, %", *(f"{number(db, 2)} dB" for db in snrs_db)], rows)


def chains(lab: Lab) -> str:
    """Lines of 5 to 33 nodes."""
    short, long = lab.size(([5, 9], [17, 33]), ([4], [5]))
    pnc = by(lab.sweep(100, nodes=short), "nodes")
    others = by(lab.sweep(30, nodes=short, scheme=["traditional", "snc"]), "nodes", "scheme")
    pnc |= by(lab.sweep(100, 2, nodes=long), "nodes")

    def gain(nodes: int, scheme: str) -> str:
        return ratio(pnc[nodes]["goodput_bps"], others.get((nodes, scheme), {}).get("goodput_bps"))

    rows = {
        "goodput": [kbit(row["goodput_bps"]) for row in pnc.values()],
        "gain over `traditional`": [gain(nodes, "traditional") for nodes in pnc],
        "gain over `snc`": [gain(nodes, "snc") for nodes in pnc],
        "acquisition, s": [number(row["acquisition_s"], 1) for row in pnc.values()],
        "phase, °": [number(row["phase_rms_deg"]) for row in pnc.values()],
        "SIR at the middle, dB": [number(row["middle_sir_db"], 1) for row in pnc.values()],
    }
    rates = spread((row["goodput_bps"] for row in pnc.values()), 0, 1000)
    lab.headline = (
        f"{rates} kbit/s and {spread(row['phase_rms_deg'] for row in pnc.values())}°; "
        f"on {short[-1]} nodes, {gain(short[-1], 'traditional')} × plain relaying"
    )
    return table(["Nodes", *pnc], ([label, *cells] for label, cells in rows.items()))


MEASUREMENTS = exchanges, goodput, uncoded, threshold, chains
