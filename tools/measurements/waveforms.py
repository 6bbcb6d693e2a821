"""The named waveforms, each where it is meant to help, beside the default and plain relaying."""

from tools.measurements.lab import Lab
from tools.measurements.pages import kbit, number, percent, ratio, table

_SHORT_LEADS = {"latency_ms": 4} | {name: {"lead_ms": 4} for name in ("n1", "n2", "n3")}
_ON_THE_ROAD = {"room": "walking", "speed_kmh": 120, "snr_db": 20}
_IN_A_HALL = {"room": "hall", "sample_rate_hz": 20e6, "modulation": "qpsk", "fec": "3/4"}
# The link, the waveform that is made for it, and the frames of a run on each waveform
_CASES = {
    "latency and leads of 4 ms": (_SHORT_LEADS, {"default": 60, "short": 200}),
    "`walking` at 120 km/h, 20 dB": (_ON_THE_ROAD, {"default": 60, "short": 200}),
    "`hall`, 20 MS/s, QPSK 3/4, 25 dB": (_IN_A_HALL | {"snr_db": 25}, {"default": 30, "wide": 60}),
}


def waveforms(lab: Lab) -> str:
    """Delay, speed and a wide band, on `short` and `wide`."""
    rows = []
    for label, (link, frames_by_waveform) in _CASES.items():
        for waveform, frames in frames_by_waveform.items():
            cases = (link | {"waveform": waveform, "scheme": s} for s in ("pnc", "traditional"))
            pnc, plain = lab.points(frames, 10, cases)
            figures = number(pnc["delay_ms"], 1), percent(pnc["end_to_end_fer"])
            rates = kbit(pnc["goodput_bps"]), ratio(pnc["goodput_bps"], plain["goodput_bps"])
            rows.append([label * (waveform == "default"), f"`{waveform}`", *figures, *rates])
    return table(["Link", "Waveform", "Delay, ms", "FER, %", "Goodput", "Gain"], rows)


MEASUREMENTS = (waveforms,)
