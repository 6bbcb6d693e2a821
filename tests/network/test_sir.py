import numpy as np
import pytest

from pnc_sdr.errors import BadInput
from pnc_sdr.network import (
    Flow,
    Grid,
    Line,
    Ring,
    build_schedule,
    chain_sir_db,
    grid_sir_db,
    schedule_sir,
)


def test_equation_6():
    assert chain_sir_db() == pytest.approx(15.32, abs=0.01)
    # The reciprocals of the odd squares add up to pi^2 / 8.
    assert chain_sir_db(2) == pytest.approx(-10 * np.log10(np.pi**2 / 4 - 2))


@pytest.mark.parametrize(
    ("spacing", "printed", "direct"), [(3, 9.96, 10.03), (4, 12.26, 12.30), (5, 13.50, 13.52)]
)
def test_equation_9(spacing, printed, direct):
    assert grid_sir_db(spacing) == pytest.approx(printed, abs=0.01)
    assert grid_sir_db(spacing, as_printed=False) == pytest.approx(direct, abs=0.01)


def test_equation_9_term_by_term_at_another_exponent():
    alpha, spacing = 3.5, 2
    k, n = np.ogrid[:1000, :1000]
    own = 2 * ((2 * n[:, 1:] + 1.0) ** -alpha).sum()
    even = 4 * (np.hypot(2 * n, spacing * (2 * k + 2)) ** -alpha).sum()
    odd = 4 * (np.hypot(2 * n + 1, spacing * (2 * k + 1)) ** -alpha).sum()
    assert grid_sir_db(spacing, alpha) == pytest.approx(-10 * np.log10(own + even + odd), abs=1e-3)


@pytest.mark.parametrize("network", [Line(200), Ring(400)])
def test_a_long_chains_geometry_gives_equation_6(network):
    schedule = build_schedule("pnc", network, [Flow(1, 200), Flow(200, 1)])
    assert schedule_sir(schedule).lowest_db == pytest.approx(15.32, abs=0.01)


@pytest.mark.parametrize(("spacing", "direct"), [(3, 10.03), (4, 12.30)])
def test_a_large_grids_geometry_gives_the_direct_sum(spacing, direct):
    grid = Grid(48 * 48, spacing)
    report = schedule_sir(build_schedule("pnc-paper", grid, grid.end_to_end_flows()))
    assert report.lowest_db == pytest.approx(direct, abs=0.05)
    assert not report.flagged


def test_receivers_under_the_threshold_are_flagged():
    """Node 2 has node 4 two hops away, and node 5 has node 1 four hops away."""
    schedule = build_schedule("traditional", Line(5), [Flow(1, 2), Flow(4, 5)])
    report = schedule_sir(schedule, alpha=3, threshold_db=10)
    assert report.receptions == 2
    assert report.flagged == [(0, 2, pytest.approx(10 * np.log10(8)))]
    assert len(schedule_sir(schedule, alpha=3, threshold_db=10 * np.log10(65)).flagged) == 2


def test_a_lone_sender_has_no_sir():
    assert schedule_sir(build_schedule("pnc", Line(2), [Flow(1, 2)])).lowest_db is None


def test_a_divergent_sum_is_refused():
    with pytest.raises(BadInput, match="over 1"):
        chain_sir_db(1)
    with pytest.raises(BadInput, match="over 2"):
        grid_sir_db(3, 2)
