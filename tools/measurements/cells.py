"""A user's own cells, through `open_testbed`."""

import tracemalloc
from collections import defaultdict

import numpy as np

from pnc_sdr import open_testbed
from pnc_sdr.experiments.theory import xor_ber
from pnc_sdr.link.observing import observe
from pnc_sdr.phy import table_one
from tools.measurements.lab import Lab
from tools.measurements.link import loss_db
from tools.measurements.pages import number, table

_BENCH = {"profile": "usrp", "room": "still", "snr_db": 25}
_PLUTOS = {name: {"radio": "virtual-pluto"} for name in ("n1", "n2", "n3")}


def collide(lab: Lab) -> str:
    """How faithfully each kind of cells collides, Table I by hand, and a long call."""
    frames, seeds, pluto_seeds = lab.size(50, 2), lab.seeds(), lab.seeds(3)
    lab.note(f"{len(seeds)} × {frames} frames of each kind, {len(pluto_seeds)} × on Plutos")
    emulated, on_plutos = fidelity(seeds, frames), fidelity(pluto_seeds, frames, **_PLUTOS)
    rows = [
        ["emulator: frames that arrive, %", *(number(v[0], 1) for v in emulated.values())],
        ["emulator: error of the model, dB", *(number(v[1], 1) for v in emulated.values())],
        ["emulator: error of the sum, dB", *(number(v[2], 1) for v in emulated.values())],
        ["virtual Plutos: frames that arrive, %", *(number(v[0], 1) for v in on_plutos.values())],
        ["virtual Plutos: error of the model, dB", *(number(v[1], 1) for v in on_plutos.values())],
        ["virtual Plutos: error of the sum, dB", *(number(v[2], 1) for v in on_plutos.values())],
    ]
    others = by_hand(lab.size(400, 4)), long_call(lab.size(1000, 4))
    return f"{table(['Cells', *emulated], rows)}\n\n{' '.join(others)}"


def _kinds(seed: int, frames: int, cells: int) -> dict[str, np.ndarray]:
    """Both ends' frames. The sparse ones have one cell in 50."""
    rng, shape = np.random.default_rng(seed), (2, frames, cells)
    gaussian = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    sparse = gaussian * (rng.random(shape) < 0.02)
    return {"all 1": np.ones(shape), "sparse": sparse, "all 0": 0 * sparse, "Gaussian": gaussian}


def fidelity(seeds: range, frames: int, **settings: object) -> dict[str, list[float]]:
    """By kind: the per cent that arrive, and the model's and the sum's errors in dB."""
    errors = defaultdict(list)
    for seed in seeds:
        with open_testbed(seed=seed, **_BENCH, **settings) as testbed:
            for kind, sent in _kinds(seed, frames, testbed.cells).items():
                got = testbed.collide(*sent)
                y, g1, g3, x1, x3 = (
                    a[got.ok] for a in (got.received, got.gain_1, got.gain_3, *sent)
                )
                signal = np.mean(abs(g1) ** 2 + abs(g3) ** 2, 1)
                of_model = np.mean(abs(y - g1 * x1 - g3 * x3) ** 2, 1) / signal
                of_sum = np.mean(abs(2 * y / (g1 + g3) - x1 - x3) ** 2, 1) / 2
                errors[kind] += zip(of_model, of_sum, strict=True)
    return {
        kind: [100 * len(pairs) / len(seeds) / frames, *10 * np.log10(np.mean(pairs, 0))]
        for kind, pairs in errors.items()
    }


def by_hand(frames: int, **settings: object) -> str:
    with open_testbed(profile="ideal", snr_db=6, **settings) as testbed:
        bits = np.random.default_rng(0).integers(0, 2, (2, frames, testbed.cells), np.int8)
        got = testbed.collide(*2 * bits - 1)
    sums = 2 * got.received[got.ok] / (got.gain_1 + got.gain_3)[got.ok]
    ber = np.mean(table_one.demap(sums.ravel()) != (bits[0] ^ bits[1])[got.ok].ravel())
    loss = loss_db({"snr_db": 6, "ber": ber}, "ber", xor_ber)
    return (
        f"Table I by hand, on `ideal` at 6 dB, is {loss:.2f} dB from theory in {len(sums)} frames."
    )


def long_call(frames: int, **settings: object) -> str:
    with open_testbed(**_BENCH, **settings) as testbed:
        sent, cycles = _kinds(0, frames, testbed.cells)["Gaussian"], []
        observe(testbed._nodes._traffic["n2"], lambda load: cycles.append(load.tx.cycle))
        tracemalloc.start()
        got = testbed.collide(*sent)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    result_mb = sum(array.nbytes for array in vars(got).values()) / 1e6
    return (
        f"A call of {frames} frames takes {len(cycles)} cycles, and allocates {peak_mb:.0f} MB, "
        f"of which its result is {result_mb:.0f} MB."
    )


MEASUREMENTS = [collide]
