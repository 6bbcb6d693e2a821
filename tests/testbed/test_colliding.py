"""A user's own cells, through `open_testbed`."""

import subprocess
import sys
import tracemalloc

import numpy as np
import psutil
import pytest
from scipy.special import erfc

from pnc_sdr import open_testbed
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.link.observing import observe

PLUTOS = {name: {"radio": "virtual-pluto"} for name in ("n1", "n2", "n3")}
KINDS = {
    "constant": lambda x: np.ones(x.shape),
    "zero": lambda x: 0 * x,
    "sparse": lambda x: x * (abs(x) > 2),
    "gaussian": lambda x: x,
    "strong and sparse": lambda x: 3 * x * (abs(x) > 2),
}


def gaussian(testbed, frames):
    shape = 2, frames, testbed.cells
    rng = np.random.default_rng(frames)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def errors_db(received, *terms):
    """For each frame, against a signal of unit-power cells. A term is a gain and its cells."""
    error = received - sum(gain * cells for gain, cells in terms)
    signal = sum(abs(gain) ** 2 for gain, _ in terms)
    return 10 * np.log10(np.mean(abs(error) ** 2, axis=1) / np.mean(signal, axis=1))


def collision_errors_db(got, x1, x3):
    ok = got.ok
    return errors_db(got.received[ok], (got.gain_1[ok], x1[ok]), (got.gain_3[ok], x3[ok]))


@pytest.fixture(scope="module")
def testbed():
    with open_testbed(profile="usrp", snr_db=25) as opened:
        yield opened


@pytest.mark.parametrize("kind", KINDS)
def test_cells_pass_untouched_and_in_order(testbed, kind):
    x1, x3 = KINDS[kind](gaussian(testbed, 12))
    got, back = testbed.collide(x1, x3), testbed.broadcast(x1)
    assert got.ok.all() and collision_errors_db(got, x1, x3).max() < -24
    assert back.keys() == {"n1", "n3"}
    for heard in back.values():
        assert heard.ok.all() and errors_db(heard.received, (heard.gain, x1)).max() < -22


def test_a_tone_on_one_subcarrier_is_no_interferer(testbed):
    frame = testbed._scheme.frame
    columns = frame.layout(1).data_cells[-testbed.cells :] % frame.waveform.columns
    x = np.tile(5.0 * (columns == 20), (8, 1))
    got = testbed.collide(x, x)
    assert got.ok.all() and collision_errors_db(got, x, x).max() < -24
    assert abs(got.gain_1[x > 0]).mean() == pytest.approx(abs(got.gain_1).mean(), rel=0.3)


def test_the_air_adds_and_the_noise_is_as_stated(testbed):
    x1, x3 = gaussian(testbed, 40)
    got = testbed.collide(x1, x3)
    sums = 2 * got.received / (got.gain_1 + got.gain_3)
    assert 10 * np.log10(np.mean(abs(sums - x1 - x3) ** 2) / 2) < -21
    silence = testbed.collide(0 * x1, 0 * x3)
    assert np.mean(abs(silence.received) ** 2) == pytest.approx(silence.noise_power.mean(), rel=0.1)


def test_a_long_call_fills_the_cycles_and_holds_only_its_result(testbed):
    x, cycles = np.ones((150, testbed.cells), np.int8), []
    observe(testbed._nodes._traffic["n2"], lambda load: cycles.append(load.tx.cycle))
    tracemalloc.start()
    got = testbed.collide(x, x)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert got.ok.all() and len(cycles) < 160
    assert peak_bytes < 3 * got.received.nbytes + 8e6


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda x: 3 * x, r"x3\[0\] would clip the converter"),
        (lambda x: 1e300 * x, "would clip"),
        (lambda x: x * [[1], [np.nan]], r"x3\[1\] holds NaN"),
        (lambda x: x[0], r"has the shape \(\d+,\)"),
        (lambda x: x[:, 1:], "has the shape"),
        (lambda x: x[:1], "x1 has 2 frames and x3 has 1"),
        (lambda x: "cells", "holds values of the type"),
    ],
)
def test_bad_cells_are_refused_and_the_testbed_goes_on(testbed, spoil, words):
    x1, x3 = gaussian(testbed, 2)
    with pytest.raises(BadInput, match=words):
        testbed.collide(x1, spoil(x3))
    assert collision_errors_db(testbed.collide(x3, x1), x3, x1).max() < -24


@pytest.mark.parametrize(
    "settings", [{"scheme": "snc"}, {"scheme": "anc"}, {"modulation": "auto"}, {"nodes": 4}]
)
def test_a_link_that_cannot_collide_is_refused(settings):
    with pytest.raises(BadInput, match=rf"Set link\.{next(iter(settings))}"):
        open_testbed(**settings)


def test_table_one_by_hand_meets_theory():
    def theory(snr_db):  # sums of 0 and ±2, with thresholds at ±1
        return 0.75 * erfc(10 ** (snr_db / 20))

    with open_testbed(profile="ideal", snr_db=6) as testbed:
        b1, b3 = gaussian(testbed, 40).real > 0
        got = testbed.collide(2 * b1 - 1, 2 * b3 - 1)
    xor = abs((2 * got.received / (got.gain_1 + got.gain_3)).real) < 1
    assert theory(6.1) < np.mean(xor != b1 ^ b3) < theory(5.7)


def test_an_outage_loses_marked_frames_and_shifts_none():
    fades = [
        {"kind": "fade", "node": "n1", "at_s": at_s, "duration_s": 0.3, "level_db": 60}
        for at_s in (1.7, 3.6)
    ]
    with open_testbed(snr_db=25, start_spread_s=0, faults=fades) as testbed:
        x1, x3 = gaussian(testbed, 80)
        got, back = testbed.collide(x1, x3), testbed.broadcast(x1)["n1"]
    for result in (got, back):
        assert 0 < np.sum(~result.ok) < 20 and result.ok[-1]
        assert not result.received[~result.ok].any()
        assert np.isinf(result.noise_power[~result.ok]).all()
    assert collision_errors_db(got, x1, x3).max() < -10
    assert errors_db(back.received[back.ok], (back.gain[back.ok], x1[back.ok])).max() < -10


def test_a_dead_link_fails_with_its_cause_and_closes_the_testbed():
    fade = {"kind": "fade", "node": "n3", "at_s": 1.7, "duration_s": 99, "level_db": 60}
    testbed = open_testbed(start_spread_s=0, timeout_s=1, faults=[fade])
    x = np.ones((100, testbed.cells))
    with pytest.raises(JobFailed, match="failed"):
        testbed.collide(x, x)
    with pytest.raises(BadInput, match="closed"):
        testbed.broadcast(x)


def test_a_seed_repeats_without_gnu_radio():
    program = """
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
import pnc_sdr
for seed in (1, 1, 2):
    with pnc_sdr.open_testbed(seed=seed) as testbed:
        print(testbed.collide(*[[[1] * testbed.cells]] * 2).received.sum())
"""
    first, again, other = subprocess.check_output([sys.executable, "-c", program]).split()
    assert first == again != other


@pytest.mark.cold  # or the process that forks would count as a child
def test_virtual_plutos_collide_and_an_exception_releases_them():
    before = psutil.Process().children()
    with pytest.raises(ZeroDivisionError), open_testbed(snr_db=25, **PLUTOS) as testbed:
        x1, x3 = gaussian(testbed, 10)
        got, back = testbed.collide(x1, x3), testbed.broadcast(x3)
        raise ZeroDivisionError
    assert psutil.Process().children() == before
    assert all(child.error is None for child in testbed._nodes._family.children.values())
    assert got.ok.all() and collision_errors_db(got, x1, x3).max() < -24
    assert all(errors_db(end.received, (end.gain, x3)).max() < -22 for end in back.values())
