"""The link on paths that GNU Radio's gr-channels generated, as a check on our own fading.

Prints a Markdown table: ten seeds of 10 s each, on `usrp` at 20 dB.
"""

import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks, channels, gr

from pnc_sdr import load_config, sweep

SEEDS = range(1, 11)
ROW_S, ROWS, TAPS = 0.01, 1400, 16
EPA_NS = np.array([0, 30, 70, 90, 110, 190, 410])
EPA_DB = np.array([0, -1, -2, -3, -8, -17.2, -20.8])
# Doppler in Hz, and K. gr-channels gives a line of sight a Doppler shift of its own.
ROOMS = {"Rician 6 dB, 1 Hz": (1.0, 4.0), "Rayleigh, 2.5 Hz": (2.5, 0.0)}


def fading(doppler_hz: float, k_factor: float, seed: int) -> np.ndarray:
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    model = channels.fading_model(16, doppler_hz * ROW_S, k_factor > 0, k_factor, seed)
    flowgraph.connect(blocks.vector_source_c([1] * ROWS), model, sink)
    flowgraph.run()
    return np.array(sink.data())


def response(doppler_hz: float, k_factor: float, seed: int) -> np.ndarray:
    """EPA's taps, with the line of sight on the first, as rows of taps one sample apart."""
    powers = 10 ** (EPA_DB / 10) / np.sum(10 ** (EPA_DB / 10))
    k_factors = np.zeros(len(powers))
    k_factors[0], powers[0] = k_factor / powers[0], powers[0] + k_factor
    paths = [fading(doppler_hz, k, 100 * seed + n) for n, k in enumerate(k_factors)]
    pulses = np.sinc(np.arange(TAPS) - TAPS // 2 - EPA_NS[:, None] / 1000)
    return (np.transpose(paths) * np.sqrt(powers)) @ pulses


def main() -> None:
    print(
        "| Paths | Phase, ° rms | Amplitude, dB rms | Goodput, kbit/s | Gain over `traditional` |"
    )
    print("| --- " * 5 + "|")
    for name, room in ROOMS.items():
        rows = {"pnc": [], "traditional": []}
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                paths = {}
                for number, end in enumerate(("n1", "n3")):
                    np.save(file := Path(folder, f"{end}.npy"), response(*room, 2 * seed + number))
                    paths[end] = {"response": str(file), "response_interval_ms": 1000 * ROW_S}
                config = load_config(channel=paths, snr_db=20, seed=seed)
                for scheme, frames in (("pnc", 530), ("traditional", 265)):
                    rows[scheme] += sweep(config, scheme=scheme, frames=frames, runs=1).rows
        phase, amplitude = (
            np.sqrt(np.mean([row[key] ** 2 for row in rows["pnc"]]))
            for key in ("phase_rms_deg", "amplitude_rms_db")
        )
        ours, plain = (np.mean([row["goodput_bps"] for row in runs]) for runs in rows.values())
        print(
            f"| {name} | {phase:.1f} | {amplitude:.2f} | {ours / 1000:.1f} | {ours / plain:.2f} |"
        )


if __name__ == "__main__":
    main()
