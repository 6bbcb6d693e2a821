"""The figures of docs/collide.md: python tools/collide_trials.py [--seeds N] [--waveform NAME]"""

import argparse
import tracemalloc

import numpy as np
from scipy.optimize import brentq

from pnc_sdr import open_testbed
from pnc_sdr.experiments.theory import xor_ber
from pnc_sdr.link.observing import observe
from pnc_sdr.phy import table_one

BENCH = {"profile": "usrp", "room": "still", "snr_db": 25}
PLUTOS = {name: {"radio": "virtual-pluto"} for name in ("n1", "n2", "n3")}


def cells_of_each_kind(rng, frames, cells):
    """Both ends' frames. The sparse ones have one cell in 50."""
    shape = 2, frames, cells
    gaussian = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    sparse = gaussian * (rng.random(shape) < 0.02)
    return {"constant": np.ones(shape), "sparse": sparse, "zero": 0 * sparse, "gaussian": gaussian}


def errors(got, x1, x3):
    """For each frame that arrived, the model's error and the sum's, over unit-power cells'."""
    y, g1, g3, x1, x3 = (each[got.ok] for each in (got.received, got.gain_1, got.gain_3, x1, x3))
    model = np.mean(abs(y - g1 * x1 - g3 * x3) ** 2, 1) / np.mean(abs(g1) ** 2 + abs(g3) ** 2, 1)
    return np.stack([model, np.mean(abs(2 * y / (g1 + g3) - x1 - x3) ** 2, 1) / 2], 1)


def fidelity(name, seeds, frames, **settings):
    found = {}
    for seed in range(1, seeds + 1):
        with open_testbed(seed=seed, **BENCH, **settings) as testbed:
            kinds = cells_of_each_kind(np.random.default_rng(seed), frames, testbed.cells)
            for kind, sent in kinds.items():
                found.setdefault(kind, []).extend(errors(testbed.collide(*sent), *sent))
    for kind, rows in found.items():
        model_db, sum_db = 10 * np.log10(np.mean(rows, axis=0))
        arrived = f"{len(rows)} of {seeds * frames} arrive"
        print(f"{name}, {kind}: {arrived}; model {model_db:.1f} dB; sum {sum_db:.1f} dB")


def table_one_by_hand(frames=400, snr_db=6, **settings):
    with open_testbed(profile="ideal", snr_db=snr_db, **settings) as testbed:
        bits = np.random.default_rng(0).integers(0, 2, (2, frames, testbed.cells), np.int8)
        got = testbed.collide(*2 * bits - 1)
    sums = 2 * got.received[got.ok] / (got.gain_1 + got.gain_3)[got.ok]
    ber = np.mean(table_one.demap(sums.ravel()) != (bits[0] ^ bits[1])[got.ok].ravel())
    loss_db = snr_db - brentq(lambda db: xor_ber(db) - ber, 0, 12)
    print(f"Table I: {got.ok.sum()} of {frames} arrive; BER {ber:.2e}, {loss_db:.2f} dB off theory")


def long_call(frames=1000, **settings):
    with open_testbed(**BENCH, **settings) as testbed:
        sent = cells_of_each_kind(np.random.default_rng(0), frames, testbed.cells)["gaussian"]
        cycles = []
        observe(testbed._nodes._traffic["n2"], lambda load: cycles.append(load.tx.cycle))
        tracemalloc.start()
        got = testbed.collide(*sent)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    arrays_mb = sum(array.nbytes for array in vars(got).values()) / 1e6
    print(f"{got.ok.sum()} of {frames} frames in {len(cycles)} cycles", end="; ")
    print(f"{peak_mb:.0f} MB at the peak, for a result of {arrays_mb:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--waveform")
    given = parser.parse_args()
    fidelity("emulator", given.seeds, 50, waveform=given.waveform)
    table_one_by_hand(waveform=given.waveform)
    long_call(waveform=given.waveform)
    fidelity("virtual Plutos", min(given.seeds, 3), 50, waveform=given.waveform, **PLUTOS)


if __name__ == "__main__":
    main()
