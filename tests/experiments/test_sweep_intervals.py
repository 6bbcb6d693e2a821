import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from pnc_sdr.experiments.sweeps.intervals import interval


@pytest.mark.parametrize("errors", [0, 5, 100])
def test_runs_that_agree_give_the_exact_binomial_interval(errors):
    expected = binomtest(4 * errors, 400).proportion_ci()
    assert interval([errors] * 4, [100] * 4, 400) == pytest.approx(tuple(expected), abs=1e-9)


def test_one_run_gives_no_interval():
    assert interval([5], [100], 100) == (None, None)


def test_coverage_holds_when_runs_differ_and_a_binomial_interval_fails():
    random, runs, frames, rate = np.random.default_rng(0), 8, 100, 0.2
    covered = covered_by_binomial = 0
    for _ in range(500):
        errors = random.binomial(frames, random.beta(1, 1 / rate - 1, runs))
        low, high = interval(errors.tolist(), [frames] * runs, runs * frames)
        covered += low <= rate <= high
        mean = errors.sum() / (runs * frames)
        covered_by_binomial += abs(mean - rate) < 1.96 * np.sqrt(rate * (1 - rate) / runs / frames)
    assert covered > 0.92 * 500
    assert covered_by_binomial < 0.6 * 500


@given(st.lists(st.integers(0, 50), min_size=2, max_size=12))
def test_an_interval_holds_its_rate_and_is_no_narrower_than_the_binomial(errors):
    frames = 50 * len(errors)
    low, high = interval(errors, [50] * len(errors), frames)
    exact = binomtest(sum(errors), frames).proportion_ci()
    assert 0 <= low <= exact.low + 1e-9
    assert exact.high - 1e-9 <= high <= 1
