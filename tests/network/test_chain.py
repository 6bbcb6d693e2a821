import numpy as np
import pytest
from scipy.stats import norm

from pnc_sdr.network import execute
from pnc_sdr.network.chain import chain_errors, chain_schedule, chain_sequence


@pytest.mark.parametrize("nodes", [3, 4, 5, 6, 33, 100])
def test_a_chain_carries_half_a_frame_a_slot_each_way(nodes):
    execution = execute(chain_schedule(nodes), np.random.default_rng(0))
    assert (execution.slots, execution.flow_delivered) == (2, (True, True))


def test_five_nodes_send_what_the_paper_says():
    assert chain_sequence(5, 4) == [
        {1: "X1", 5: "Y1"},
        {2: "X1", 4: "Y1"},
        {1: "X2", 3: "X1 ⊕ Y1", 5: "Y2"},
        {2: "X2 ⊕ Y1", 4: "X1 ⊕ Y2"},
    ]


def test_without_noise_a_chain_makes_no_errors():
    errors = chain_errors(12, 100, np.random.default_rng(0), frame_bits=100)
    assert (errors.hop_ber, errors.end_to_end_ber, errors.differential_ber) == (0, 0, 0)


@pytest.mark.parametrize("nodes", [3, 6])
def test_error_rates_in_noise_alone_match_theory(nodes):
    """An error i links from a source inverts i of its frames, or two with precoding."""
    snr_db, links = 6, nodes - 1
    distance = np.sqrt(2 * 10 ** (snr_db / 10))
    at_end = norm.sf(distance)
    at_relay = 1.5 * norm.sf(distance) - 0.5 * norm.sf(3 * distance)

    def odd_number_of(relay_errors, end_errors):
        return (1 - (1 - 2 * at_relay) ** relay_errors * (1 - 2 * at_end) ** end_errors) / 2

    errors = chain_errors(nodes, snr_db, np.random.default_rng(0), alpha=50, frame_bits=16384)
    assert errors.hop_ber == pytest.approx((2 * at_end + (nodes - 2) * at_relay) / nodes, rel=0.05)
    assert errors.end_to_end_ber == pytest.approx(
        odd_number_of(links * (links - 1) // 2, links), rel=0.05
    )
    assert errors.differential_ber == pytest.approx(odd_number_of(2 * (links - 1), 2), rel=0.05)


def test_interference_from_three_hops_away_matches_theory():
    """Of four nodes, each end hears the other; the relays have no interferer."""
    sigma, amplitude = np.sqrt(0.5 * 10**-0.6), 3 ** (-2 / 2)
    phases = np.linspace(0, np.pi, 1000)
    at_end = norm.sf((1 + amplitude * np.cos(phases)) / sigma).mean()
    at_relay = 1.5 * norm.sf(1 / sigma)
    errors = chain_errors(4, 6, np.random.default_rng(0), alpha=2, frames=128)
    assert errors.hop_ber == pytest.approx((at_end + at_relay) / 2, rel=0.05)
