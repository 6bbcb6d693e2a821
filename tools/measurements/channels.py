"""The link on channels that move, echo and interfere, some of which we did not write."""

import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np

from pnc_sdr import modes
from pnc_sdr.experiments.sweeps.rows import Row
from pnc_sdr.recordings import RecordedInterference, Recording
from tools.measurements.lab import Lab, Settings, by, outside_file
from tools.measurements.pages import kbit, number, percent, ratio, table

_ROW_S, _ROWS, _TAPS = 0.01, 1400, 16  # of a response file
_EPA_NS = np.array([0, 30, 70, 90, 110, 190, 410])
_EPA_DB = np.array([0, -1, -2, -3, -8, -17.2, -20.8])
# Doppler in Hz, and K. gr-channels gives a line of sight a Doppler shift of its own.
_STOCK_ROOMS = {"Rician 6 dB, 1 Hz": (1.0, 4.0), "Rayleigh, 2.5 Hz": (2.5, 0.0)}
_SENSITIVE = {"modulation": "qpsk", "fec": "3/4", "snr_db": 20}  # it needs the alignment


def rooms(lab: Lab) -> str:
    """Our rooms, and paths that GNU Radio's gr-channels generates, seed by seed."""
    paths = {
        f"`{room}`": [{"room": room}] * len(lab.seeds())
        for room in ("still", "office", "walking", "hall")
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for label, room in _STOCK_ROOMS.items():
            paths[label] = [_stock_paths(Path(folder), room, seed) for seed in lab.seeds()]
        for label, each in paths.items():
            cases = [own | {"seed": seed, "snr_db": 20} for seed, own in enumerate(each, 1)]
            pnc = lab.points(300, 1, cases)
            plain = lab.points(150, 1, (case | {"scheme": "traditional"} for case in cases))
            rate, plain_rate = (fmean(row["goodput_bps"] for row in runs) for runs in (pnc, plain))
            errors = number(_rms(pnc, "phase_rms_deg"), 1), number(_rms(pnc, "amplitude_rms_db"), 2)
            rows.append([label, *errors, kbit(rate, 1), ratio(rate, plain_rate)])
    lab.note(f"{len(lab.seeds())} seeds")
    _, phase_deg, _, _, gain = rows[1]
    lab.headline = f"{phase_deg}° rms, and {gain} × plain relaying"
    return table(["Paths", "Phase, °", "Amplitude, dB", "Goodput", "Gain"], rows)


def _rms(rows: list[Row], key: str) -> float | None:
    values = [row[key] for row in rows]
    return None if None in values else float(np.sqrt(np.mean(np.square(values))))


def _stock_paths(folder: Path, room: tuple[float, float], seed: int) -> Settings:
    paths = {}
    for index, end in enumerate(("n1", "n3")):
        file = folder / f"{room[0]}-{seed}-{end}.npy"
        np.save(file, _stock_response(*room, 2 * seed + index))
        paths |= _response(end, file)
    return paths


def _response(end: str, file: Path) -> Settings:
    return {f"{end}_response": str(file), f"{end}_response_interval_ms": 1000 * _ROW_S}


def _stock_response(doppler_hz: float, k_factor: float, seed: int) -> np.ndarray:
    """EPA's taps, with the line of sight on the first, as rows of taps one sample apart."""
    powers = 10 ** (_EPA_DB / 10) / np.sum(10 ** (_EPA_DB / 10))
    k_factors = np.zeros(len(powers))
    k_factors[0], powers[0] = k_factor / powers[0], powers[0] + k_factor
    paths = [_stock_fading(doppler_hz, k, 100 * seed + n) for n, k in enumerate(k_factors)]
    pulses = np.sinc(np.arange(_TAPS) - _TAPS // 2 - _EPA_NS[:, None] / 1000)
    return (np.transpose(paths) * np.sqrt(powers)) @ pulses


def _stock_fading(doppler_hz: float, k_factor: float, seed: int) -> np.ndarray:
    from gnuradio import blocks, channels, gr

    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.fading_model(16, doppler_hz * _ROW_S, k_factor > 0, k_factor, seed)
    flowgraph.connect(blocks.vector_source_c([1] * _ROWS), model, sink)
    flowgraph.run()
    return np.array(sink.data())


def speed(lab: Lab) -> str:
    """Alignment and goodput as the ends move faster."""
    names, speeds_kmh = ["office", "walking"], lab.size([1.2, 3, 9, 18, 60], [3, 60])
    points = by(lab.sweep(200, 4, room=names, speed_kmh=speeds_kmh, snr_db=20), "room", "speed_kmh")
    rows = []
    for room in names:
        own = [points[room, kmh] for kmh in speeds_kmh]
        rows.append([f"`{room}`: phase, °", *(number(row["phase_rms_deg"]) for row in own)])
        rows.append(["goodput", *(kbit(row["goodput_bps"]) for row in own)])
    return table(["km/h", *speeds_kmh], rows)


def moving_starts(lab: Lab) -> str:
    """Shifts and drifts that are there before the link starts."""
    with tempfile.TemporaryDirectory() as folder:
        turns = np.outer(_ROW_S * np.arange(_ROWS), [4.2, -4.2])
        np.save(two_rays := Path(folder, "rays.npy"), [1, 0.5] * np.exp(2j * np.pi * turns))
        opposed = {"n1_los_doppler_hz": 10, "n3_los_doppler_hz": -10, "echoes_db": []}
        cases = {
            "one ray at each end, at ±10 Hz": opposed,
            "two rays at ±4.2 Hz, 6 dB apart": _response("n1", two_rays),
            "the ends' TX ±10 Hz from RX": {"n1_tx_offset_hz": -10, "n3_tx_offset_hz": 10},
            "an end drifts by 200 Hz/s": {"n1_drift_hz_per_s": 200},
            "the limit of shift, 40 Hz": {"n1_tx_offset_hz": 40},
            "the limit of drift, 1000 Hz/s": {"n1_drift_hz_per_s": 1000},
        }
        points = lab.points(200, 10, (case | _SENSITIVE for case in cases.values()))
    rows = [
        [label, number(row["phase_rms_deg"], 1), kbit(row["goodput_bps"])]
        for label, row in zip(cases, points, strict=True)
    ]
    return table(["From the start", "Phase, °", "Goodput"], rows)


def interference(lab: Lab) -> str:
    """Random strong echoes and steady tones."""
    cases = {
        "up to 8 strong echoes, all schemes": [
            _echoes(seed) | {"scheme": scheme} for seed in lab.seeds() for scheme in modes.SCHEMES
        ],
        "two in-band tones, each +10 dB": [_tones(s, 2, 10, (0, 347)) for s in lab.seeds()],
        "a tone outside it, +15 dB": [_tones(s, 1, 15, (360, 499)) for s in lab.seeds()],
    }
    rows = []
    for label, each in cases.items():
        runs = lab.points(50, 1, (case | {"snr_db": 20} for case in each))
        connected = f"{sum(row['runs_acquired'] for row in runs)}/{len(runs)}"
        rows.append([label, connected, percent(fmean(row["end_to_end_fer"] for row in runs))])
    return table(["At 20 dB", "Connected", "FER, %"], rows)


def _echoes(seed: int) -> Settings:
    """Each is up to 6 dB under the first path."""
    draw = np.random.default_rng(seed)
    return {"seed": seed, "echoes_db": draw.uniform(-6, 0, draw.integers(1, 9)).tolist()}


def _tones(seed: int, count: int, level_db: float, range_khz: tuple[int, int]) -> Settings:
    """All three nodes hear them."""
    draw = np.random.default_rng(seed)
    offsets_hz = 1000 * draw.choice([-1, 1], count) * draw.uniform(*range_khz, count)
    tone = {"kind": "tone", "at_s": 0, "duration_s": 100, "level_db": level_db}
    faults = [
        tone | {"node": node, "frequency_hz": hz}
        for node in ("n1", "n2", "n3")
        for hz in offsets_hz.tolist()
    ]
    return {"seed": seed, "faults": faults}


def outside(lab: Lab) -> str:
    """A ray-traced street and a recorded interferer, from PNC_SDR_DATA."""
    street, uplink = outside_file("street_5kmh.npy"), outside_file("nbiot-uplink.sigmf-meta")
    (walk,) = lab.points(200, 10, [_response("n1", street) | _SENSITIVE])
    jammed = lab.exchange(50_000, interference=RecordedInterference(Recording(uplink), 1e6, 10))
    rows = [
        [
            label,
            number(row["phase_rms_deg"], 1),
            percent(row["relay_fer"]),
            kbit(row["goodput_bps"]),
        ]
        for label, row in (("the street, QPSK 3/4, 20 dB", walk), ("NB-IoT, +10 dB", jammed))
    ]
    return table(["", "Phase, °", "Relay FER, %", "Goodput"], rows)


MEASUREMENTS = rooms, speed, moving_starts, interference, outside
