"""16-QAM's network code, and the joint decoder, on a flat channel that is made here."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from pnc_sdr.experiments import theory
from pnc_sdr.phy import table_one
from pnc_sdr.phy.coding import digits, joint
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.modulations import modulation_named
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3
from pnc_sdr.phy.waveform import DEFAULT

QAM = modulation_named("16qam")
FRAMES = {
    mode: FrameFormat(
        DEFAULT, modulation_named(mode[0]), mode[1], reports_phases=True, has_axes=True
    )
    for mode in itertools.product(("bpsk", "qpsk", "16qam"), ("1/2", "3/4", "none"))
}


def noise(random, count, snr_db):
    parts = random.standard_normal(2 * count) * np.sqrt(10 ** (-snr_db / 10) / 2)
    return parts.astype(np.float32).view(np.complex64)


def collide(mode, snr_db, phase_deg, excess_db=0, seed=0):
    """N1 arrives at the SNR, and N3 so much stronger and turned so far."""
    frame, random = FRAMES[mode], np.random.default_rng(seed)
    words, cells = {}, 0
    ones = np.ones(5160, np.complex64)
    gains = {N1: ones, N3: ones * np.complex64(10 ** (excess_db / 20) * 1j ** (phase_deg / 90))}
    for end in (N1, N3):
        words[end] = frame.payload.seal(random.bytes(frame.payload.content_bytes), end)
        header = frame.header.seal(random.bytes(18), end)
        cells = cells + gains[end] * frame.modulate(end, frame.encode(end, b"", header, words[end]))
    heard = joint.Collision(cells + noise(random, 5160, snr_db), gains, 10 ** (-snr_db / 10))
    return frame, words, heard


def plain(frame, heard, turns):
    gains = heard.gains[N1], heard.gains[N3] * np.complex64(1j**-turns)
    llrs = frame.modulation.xor_llrs(*(x[552:] for x in (heard.cells, *gains)), heard.noise_power)
    llrs = frame.descramble(BOTH_ENDS, np.concatenate([np.zeros(552, np.float32), llrs]), turns)[2]
    return frame.payload.decode(llrs), joint.may_decode(frame, llrs)


@given(st.sampled_from(list(FRAMES)), st.integers(0, 3), st.integers(0, 2**32))
def test_a_combination_checks_and_each_end_gets_the_others_word(mode, turns, seed):
    payload, random = FRAMES[mode].payload, np.random.default_rng(seed)
    one, three = (payload.seal(random.bytes(payload.content_bytes), end) for end in (N1, N3))
    both = payload.combined(one, three, turns)
    assert payload.passes(both, BOTH_ENDS, turns) and not payload.passes(both, N1)
    assert payload.without(both, one, N1, turns) == three
    assert payload.without(both, three, N3, turns) == one
    spoilt = bytearray(both)
    spoilt[random.integers(len(both))] ^= random.integers(1, 256)
    assert not payload.passes(bytes(spoilt), BOTH_ENDS, turns)
    assert not payload.passes(bytes(len(both)), BOTH_ENDS, turns)


def test_the_soft_sum_is_the_sum_over_all_256_pairs():
    random = np.random.default_rng(1)
    cells, gain_1, gain_3 = (noise(random, 300, 0) for _ in range(3))
    points = QAM.points
    digit = np.rint((points.real * np.sqrt(10) + 3) / 2).astype(int)
    sums = gain_1[:, None, None] * points[:, None] + gain_3[:, None, None] * points
    fits = -(np.abs(cells[:, None, None] - sums) ** 2) / 0.2
    logs = [logsumexp(fits[:, (digit[:, None] + digit) % 4 == v], axis=1) for v in range(4)]
    found = QAM.xor_llrs(cells, gain_1, gain_3, 0.2).reshape(-1, 2, 3)[:, 0]
    assert found == pytest.approx(np.transpose(logs[0] - np.array(logs[1:])), abs=0.03)


@pytest.mark.parametrize("snr_db", [10, 15])
def test_uncoded_16qam_has_the_error_rates_of_theory(snr_db):
    random, ones = np.random.default_rng(2), np.ones(100_000, np.complex64)
    first, second = random.integers(2, size=(2, 400_000), dtype=np.uint8)
    alone = table_one.modulate(first, 4) + noise(random, len(ones), snr_db)
    assert np.mean(QAM.decide(alone) != first) == pytest.approx(
        theory.hop_ber(snr_db, "16qam"), 0.06
    )
    llrs = table_one.xor_llrs(alone + QAM.modulate(second), ones, ones, 10 ** (-snr_db / 10), 4)
    wanted = digits.to_bits(digits.to_digits(first) + digits.to_digits(second))
    assert np.mean((llrs < 0) != wanted) == pytest.approx(theory.xor_ber(snr_db, "16qam"), 0.06)


def test_the_limits_of_16qam_are_those_found_by_monte_carlo_elsewhere():
    limits_db = [theory.xor_limit_db(rate, "16qam") for rate in (1 / 2, 3 / 4)]
    assert limits_db == pytest.approx([6.6, 10.0], abs=0.25)


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize(
    ("mode", "snr_db"), [(("qpsk", "3/4"), 6), (("16qam", "1/2"), 8.3), (("16qam", "3/4"), 11.5)]
)
def test_a_quarter_turn_costs_nothing(mode, snr_db, turns):
    """Each SNR is within 1.7 dB of the limit when aligned."""
    frame, words, heard = collide(mode, snr_db, 90 * turns)
    assert joint.best_turns(*heard.gains.values()) == turns
    assert plain(frame, heard, turns) == (frame.payload.combined(*words.values(), turns), True)
    if turns % 2:
        assert not plain(frame, heard, 0)[1]


def test_pairs_decode_under_the_limit_of_the_xor():
    """At 90°, BPSK 1/2 needs -0.3 dB for the XOR alone and -2.9 dB jointly."""
    frame, words, heard = collide(("bpsk", "1/2"), -1.2, 90)
    both = frame.payload.combined(*words.values())
    assert plain(frame, heard, 0)[0] != both
    assert joint.rescue(frame, heard, 0, 30) == (BOTH_ENDS, both)


@pytest.mark.parametrize("mode", [("qpsk", "3/4"), ("16qam", "1/2"), ("16qam", "none")])
def test_a_much_stronger_word_comes_out_first_and_if_need_be_alone(mode):
    frame, words, heard = collide(mode, 24, 130, excess_db=24)
    assert joint.rescue(frame, heard, 1, 30) == (
        BOTH_ENDS,
        frame.payload.combined(*words.values(), 1),
    )
    assert joint.headers_apart(frame, heard)[0] == BOTH_ENDS
    frame, words, heard = collide(mode, -12, 130, excess_db=36)
    assert joint.rescue(frame, heard, 1, 30) == (N3, words[N3])
    assert joint.headers_apart(frame, heard)[0] == N3
