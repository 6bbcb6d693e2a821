"""The real clock's longer steps at high rates give the same channel as the usual ones."""

import numpy as np
import pytest

from pnc_sdr.config import load_config
from pnc_sdr.emulator.channel import Channel
from pnc_sdr.emulator.steps import STEP_SAMPLES, step_samples_for
from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.testbed.simulation import Simulation
from tests.phy.bursts import random_burst

FAST = {"sample_rate_hz": 8e6, "start_spread_s": 0}


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"clock": "real"}, 1),
        ({"clock": "virtual", **FAST}, 1),
        ({"clock": "real", **FAST}, 13),
        ({"clock": "real", "n1": {"lead_ms": 17}, **FAST}, 6),
        ({"clock": "real", "latency_ms": 60, **FAST}, 15),
        ({"clock": "real", "nodes": 4, **FAST}, 1),
    ],
)
def test_a_step_is_at_most_a_fifth_of_the_lead(options, steps):
    assert (
        step_samples_for(load_config(**options), options["clock"] == "real") == steps * STEP_SAMPLES
    )


def test_each_radio_receives_the_same_signal():
    steady = {"phase_walk_deg_per_sqrt_ms": 0, "frequency_walk_hz_per_sqrt_s": 0}
    config, streams = load_config(snr_db=60, room="hall", **steady, **FAST), []
    for steps in (1, 8):
        channel, generator = Channel(config, None, steps * STEP_SAMPLES), np.random.default_rng(0)
        for name, sender, start in (("n1", 1, 30_000), ("n3", 2, 31_000), ("n2", 4, 38_000)):
            assert channel.transmit(name, start, random_burst(generator, sender))
        received = [channel.step() for _ in range(16 // steps)]
        streams.append([np.concatenate([s[n][1] for s in received]) for n in channel.radios])
    for usual, long in zip(*streams, strict=True):
        assert np.linalg.norm(long - usual) < 0.02 * np.linalg.norm(usual)


def test_the_link_stays_aligned_over_a_lead_of_fifteen_cycles_and_the_meter_samples_it():
    config = load_config(latency_ms=35, snr_db=20, **FAST)
    traffic = dict.fromkeys(("n1", "n3"), lambda s: Arq(s, PatternEndpoint(s.sender, s.peer)))
    simulation = Simulation(config, traffic)
    simulation.channel = Channel(config, None, 8 * STEP_SAMPLES)
    simulation.run(1.5)
    times_s, phases_deg, _ = np.array(simulation.channel.meter.trace).T
    assert 0.03 <= np.diff(times_s).min() <= np.diff(times_s).max() < 0.05
    # Each end's own phase walk of 0.7°/√ms, over a lead and a step
    assert np.sqrt(np.mean(phases_deg[times_s > 0.5] ** 2)) == pytest.approx(6.5, rel=0.35)
    assert simulation.pipelines["n1"].figures()["frames_resent"] == 0
