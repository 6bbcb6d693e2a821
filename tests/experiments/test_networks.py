from dataclasses import replace

import numpy as np
import pytest

from pnc_sdr.experiments import theory
from pnc_sdr.experiments.networks import Air, run_on_air, runs, tightest_runs
from pnc_sdr.network import SCHEMES, Flow, Grid, Line, Ring, build_schedule, random_flows
from pnc_sdr.network.training import assign_training


def two_way(scheme, nodes):
    return build_schedule(scheme, Line(nodes), [Flow(1, nodes), Flow(nodes, 1)])


def run(schedule, air, frames=2):
    return run_on_air([schedule], air, frames=frames, workers=1)[0]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_random_flows_cross_a_grid(scheme):
    flows = random_flows(25, np.random.default_rng(1))
    found = run(build_schedule(scheme, Grid(25), flows), Air(20))
    assert (found.delivered, found.reception_fer) == (True, 0)


def test_an_odd_cycle_of_collisions_is_decoded():
    schedule = build_schedule("pnc", Ring(14), random_flows(14, np.random.default_rng(26)), 26)
    assert any(c.step == 4 for slot in assign_training(schedule) for c in slot.combs.values())
    assert run(schedule, Air(12, "qpsk")).reception_fer == 0


def test_uncoded_frames_are_lost_as_in_theory():
    air = Air(9, fec="none")
    found = run(two_way("traditional", 2), air, frames=200)
    most, least = (1 - (1 - theory.hop_ber(db)) ** (8 * air.word_bytes) for db in (8.7, 9.1))
    assert least < found.reception_fer < most


def test_distant_senders_interfere_by_their_path_loss():
    schedule = two_way("pnc", 9)
    assert run(schedule, Air(60, "qpsk", "none")).delivered
    assert run(schedule, Air(60, "qpsk", "none", alpha=1.5)).reception_fer > 0.5


def test_a_quarter_turn_ruins_only_qpsks_collisions():
    air = Air(20, "qpsk", phase_error_deg=90)
    assert run(two_way("pnc", 3), air).flow_fer == 1
    assert run(two_way("snc", 3), air).delivered
    assert run(two_way("pnc", 3), replace(air, modulation="bpsk")).delivered


@pytest.mark.parametrize(("scheme", "spoilt"), [("traditional", 1), ("pnc", 2)])
def test_one_lost_word_spoils_the_frames_that_derive_from_it(monkeypatch, scheme, spoilt):
    hear_slot, slots = runs.hear_slot, iter(range(1000))

    def lose_one(*arguments):
        words = hear_slot(*arguments)
        return [None] * len(words) if next(slots) == 12 else words

    monkeypatch.setattr(runs, "hear_slot", lose_one)
    found = run(two_way(scheme, 3), Air(20), frames=10)
    assert (found.receptions_lost.total(), sum(found.frames_lost)) == (1, spoilt)


def test_workers_change_no_result():
    schedule, air = two_way("pnc", 7), Air(-0.5)
    (shared,) = run_on_air([schedule], air, frames=10, workers=2)
    assert 0 < shared.reception_fer < 1
    assert shared == run(schedule, air, frames=10)


def test_a_real_code_carries_the_tightest_grid():
    grid = Grid(49, spacing=2, guard_hops=1)
    assert run(build_schedule("pnc", grid, grid.end_to_end_flows()), Air(20), 6).reception_fer == 0


def test_the_search_passes_over_what_loses_frames():
    grid = Grid(9)
    tried = tightest_runs(
        grid, grid.end_to_end_flows(), Air(30, "qpsk", "none", alpha=2), frames=1, workers=1
    )
    for *tighter, last in tried.values():
        assert (last.delivered, last.schedule.network.spacing) == (True, 3)
        assert tighter
        assert all(not r.delivered and r.schedule.slots <= last.schedule.slots for r in tighter)
