"""The joint decoder and `auto`, on the emulated channel."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr import load_config, modes, sweep
from pnc_sdr.link.mac.auto.planner import HopPlanner
from pnc_sdr.link.mac.auto.quality import Predictor
from pnc_sdr.link.messages import Reception
from pnc_sdr.link.station import Station
from pnc_sdr.link.traffic.pieces import Depot, Pieces
from pnc_sdr.link.traffic.window import ReceiveWindow, SendWindow
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3
from pnc_sdr.phy.table_one import xor_llrs
from pnc_sdr.testing import make_station
from tests.support import assert_crossed, file_simulation, random_file, report_of

QUICK = {"runs": 1, "workers": 1, "start_spread_s": 0}


def test_only_our_own_joint_decoder_mends_qpsk_at_any_phase(caplog):
    settings = {"modulation": "qpsk", "align": False, "snr_db": 7, "frames": 40} | QUICK
    plain, joint = sweep(decoder=["xor", "joint"], **settings).rows
    (mine,) = sweep(decoder="joint", mapping=xor_llrs, **settings).rows
    assert joint["end_to_end_fer"] == 0
    assert min(plain["relay_fer"], mine["relay_fer"]) > 0.2
    assert "the joint decoder is off" in caplog.text


def test_the_one_word_that_comes_out_is_forwarded():
    """N1's uplink is too weak for QPSK 3/4, so only N3's frames can cross."""
    paths = {"n1_snr_db": 1, "n3_snr_db": 22, "downlink_snr_db": 20, "power_control": False}
    settings = {"modulation": "qpsk", "fec": "3/4", "frames": 20} | paths | QUICK
    plain, joint = sweep(decoder=["xor", "joint"], **settings).rows
    assert (plain["end_to_end_fer"], joint["end_to_end_fer"], joint["relay_fer"]) == (1, 0.5, 1)


@pytest.mark.parametrize("scheme", modes.SCHEMES)
def test_files_cross_while_the_mode_follows_the_snr(scheme, tmp_path):
    a, b = random_file(tmp_path / "a", 60_000), random_file(tmp_path / "b", 60_000)
    simulation = file_simulation(
        a, b, tmp_path / "out", scheme=scheme, modulation="auto", snr_db=20, start_spread_s=0
    )
    simulation.run(0.55)
    simulation.channel.snr_db = 6
    simulation.run(1.0)
    simulation.channel.snr_db = 20
    simulation.run()
    assert_crossed(a, b, tmp_path / "out")
    report = report_of(simulation)
    used = {mode.split()[0] for mode in report["time_in_mode_s"]}
    assert report["frames_resent"] and {"bpsk", "16qam"} <= used


def test_anc_falls_back_when_the_ends_lose_what_the_snr_promised(tmp_path, monkeypatch):
    a = random_file(tmp_path / "a", 500_000)
    simulation = file_simulation(
        a, a, tmp_path / "out", scheme="anc", modulation="auto", snr_db=25, start_spread_s=0
    )

    def robust_share(until_s):
        before = Counter(relay.figures()["time_in_mode_s"])
        simulation.run(until_s)
        spent = Counter(relay.figures()["time_in_mode_s"]) - before
        return spent["bpsk 1/2"] / spent.total()

    relay = simulation.pipelines["n2"]
    simulation.run(0.5)
    assert robust_share(0.7) < 0.3
    monkeypatch.setattr(type(relay.station.scheme), "holds_intact", lambda *_: False)
    simulation.run(1.1)
    assert robust_share(1.3) > 0.7


@pytest.mark.parametrize(
    ("scheme", "slots_of_bits"), [("traditional", 2 / 3 + 2 / 1), ("snc", 1 / 3 + 2 / 1)]
)
def test_a_baseline_gains_from_a_faster_hop(scheme, slots_of_bits):
    """One path carries 3 bits a cell and the other 1, so a pair of frames takes that long."""
    settings = {"n1_snr_db": 14, "n3_snr_db": 3, "scheme": scheme, "frames": 50} | QUICK
    auto, fixed = sweep(modulation=["auto", "qpsk"], **settings).rows
    ideal_gain = {"traditional": 4, "snc": 3}[scheme] / slots_of_bits
    assert 0.85 * ideal_gain < auto["goodput_bps"] / fixed["goodput_bps"] < 1.05 * ideal_gain


@given(
    st.lists(st.tuples(*[st.sampled_from([284, 428, 856, 2288])] * 2, st.booleans()), max_size=30)
)
def test_any_changes_of_size_and_losses_leave_the_streams_whole(cycles):
    """Both ends' pieces go through the relay's depot, and come down XORed."""
    random, depot = np.random.default_rng(0), Depot()
    ends = {
        end: (Pieces(make_station("n1" if end == N1 else "n3")), SendWindow(4), ReceiveWindow())
        for end in (N1, N3)
    }
    sent, arrived = dict.fromkeys(ends, b""), dict.fromkeys(ends, b"")
    ends[N1][0].restart(b"a", b"b")
    ends[N3][0].restart(b"b", b"a")
    for number, (up, down, is_lost) in enumerate(cycles + [(284, 2288, False)] * 200):
        for end, (pieces, window, _) in ends.items():

            def read(most, end=end, number=number):
                data = random.bytes(most) if number < len(cycles) else b""
                sent[end] += data
                return data

            window.begin_burst()
            content = pieces.fill(window, read, up)[2]
            if not (is_lost and end == N1):
                depot.store(end, content)
        content = depot.load([N1, N3], down)
        for end, peer in ((N1, N3), (N3, N1))[is_lost:]:
            pieces, _, incoming = ends[end]
            arrived[peer] += b"".join(incoming.accept(*s) for s in pieces.segments(None, content))
            ends[peer][1].acknowledge(incoming.ack, incoming.selective_acks)
        if number >= len(cycles) and arrived == sent:
            break
    assert arrived == sent


def test_a_restarted_ends_first_segment_is_read_under_the_others_old_pieces():
    depot, n1, n3 = Depot(), Pieces(make_station("n1")), Pieces(make_station("n3"))
    n1.restart(b"n1", b"old n3")
    depot.store(N1, n1.fill(SendWindow(4), lambda most: b"1" * most, 284)[2])
    n1.restart(b"n1", b"new n3")
    n3.restart(b"new n3", b"n1")
    depot.store(N3, n3.fill(SendWindow(4), lambda most: b"3" * most, 284)[2])
    [(sequence, data)] = n1.segments(None, depot.load([N1, N3], 856))
    assert (sequence, set(data.decode())) == (0, {"3"})


def test_a_forecast_follows_a_slow_fade_and_knows_a_quick_one_for_noise():
    amplitudes = 10 + 4 * np.sin(np.arange(405) / 9)
    slow, quick = Predictor(4), Predictor(4)
    for cycle, noise in enumerate(np.random.default_rng(0).normal(10, 2, 400)):
        slow.note(cycle, 20 * np.log10(amplitudes[cycle]))
        quick.note(cycle, 20 * np.log10(noise))
    assert slow.outlook == pytest.approx((amplitudes[403], 0), abs=0.3)
    assert quick.outlook == pytest.approx((10, 2), abs=0.5)


def test_a_baselines_relay_drops_the_xor_of_an_accidental_collision():
    station = Station(load_config(scheme="snc", modulation="auto"), "n2")
    planner, gains = HopPlanner(station), np.ones(500, np.complex64)
    header, payload = (
        bytes(station.frame.header.word_bytes),
        bytes(station.frame.payload.word_bytes),
    )
    rx = Reception(0, BOTH_ENDS, gains=gains, second_gains=gains, noise_power=0.1, header=header)
    rx.payload, rx.payload_ok = payload, True
    planner.hear(rx, 0, station.plan.uplinks[0])
    assert planner.choose_load()[0] == []
