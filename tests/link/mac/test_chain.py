"""The paper's chain, on the emulated channel and in its own terms."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pnc_sdr import load_config, sweep
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.link.mac.chain.control import ChainControl
from pnc_sdr.link.mac.chain.lanes import ChainRoute, Lanes
from pnc_sdr.link.mac.chain.scheduler import InnerScheduler
from pnc_sdr.link.mac.control import CYCLE_MODULUS
from pnc_sdr.link.messages import Broadcast, Transmission
from pnc_sdr.link.station import Station
from pnc_sdr.network import Action, Flow, Line, build_schedule, chain_sir_db
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.senders import chain_bit, members
from pnc_sdr.phy.sync import preamble
from tests.support import assert_crossed, file_simulation, random_file, report_of

QUICK = {"runs": 1, "workers": 1, "start_spread_s": 0}
SCHEMES = {"pnc": 2, "snc": 3, "traditional": 4}


@pytest.mark.parametrize(("scheme", "slots"), SCHEMES.items())
@pytest.mark.parametrize("nodes", [3, 4, 7])
def test_each_node_sends_when_the_networks_schedule_says(scheme, slots, nodes):
    config = load_config(scheme=scheme, nodes=nodes)
    schedule = build_schedule(scheme, Line(nodes), [Flow(1, nodes), Flow(nodes, 1)])
    sends = schedule.nodes_that(Action.SEND)
    plans = [Station(config, name).plan for name in config.topology.names]
    assert len(sends) == slots
    if nodes == 3:
        assert len(plans[0].uplinks + plans[0].downlinks) == slots
    else:
        for plan, is_sending in zip(plans, sends.T, strict=True):
            assert [slot.index for slot in plan.uplinks] == list(np.flatnonzero(is_sending))


def test_no_node_takes_another_for_its_neighbour():
    config = load_config(nodes=33)
    waveform = Station(config, "n1").waveform
    for number in range(1, 34):
        known = Station(config, f"n{number}").known_senders
        for other in range(max(1, number - 7), min(34, number + 8)):
            burst = ofdm.modulate(waveform, waveform.empty_grid(chain_bit(other), 0))
            found = preamble.identify(waveform, np.pad(burst, 192), 0.0, 0.0, known)
            expected = chain_bit(other) if abs(other - number) < 2 else None
            assert (found and found.senders) == expected


@settings(max_examples=25)
@given(
    st.sampled_from(["pnc", "traditional"]),
    st.sampled_from(["bpsk", "16qam"]),
    st.integers(4, 7),
    st.sampled_from([16, 32]),
    st.integers(0, 2**32),
)
def test_no_loss_restart_or_wrap_ever_makes_a_wrong_frame(scheme, modulation, nodes, lead_ms, seed):
    """A third of all receptions are lost. The count wraps, N2 starts anew, N3 forgets the wrap."""
    config = load_config(scheme=scheme, modulation=modulation, nodes=nodes, n1={"lead_ms": lead_ms})
    random = np.random.default_rng(seed)
    stations = {s.sender: s for s in (Station(config, name) for name in config.topology.names)}
    lanes = {sender: Lanes(station) for sender, station in stations.items()}
    ends = {sender: ChainRoute(s) for sender, s in stations.items() if not s.is_relay}
    contents, count = lanes[chain_bit(1)].contents, lanes[chain_bit(1)].count
    sent, arrived = defaultdict(list), defaultdict(list)  # by end and lane
    first_cycles = dict.fromkeys(stations, CYCLE_MODULUS - 15 * count)

    def word_of(sender, listener, lane):
        if sender not in ends:
            return lanes[sender].lanes[lane].words[listener]

        def next_frame():
            sent[sender, lane].append(tuple(random.bytes(len(part)) for part in contents.zeros))
            return sent[sender, lane][-1]

        tx = Transmission(0, 0, lane=lane, step=lanes[sender].lanes[lane].moves)
        return contents.of(*ends[sender].words_to_send(tx, next_frame))

    control = ChainControl.unpack(bytes(12), None)
    for turn, (listener, station) in itertools.product(range(70 * count), stations.items()):
        if turn == 20 * count and listener == chain_bit(2):
            lanes[listener] = Lanes(station)
        if turn == 35 * count and listener == chain_bit(3):
            first_cycles[listener] -= CYCLE_MODULUS
        lane = lanes[listener].lane_in(first_cycles[listener] + turn, is_own=False)
        for sender in (s for s in members(station.neighbours) if random.random() > 1 / 3):
            senders_lane = lanes[sender].lane_in(first_cycles[sender] + turn, is_own=True)
            control.epoch, control.step = lanes[sender].epoch, lanes[sender].step(senders_lane)
            word = word_of(sender, listener, senders_lane)
            lanes[listener].hear_epoch(sender, control.epoch)
            step = lanes[listener].lanes[lane].moves
            total = lanes[listener].hear(lane, {sender: control}, word)
            if total and listener in ends:
                broadcast = Broadcast(0, 0, 0, 0, *total, lane=lane, step=step)
                frame = ends[listener].peer_words(broadcast)
                arrived[station.peer, lane] += [contents.of(*frame)] * any(frame[0][:18])
    for key in itertools.product(ends, range(count)):
        places = [sent[key].index(frame) for frame in arrived[key]]
        assert len(places) > 5 and places == sorted(set(places))
        assert places[-5:] == list(range(places[-5], places[-5] + 5))


def test_the_gains_on_five_nodes_are_the_papers():
    pnc, snc, plain = sweep(nodes=5, scheme=list(SCHEMES), frames=40, **QUICK).rows
    assert pnc["goodput_bps"] > 210_000 and pnc["phase_rms_deg"] < 20
    assert pnc["goodput_bps"] / plain["goodput_bps"] > 1.8
    assert pnc["goodput_bps"] / snc["goodput_bps"] > 1.35
    assert pnc["acquisition_s"] < 2 * 0.5


def test_the_middle_of_a_long_chain_hears_the_interference_of_equation_6():
    (row,) = sweep(nodes=11, imbalance_db=0, power_control=False, frames=20, **QUICK).rows
    assert row["goodput_bps"] > 200_000
    # The listener has senders at 3 and 5 hops on each side. An endless chain has a little more.
    assert row["middle_sir_db"] == pytest.approx(-10 * np.log10(2 / 3**4 + 2 / 5**4), abs=0.5)
    assert row["middle_sir_db"] == pytest.approx(chain_sir_db(), abs=0.7)


def test_a_long_chain_is_aligned_well_enough_for_qpsk():
    (row,) = sweep(nodes=17, modulation="qpsk", snr_db=20, frames=40, **QUICK).rows
    assert row["phase_rms_deg"] < 25 and row["goodput_bps"] > 440_000


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_loss_is_mended_at_its_hop(scheme, tmp_path):
    """The files outlast the jamming: an end with nothing new to send repeats on a time-out."""
    files = *(random_file(tmp_path / file, 10_000) for file in "ab"), tmp_path / "out"
    fades = [
        {"kind": "jammer", "node": "n3", "at_s": at_s, "duration_s": 0.05, "level_db": 10}
        for at_s in (0.9, 1.05)
    ]
    simulation = file_simulation(*files, nodes=4, scheme=scheme, faults=fades, start_spread_s=0)
    simulation.run()
    assert_crossed(*files, 4)
    report = report_of(simulation)
    assert report["relay_fer"] > 0 and report["frames_resent"] == 0


@pytest.mark.parametrize("name", ["n1", "n2", "n3"])
def test_any_node_can_be_killed_and_started_again(name, tmp_path):
    a, b = (random_file(tmp_path / file, 12_000) for file in "ab")
    simulation = file_simulation(a, b, tmp_path / "out", nodes=5, start_spread_s=0)
    simulation.run(0.9)
    simulation.finished.add(name)
    simulation.run(1.1)
    simulation.start(name)
    simulation.run()
    assert_crossed(a, b, tmp_path / "out", 5)


def count_from(simulation, cycle):
    """Set the middle node's clock as if it had already run for this many cycles."""
    middle = simulation.pipelines[simulation.config.topology.reference]
    scheduler = middle[InnerScheduler]
    scheduler._follower.beacon_at = 0
    scheduler._follower.clock.hear_beacon(cycle * middle.station.cycle_samples, 0, 0.0)


@pytest.mark.parametrize("mishap", ["an outage", "a restart"])
def test_an_exchange_crosses_the_wrap_of_the_cycle_count(mishap, tmp_path):
    """N4 is out of step from before the wrap until after it, or starts again after it."""
    a, b = (random_file(tmp_path / file, 12_000) for file in "ab")
    simulation = file_simulation(a, b, tmp_path / "out", nodes=5, timeout_s=2, start_spread_s=0)
    count_from(simulation, CYCLE_MODULUS - 45)  # it wraps at 0.9 s
    simulation.run(0.8)
    simulation.finished.add("n4")
    simulation.run(1.1)
    simulation.finished.remove("n4")
    if mishap == "a restart":
        simulation.start("n4")
    assert not (tmp_path / "out" / "n1" / "b").exists()
    simulation.run()
    assert_crossed(a, b, tmp_path / "out", 5)


def test_a_restart_of_the_middle_node_late_in_the_count_is_no_loss_of_frames(tmp_path):
    """Its count goes from 40,000 to 0, which the others take for a leap forward."""
    a, b = (random_file(tmp_path / file, 12_000) for file in "ab")
    simulation = file_simulation(a, b, tmp_path / "out", nodes=4, start_spread_s=0)
    count_from(simulation, 40_000)
    simulation.run(0.8)
    simulation.start("n2")
    simulation.run()
    assert_crossed(a, b, tmp_path / "out", 4)
    cycles = simulation.channel.now / simulation.pipelines["n3"].station.cycle_samples
    assert cycles / 2 < simulation.pipelines["n3"].figures()["relay_frames"] < cycles


@pytest.mark.parametrize(("dead", "hop"), [("n2", "n2 and n3"), ("n6", "n5 and n6")])
def test_a_broken_chain_names_the_hop(dead, hop, tmp_path):
    a, b = (random_file(tmp_path / file, 100_000) for file in "ab")
    simulation = file_simulation(a, b, tmp_path / "out", nodes=6, timeout_s=1, start_spread_s=0)
    simulation.run(1.2)
    simulation.finished.add(dead)
    del simulation.pipelines[dead]
    with pytest.raises(JobFailed, match=f"broken between {hop}"):
        simulation.run()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"nodes": 34}, "from 3 to 33"),
        ({"nodes": 5, "scheme": "anc"}, "noise of every hop"),
        ({"nodes": 4, "modulation": "auto"}, "one mode"),
        ({"faults": [{"kind": "drop", "at_s": 1, "node": "n4"}]}, "beyond the line"),
    ],
)
def test_what_a_chain_cannot_do_is_refused(options, words):
    with pytest.raises(BadInput, match=words):
        load_config(**options)
