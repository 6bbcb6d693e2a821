import tracemalloc

import numpy as np
import pytest
import scipy.fft

from pnc_sdr.config import load_config
from pnc_sdr.errors import BadInput
from pnc_sdr.recordings import Recording, decode, station_for
from tests.recordings.signals import SNR_DB, noise, simulate, write_pair
from tests.support import shared_data


def bursts_of(stem, node=None, **options):
    recording = Recording(stem)
    return list(decode(recording, station_for(recording, load_config(**options), node)))


def assert_all_pass(bursts, starts, within=1):
    assert len(starts) > 10
    assert [burst.check for burst in bursts] == ["ok"] * len(starts)
    np.testing.assert_allclose([burst.sample_start for burst in bursts], starts, atol=within)


def interpolated(samples, factor):
    """By zeros in the spectrum, which shares nothing with the resampler under test."""
    spectrum, half = scipy.fft.fft(samples), len(samples) // 2
    zeros = np.zeros(round(len(samples) * (factor - 1)), np.complex64)
    return factor * scipy.fft.ifft(np.concatenate([spectrum[:half], zeros, spectrum[half:]]))


def test_every_uplink_is_found_and_measured(air, tmp_path):
    turned = air.heard["n2"] * np.exp(2j * np.pi * 0.012 * np.arange(len(air.heard["n2"])))
    bursts = bursts_of(write_pair(tmp_path / "x", turned.astype("c8")), carrier_hz=6e9)
    assert_all_pass(bursts, air.uplinks)
    for burst, start in zip(bursts, air.uplinks, strict=True):
        assert burst.senders == "+".join(n for n in ("n1", "n3") if start in air.starts[n])
    arrivals = [arrival for burst in bursts for arrival in burst.arrivals]
    assert np.mean([a.snr_db for a in arrivals]) == pytest.approx(SNR_DB, abs=0.5)
    assert np.mean([a.frequency_offset_hz for a in arrivals]) == pytest.approx(12_000, abs=5)


def test_an_ends_recording_holds_the_broadcasts(air, tmp_path):
    bursts = bursts_of(write_pair(tmp_path / "x", air.heard["n1"], **{"pnc:node": "n1"}))
    np.testing.assert_allclose([b.sample_start for b in bursts], air.starts["n2"], atol=1)
    checks = [burst.check for burst in bursts]
    assert (checks[0], checks[-1], set(checks)) == ("empty", "ok", {"empty", "ok"})


@pytest.mark.parametrize(("node", "sender"), [("n2", "n1"), ("n1", "n2")])
def test_a_spoiled_payload_does_not_pass(air, tmp_path, node, sender):
    samples, start = air.heard[node].copy(), air.starts[sender][-1]
    samples[start + 3000 : start + 9000] = 0.05 * noise(6000)
    bursts = bursts_of(write_pair(tmp_path / "x", samples), node)
    assert [burst.check for burst in bursts[-2:]] == ["ok", "bad payload"]


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale", "zero"),
    [("ci16_be", ">i2", 2**15, 0), ("cu8", "u1", 2**7, 127.5), ("cf32_le", "<f4", 2**23, 0)],
)
def test_any_scale_decodes(air, tmp_path, datatype, dtype, scale, zero):
    parts = np.round(air.heard["n2"].view("f4") * float(scale) + zero).astype(dtype)
    assert_all_pass(bursts_of(write_pair(tmp_path / "x", parts, datatype)), air.uplinks)


def test_a_wideband_recording_tuned_beside_the_carrier(air, tmp_path):
    wide = interpolated(air.heard["n2"], 2.5)
    turns = np.arange(len(wide)) / 2.5e6
    # Our signal is 400 kHz below the centre. A strong neighbour would alias right onto it.
    wide = wide * np.exp(-2j * np.pi * 400e3 * turns) + 3 * np.exp(2j * np.pi * 700e3 * turns)
    captures = [{"sample_start": 0, "frequency": 915.4e6}]
    stem = write_pair(tmp_path / "x", wide.astype("c8"), rate=2.5e6, captures=captures)
    bursts = bursts_of(stem, carrier_hz=915e6)
    assert_all_pass(bursts, 2.5 * np.array(air.uplinks), within=3)
    assert bursts[-1].time_s == pytest.approx(air.uplinks[-1] / 1e6, abs=2e-6)


def test_a_gap_costs_only_the_burst_that_it_cuts(air, tmp_path):
    cut = air.uplinks[5] + 2000
    samples = np.delete(air.heard["n2"], slice(cut, cut + 3000))
    captures = [{"sample_start": i, "global_index": 77 + t} for i, t in ((0, 0), (cut, cut + 3000))]
    bursts = bursts_of(write_pair(tmp_path / "x", samples, captures=captures))
    times = np.delete(air.uplinks, 5)
    assert_all_pass(bursts, times - 3000 * (times > cut))
    np.testing.assert_allclose([burst.time_s for burst in bursts], times / 1e6, atol=2e-6)


def test_the_mode_comes_from_the_metadata_unless_it_is_given(tmp_path, caplog):
    air = simulate(scheme="snc", modulation="qpsk", fec="3/4")
    mode = {"pnc:scheme": "snc", "pnc:modulation": "qpsk", "pnc:fec": "3/4"}
    stem = write_pair(tmp_path / "x", air.heard["n2"], **mode)
    assert_all_pass(bursts_of(stem), air.uplinks)
    assert {burst.check for burst in bursts_of(stem, fec="1/2")} == {"bad payload"}
    bursts_of(write_pair(tmp_path / "y", air.heard["n1"]), "n1", scheme="snc")
    assert caplog.text.count("it runs snc, qpsk, fec 3/4") == 1


@pytest.mark.parametrize("node", ["n1", "n2"])
def test_analog_bursts_are_never_counted_as_passed(tmp_path, node):
    stem = write_pair(tmp_path / "x", simulate(scheme="anc").heard[node])
    assert {burst.check for burst in bursts_of(stem, node, scheme="anc")} - {"empty"} == {"analog"}


def test_impossible_link_settings_in_the_metadata_are_blamed_on_it(tmp_path):
    with pytest.raises(BadInput, match=r"metadata of .* link\.carrier_hz cannot be"):
        bursts_of(write_pair(tmp_path / "x", noise(10), **{"pnc:carrier_hz": 5}))


def test_noise_gives_no_frame_in_flat_memory(air, tmp_path):
    bursts_of(write_pair(tmp_path / "warm", air.heard["n2"]))
    data = np.random.default_rng(0).normal(0, 20, 2 * 6_000_000).astype("i1")
    stem = write_pair(tmp_path / "x", data, "ci8", rate=1.5e6)
    tracemalloc.start()
    bursts = bursts_of(stem)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not [burst for burst in bursts if burst.check == "ok"]
    assert peak_bytes < data.nbytes / 2


@pytest.mark.outside_data
@pytest.mark.parametrize("node", ["n1", "n2"])
def test_a_real_recording_of_another_system_gives_no_frame(node):
    bursts = bursts_of(shared_data("nbiot-uplink.sigmf-meta"), node)
    assert not [burst for burst in bursts if burst.check == "ok"]
