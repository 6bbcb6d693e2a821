"""Each fast twin against its plain function, on noisy and on degenerate input."""

import copy
import os
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pnc_sdr.phy import ofdm
from pnc_sdr.phy.accel.kernels import ranked
from pnc_sdr.phy.coding import convolutional, ldpc, quaternary
from pnc_sdr.phy.estimation import channel
from pnc_sdr.phy.interference import excision
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3, RELAY, members
from pnc_sdr.phy.sync import preamble
from pnc_sdr.phy.tracking import kalman, path_model
from pnc_sdr.phy.waveform import DEFAULT, Waveform
from tests.support import HANG_S

WAVEFORMS = st.sampled_from([DEFAULT, Waveform(64, 8), Waveform(64, 16), Waveform(256, 32)])
SEEDS = st.integers(0, 10**6)
SYMBOLS = 12


def both(function, *arguments):
    """The fast and the plain result, each followed by its own copy of the arguments."""
    for twin in (function, function.plain):
        assert function is not function.plain
        own = [each if isinstance(each, Waveform) else copy.deepcopy(each) for each in arguments]
        yield twin(*own), *own


def results(function, *arguments):
    return [outcome[0] for outcome in both(function, *arguments)]


def gaussian(random, *shape):
    return random.standard_normal((*shape, 2), np.float32).view(np.complex64).reshape(shape)


def grid(random, waveform, sender):
    return waveform.grid(sender, gaussian(random, SYMBOLS * waveform.cells_per_symbol))


def heard(random, waveform, senders, most_frequency, noise):
    """A burst with echoes and a carrier offset, that starts at `search_samples`."""
    start, frequency = preamble.search_samples(waveform), random.uniform(-1, 1) * most_frequency
    stream = noise * gaussian(random, waveform.layout(SYMBOLS).samples + 2 * start)
    for sender in members(senders):
        burst = ofdm.modulate(waveform, grid(random, waveform, sender), frequency=frequency)
        burst = np.convolve(burst, [1, *0.3 * gaussian(random, 3)]) * np.exp(7j * random.random())
        stream[start : start + len(burst)] += burst
    return stream


def degenerate(count):
    tone = np.exp(0.31j * np.arange(count))
    kinds = np.zeros(count), np.full(count, 0.3), tone, np.arange(count) == count // 3
    return [kind.astype(np.complex64) for kind in kinds]


@given(WAVEFORMS, SEEDS, st.floats(-0.1, 0.1), st.floats(-1e-4, 1e-4), st.sampled_from([0, 1]))
def test_ofdm(waveform, seed, frequency, stretch, level):
    random = np.random.default_rng(seed)
    cells, precoder = level * grid(random, waveform, N1), gaussian(random, waveform.columns)
    burst, plain = results(ofdm.modulate, waveform, cells, precoder, 0.7, stretch, frequency, 2.0)
    assert_allclose(burst, plain, atol=1e-4)
    spectra, plain = results(ofdm.spectra_of, waveform, burst + 0.1, SYMBOLS, frequency)
    assert_allclose(spectra, plain, atol=1e-3)
    assert_allclose(*results(ofdm.grid_of, waveform, spectra, stretch), atol=1e-3)
    assert_allclose(*(own[1] for own in both(ofdm.rotate, burst, frequency, 1.0)), atol=1e-4)


def check_sync(waveform, stream):
    fast, plain = results(preamble.find_repetition, waveform, stream, 0.2)
    assert fast == pytest.approx(plain, abs=1e-4)
    found = results(preamble.identify, waveform, stream, fast[2], 0.0, (N1, N3, RELAY))
    assert found[0] == pytest.approx(found[1])
    return found[0]


@given(WAVEFORMS, SEEDS, st.sampled_from([0, N1, N3, BOTH_ENDS, RELAY]))
def test_sync(waveform, seed, senders):
    found = check_sync(waveform, heard(np.random.default_rng(seed), waveform, senders, 0.12, 0.04))
    assert bool(found) == bool(senders)


def test_sync_on_silence_dc_a_click_and_too_few_samples():
    silence, dc, _, click = degenerate(2000)
    assert not any(check_sync(DEFAULT, stream) for stream in (silence, dc, click))
    assert results(preamble.find_repetition, DEFAULT, silence[:100], 0.2) == [(0, 0, 0.0)] * 2


def check_estimates(waveform, received, sender):
    noise, plain = results(channel.noise_power, received[:3])
    assert noise == pytest.approx(plain, rel=1e-3, abs=1e-20)
    estimates = results(channel.estimate, waveform, received, sender, noise)
    for fast, plain in zip(*map(astuple, estimates), strict=True):
        assert_allclose(fast, plain, atol=2e-3, equal_nan=False)


@given(WAVEFORMS, SEEDS, st.sampled_from([N1, BOTH_ENDS, RELAY]), st.sampled_from([0, 0.02, 0.2]))
def test_estimation(waveform, seed, senders, noise):
    stream = heard(np.random.default_rng(seed), waveform, senders, 1e-4, noise)
    burst = stream[preamble.search_samples(waveform) :]
    burst *= np.linspace(1, 0.5, len(burst))
    check_estimates(waveform, ofdm.demodulate(waveform, burst, SYMBOLS), members(senders)[-1])


@pytest.mark.parametrize("rows", [0, 3, 3 + SYMBOLS])
def test_estimation_on_a_burst_that_is_silent_or_cut_short_or_perfect(rows):
    received = DEFAULT.empty_grid(N1, SYMBOLS).copy()
    received[rows:] = 0
    check_estimates(DEFAULT, received, N1)


@given(
    WAVEFORMS, SEEDS, st.floats(-0.5, 0.5), st.sampled_from([0, 0.1, 3]), st.sampled_from([0, 1])
)
def test_excision(waveform, seed, frequency, tone, dc):
    stream = heard(np.random.default_rng(seed), waveform, N1, 0.1, 0.04)
    stream += tone * np.exp(2j * np.pi * frequency * np.arange(len(stream))) + dc
    assert_allclose(*results(excision.excise, waveform, stream[:2048]), atol=1e-4)


@pytest.mark.parametrize(
    "waveform", [Waveform(1024, 128), Waveform(2048, 16)], ids=["wide", "2048"]
)
def test_the_largest_ffts(waveform):
    random = np.random.default_rng(0)
    stream = heard(random, waveform, BOTH_ENDS, 1e-5, 0.04)
    assert check_sync(waveform, stream).senders == BOTH_ENDS
    burst = stream[preamble.search_samples(waveform) :]
    assert_allclose(*results(ofdm.modulate, waveform, grid(random, waveform, N1)), atol=1e-4)
    assert_allclose(*results(ofdm.spectra_of, waveform, burst, SYMBOLS, 0.01), atol=1e-2)
    check_estimates(waveform, ofdm.demodulate(waveform, burst, SYMBOLS), N3)
    stream += np.exp(0.31j * np.arange(len(stream)))
    assert_allclose(*results(excision.excise, waveform, stream[: 8 * waveform.fft_size]), atol=1e-4)


@given(st.lists(st.sampled_from([0, 1e-30, 1, 2]) | st.floats(0, 1e6), min_size=1), st.data())
def test_ranking(values, data):
    rank = data.draw(st.integers(1, len(values)))
    assert ranked(np.array(values, float), rank) == sorted(values)[-rank]


def test_excision_on_silence_dc_a_tone_and_a_click():
    for stream in degenerate(2048):
        assert_allclose(*results(excision.excise, DEFAULT, stream), atol=1e-4)


def covariance(random, size, scale):
    root = scale * random.standard_normal((size, size))
    return root @ root.T


@given(SEEDS, st.sampled_from([0.0, 1.0]), st.sampled_from([0.0, 0.3, 300.0]))
def test_kalman_updates(seed, spread, error):
    random = np.random.default_rng(seed)
    state, slopes, stepping = random.standard_normal((3, 12))
    states = gaussian(random, 3, 88).astype(complex)
    seen = states[0] + error * gaussian(random, 88)
    for outcomes in (
        both(kalman.correct, state, covariance(random, 12, spread), slopes, error, 0.1, stepping),
        both(kalman.correct_each, states, covariance(random, 3, spread), seen, 0.1),
    ):
        for fast, plain in zip(*outcomes, strict=True):
            assert_allclose(fast, plain, rtol=1e-7, atol=1e-7)


@given(SEEDS, st.sampled_from([-1.0, 0.0, 0.02, 0.3]))
def test_kalman_predictions(seed, time_s):
    random = np.random.default_rng(seed)
    filters = path_model.new_filters(random.uniform(0.1, 20, (2, 4)), 88)
    for array in filters[1:]:
        array[:] = random.standard_normal(array.shape)
    filters.running[:] = 0.0, -0.02, 1.0, 0.1, 5, 0
    for outcomes in (
        both(path_model.advance, filters, time_s),
        both(path_model.advance_remainders, filters),
    ):
        for fast, plain in zip(*(outcome[1] for outcome in outcomes), strict=True):
            assert_allclose(fast, plain, rtol=1e-7, atol=1e-7)


def soft(random, bits, noise, scale):
    """LLRs on a coarse grid, so that they tie often. A scale of 0 erases them all."""
    return (
        scale * np.round(8 * (1 - 2.0 * bits + noise * random.standard_normal(len(bits))))
    ).astype(np.float32)


@given(SEEDS, st.sampled_from([0, 0.5, 2]), st.sampled_from([0, 1]))
def test_viterbi(seed, noise, scale):
    random = np.random.default_rng(seed)
    llrs = soft(
        random, convolutional.encode(random.integers(2, size=50, dtype=np.uint8)), noise, scale
    )
    assert_array_equal(*results(convolutional.decode, llrs))


CODES = st.builds(ldpc.ldpc_code, st.sampled_from(["1/2", "3/4"]), st.sampled_from([672, 4608]))


@given(CODES, SEEDS, st.sampled_from([0, 0.5, 2]), st.sampled_from([0, 1]))
def test_ldpc(code, seed, noise, scale):
    random = np.random.default_rng(seed)
    word, plain = results(ldpc.encode, code, random.integers(2, size=code.k, dtype=np.uint8))
    assert_array_equal(word, plain)
    fast, plain = results(
        ldpc.decode, code, soft(random, word, noise, scale), 3 if noise > 1 else 30
    )
    assert np.mean(fast != plain) <= 0.01 * (noise > 1)  # in a lost word, rounding decides ties


@settings(max_examples=12)
@given(CODES, SEEDS, st.booleans(), st.sampled_from([0, 0.4, 1]), st.sampled_from([0, 1]))
def test_ldpc_on_four_values(code, seed, is_cyclic, noise, scale):
    random = np.random.default_rng(seed)
    message = random.integers(4, size=code.k, dtype=np.uint8)
    word, plain = results(ldpc.encode, code, message, 4)
    assert_array_equal(word, plain)
    if not is_cyclic:
        word = 2 * ldpc.encode(code, message >> 1) + ldpc.encode(code, message & 1)
    received = 1j**word + noise * gaussian(random, len(word))
    costs = scale * abs(received[:, None] - 1j ** np.arange(4)) ** 2
    llrs = (costs[:, 1:] - costs[:, :1]).astype(np.float32)
    fast, plain = results(quaternary.decode, code, llrs, is_cyclic, 2)
    assert np.mean(fast != plain) <= 0.002


def test_files_cross_on_the_plain_twins_alone():
    program = """
import sys
from pnc_sdr.config import load_config
from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.stages import Arq
from pnc_sdr.testbed.simulation import Simulation
ends = {"n1": PatternEndpoint(1, 3, 2000), "n3": PatternEndpoint(3, 1, 2000)}
traffic = dict.fromkeys(ends, lambda station: Arq(station, ends[station.name]))
Simulation(load_config(start_spread_s=0), traffic).run(2)
assert all(end.is_complete for end in ends.values())
fast = {"sync", "estimation", "excision", "tracking", "viterbi", "ldpc"}
assert not any(f"pnc_sdr.phy.accel.{name}" in sys.modules for name in fast)
"""
    environment = os.environ | {"PNC_SDR_PLAIN": "1"}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True, timeout=HANG_S)
