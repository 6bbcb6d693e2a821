import random

import pytest

from tools import soak


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_short_soak(seed):
    assert soak.short_exchange(seed).verdict == "delivered"


@pytest.mark.parametrize(
    ("kind", "node"),
    [*zip(soak.FAULTS, ["n1", "n2", "n3"] * 3, strict=False), ("restart", "n1")],
)
def test_the_link_comes_back_within_two_seconds(tmp_path, kind, node):
    fault = soak.draw_fault(random.Random(3), kind, 0.7) | {"node": node}
    fault["duration_s"] = 0.5 * bool(fault["duration_s"])
    options = {"profile": "pluto", "start_spread_s": 0}
    outcome = soak.FaultyExchange(tmp_path, options, [15_000] * 2, [fault]).run()
    assert outcome.verdict == "delivered"
    [(_, seconds)] = outcome.recoveries_s
    assert seconds <= 2
    # 53 frames each way and the start take 1.5 s, so an outage must show on top of that.
    assert outcome.air_time_s > 1.5 + fault["duration_s"]
