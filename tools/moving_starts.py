"""The phase loop under steady shifts and drifts that are there from the start.

Prints a Markdown table: ten seeds of 4 s each, QPSK 3/4 on `usrp` at 20 dB. Any arguments are
further response files, with rows 10 ms apart.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pnc_sdr import load_config, sweep

LINK = {"modulation": "qpsk", "fec": "3/4", "snr_db": 20, "frames": 2100, "runs": 10}
ROW_S = 0.002


def rays(file: Path, *gains_and_shifts_hz: tuple[float, float]) -> dict[str, object]:
    """N1's path as a response file. Each ray comes one sample after the last."""
    gains, shifts_hz = np.transpose(gains_and_shifts_hz)
    np.save(file, gains * np.exp(2j * np.pi * np.outer(np.arange(0, 8, ROW_S), shifts_hz)))
    return {"n1_response": str(file), "n1_response_interval_ms": 1000 * ROW_S}


def cases(folder: Path) -> Iterator[tuple[str, dict[str, object]]]:
    one_ray = {"echoes_db": []}
    for n1_hz, n3_hz in ((2.5, 0), (-4.2, 0), (0, 10), (10, -10), (-7, -10)):
        shifts = {"n1_los_doppler_hz": n1_hz, "n3_los_doppler_hz": n3_hz}
        yield f"one ray, at {n1_hz} Hz for N1 and {n3_hz} Hz for N3", one_ray | shifts
    for hz, second_hz in ((4.2, -4.2), (-10, -3), (10, -10)):
        file = folder / f"{hz}.npy"
        label = f"a ray at {hz} Hz, and one 6 dB weaker at {second_hz} Hz"
        yield label, rays(file, (1, hz), (0.5, second_hz))
    for file in map(Path, sys.argv[1:]):
        yield f"`{file.name}`", {"n1_response": str(file), "n1_response_interval_ms": 10}
    for n1_hz, n3_hz in ((4.8, 0), (-10, 10)):
        offsets = {"n1_tx_offset_hz": n1_hz, "n3_tx_offset_hz": n3_hz}
        yield f"TX off RX by {n1_hz} Hz at N1 and {n3_hz} Hz at N3", offsets
    yield "TX off RX by 10 Hz at the relay", {"n2_tx_offset_hz": 10}
    for name, hz_per_s in (("n1", 76), ("n2", -76), ("n1", 200)):
        yield f"{name.upper()} drifts by {hz_per_s} Hz/s", {f"{name}_drift_hz_per_s": hz_per_s}


def main() -> None:
    print("| From the start | Phase, ° rms | Goodput, kbit/s |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for label, settings in cases(Path(folder)):
            (row,) = sweep(load_config(**settings), **LINK).rows
            phase_deg, goodput = row["phase_rms_deg"], row["goodput_bps"] / 1000
            print(f"| {label} | {phase_deg:.1f} | {goodput:.0f} |", flush=True)


if __name__ == "__main__":
    main()
