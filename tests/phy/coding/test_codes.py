import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.phy.coding import convolutional, ldpc
from pnc_sdr.phy.coding.block_code import code_named
from pnc_sdr.phy.coding.fields import ProtectedField, xor
from pnc_sdr.phy.coding.payloads import BinaryPayload
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3
from pnc_sdr.phy.waveform import DEFAULT

FIELDS = [ProtectedField(DEFAULT, 18, 552), ProtectedField(DEFAULT, 12, 344)]
FIELDS += [
    BinaryPayload(DEFAULT, code_named(fec, 4608), per_cell)
    for fec in ("none", "1/2", "3/4")
    for per_cell in (1, 2)
]


def through_noise(generator, bits, snr_db):
    power = 10 ** (-snr_db / 10)
    received = 1 - 2.0 * bits + generator.standard_normal(len(bits)) * np.sqrt(power / 2)
    return (4 * received / power).astype(np.float32)


def base_matrices():
    """The file of codes, read as docs/air-interface.md describes it. -1 is no entry."""
    for line in ldpc.CODES_FILE.read_text().splitlines()[2:]:
        name, *rows = line.split(" | ")
        shifts = np.full((len(rows), 24), -1)
        for r, row in enumerate(rows):
            for column, shift in (map(int, entry.split(":")) for entry in row.split()):
                shifts[r, column] = shift
        yield name.split()[0], int(name.split()[1]), shifts


def test_every_length_has_codes_that_meet_their_checks_and_have_no_cycle_of_four():
    generator, found = np.random.default_rng(0), []
    for rate, n, shifts in base_matrices():
        code = ldpc.ldpc_code(rate, n)
        found.append((code.k / n, n))
        for radix in (2, 4):
            message = generator.integers(radix, size=code.k, dtype=np.uint8)
            blocks = ldpc.encode(code, message, radix).reshape(24, -1)
            assert np.array_equal(blocks.ravel()[: code.k], message)
            for row in shifts:
                taps = [np.roll(blocks[c], -s) for c, s in enumerate(row) if s >= 0]
                assert not (sum(taps) % radix).any()
        for first, second in itertools.combinations(shifts, 2):
            steps = (first - second)[(first >= 0) & (second >= 0)] % (n // 24)
            assert len(set(steps)) == len(steps)
    assert found == list(itertools.product((0.5, 0.75), range(576, 9217, 96)))


@pytest.mark.parametrize(("n", "margin_db"), [(576, 2.5), (4608, 1.7), (9216, 1.3)])
@pytest.mark.parametrize(("rate", "limit_db"), [("1/2", -2.82), ("3/4", 0.38)])
def test_ldpc_works_near_the_shannon_limit_and_not_below_it(rate, limit_db, n, margin_db):
    code, generator = ldpc.ldpc_code(rate, n), np.random.default_rng(1)

    def decodes(snr_db):
        message = generator.integers(0, 2, code.k, np.uint8)
        return np.array_equal(
            ldpc.decode(code, through_noise(generator, ldpc.encode(code, message), snr_db)), message
        )

    assert all(decodes(limit_db + margin_db) for _ in range(50))
    assert not any(decodes(limit_db - 0.5) for _ in range(10))


def test_viterbi_finds_the_likeliest_message():
    generator = np.random.default_rng(2)
    messages = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    signs = 1 - 2.0 * np.array([convolutional.encode(message) for message in messages])
    for _ in range(50):
        llrs = generator.standard_normal(signs.shape[1]).astype(np.float32)
        assert np.array_equal(convolutional.decode(llrs), messages[np.argmax(signs @ llrs)])
    for sent in signs[::7]:  # nearly free of errors, and with some bits punctured
        llrs = (sent + 0.4 * generator.standard_normal(len(sent))).astype(np.float32)
        llrs[::5] = 0
        assert np.array_equal(convolutional.decode(llrs), messages[np.argmax(signs @ llrs)])


@given(st.sampled_from(FIELDS), st.integers(), st.sampled_from(["random", "same", "zeros"]))
def test_the_xor_of_two_fields_decodes_and_checks_as_both_ends(field, seed, kind):
    generator = random.Random(seed)
    first = (
        bytes(field.content_bytes) if kind == "zeros" else generator.randbytes(field.content_bytes)
    )
    second = generator.randbytes(field.content_bytes) if kind == "random" else first
    words = field.seal(first, N1), field.seal(second, N3)
    word = field.decode(
        1 - 2 * (field.encode(words[0]) ^ field.encode(words[1])).astype(np.float32)
    )
    assert word == xor(*words)
    assert [field.passes(word, senders) for senders in (BOTH_ENDS, N1, N3)] == [True, False, False]


@given(st.sampled_from(FIELDS), st.integers(0, 10**6))
def test_neither_a_flipped_bit_nor_an_empty_decoder_passes(field, position):
    word = bytearray(field.seal(bytes(field.content_bytes), BOTH_ENDS))
    word[position // 8 % len(word)] ^= 1 << position % 8
    assert not field.passes(bytes(word), BOTH_ENDS)
    assert not field.passes(bytes(len(word)), BOTH_ENDS)
