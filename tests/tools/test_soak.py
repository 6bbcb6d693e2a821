import random

import pytest

from tools import soak
from tools.soak_draws import INSTANT, PASSING, TIMEOUT_S, Draw, draw_fault


@pytest.mark.parametrize("seed", [1, 2, 206])  # the last: a chain's end hears two bursts a cycle
def test_a_short_soak(seed):
    assert soak.short_run(seed)[0].is_sound


@pytest.mark.parametrize(
    ("kind", "node"),
    [*zip(PASSING + INSTANT, ["n1", "n2", "n3"] * 3, strict=True), ("restart", "n2")],
)
def test_the_link_comes_back_within_a_second(tmp_path, kind, node):
    fault = draw_fault(random.Random(3), kind, 0.7) | {"node": node}
    fault["duration_s"] = 0.5 * bool(fault["duration_s"])
    draw = Draw({"profile": "pluto", "start_spread_s": 0}, [15_000] * 2, [fault])
    outcome = soak.FaultyExchange(tmp_path, draw).run()
    assert outcome.verdict == soak.DELIVERED
    [(_, seconds)] = outcome.recoveries_s
    assert seconds <= 1
    # 53 frames each way and the start take 1.5 s, so an outage must show on top of that.
    assert outcome.air_time_s > 1.5 + fault["duration_s"] * (kind != "tone")


def test_an_end_can_be_killed_at_any_moment_of_the_farewell(tmp_path_factory):
    def outcome(*faults):
        draw = Draw({"profile": "ideal"}, [600, 600], list(faults))
        return soak.FaultyExchange(tmp_path_factory.mktemp("farewell"), draw).run()

    end_s = outcome().air_time_s
    kills = [{"kind": "restart", "node": "n1", "duration_s": 0.3}] * 3
    outcomes = [outcome(kill | {"at_s": end_s - 0.05 - 0.15 * n}) for n, kill in enumerate(kills)]
    assert {each.verdict for each in outcomes} == {soak.DELIVERED}
    # In one the peer had gone, and the end waited for it in vain. In another it was still there.
    assert outcomes[0].air_time_s > TIMEOUT_S > outcomes[-1].air_time_s


@pytest.mark.parametrize("has_slipped", [False, True])
def test_a_frame_of_cells_in_another_place_is_seen(tmp_path, has_slipped):
    draw = Draw({"start_spread_s": 0}, [4], [], traffic="collide", has_logs=True)
    run = soak.FaultyCells(tmp_path, draw)
    run._delivered["n2"] += has_slipped
    assert run.run().verdict.startswith("WRONG CELLS" if has_slipped else soak.DELIVERED)
