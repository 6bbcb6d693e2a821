"""Payloads of any codeword length and count, on any number of subcarriers."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pnc_sdr import modes, sizes
from pnc_sdr.link.traffic.pieces import Depot, Piece, pack, unpack
from pnc_sdr.phy.coding import joint
from pnc_sdr.phy.coding.interleaving import deinterleaver, interleaver
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.modulations import modulation_named
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3
from pnc_sdr.phy.waveform import Waveform

LENGTHS = st.sampled_from(sizes.CODEWORD_BITS)
MODES = st.sampled_from(list(itertools.product(modes.MODULATIONS, modes.CODE_RATES)))


@settings(max_examples=20)
@given(LENGTHS, st.integers(1, 3), MODES, st.booleans())
@example(37 * 96, 1, ("bpsk", "1/2"), True)
@example(9216, 2, ("16qam", "3/4"), True)  # longer than the scrambler's period
@example(576, 64, ("qpsk", "3/4"), True)
def test_a_collision_decodes_at_any_size(bits, codewords, mode, has_axes):
    waveform = Waveform(codeword_bits=bits, codewords=codewords)
    frame = FrameFormat(waveform, modulation_named(mode[0]), mode[1], True, has_axes)
    random, payload, words, cells = np.random.default_rng(bits), frame.payload, {}, {}
    for end in (N1, N3):
        words[end] = payload.seal(random.bytes(payload.content_bytes), end)
        header = frame.header.seal(random.bytes(18), end)
        cells[end] = frame.modulate(end, frame.encode(end, b"", header, words[end]))
    both, split = payload.combined(*words.values()), frame.header.air_bits
    ones = np.ones_like(cells[N1])
    assert len(ones) == waveform.uplink_symbols * waveform.cells_per_symbol

    heard = cells[N1] + cells[N3]
    llrs = frame.modulation.xor_llrs(heard[split:], ones[split:], ones[split:], 0.01)
    llrs = frame.descramble(BOTH_ENDS, np.pad(llrs, (split, 0)))[2]
    if mode[1] != "none":
        llrs.reshape(waveform.payload_cells, -1)[::20] = 0
    assert payload.decode(llrs) == both and payload.passes(both, BOTH_ENDS)
    if has_axes:
        unequal = joint.Collision(cells[N1] + 8 * cells[N3], {N1: ones, N3: 8 * ones}, 0.01)
        assert joint.rescue(frame, unequal, 0, 30) == (BOTH_ENDS, both)


@pytest.mark.parametrize("bits", [576, 672, 9216])
def test_each_mode_of_auto_has_a_length_of_its_own(bits):
    waveform = Waveform(codeword_bits=bits, codewords=2)
    frames = [FrameFormat(waveform, modulation_named(m), fec, True) for m, fec in modes.LADDER]
    assert len({frame.payload.word_bytes for frame in frames}) == len(frames)


@settings(max_examples=40)
@given(st.sampled_from(sizes.FFT_SIZES), LENGTHS, st.integers(1, 4), st.integers(1, 2))
def test_a_notch_or_a_fade_costs_every_part_of_the_code_alike(fft_size, bits, codewords, per_cell):
    waveform = Waveform(fft_size, codeword_bits=bits, codewords=codewords)
    cells, row = waveform.payload_cells, waveform.cells_per_symbol
    order = interleaver(waveform, cells, per_cell)
    assert np.array_equal(order[deinterleaver(waveform, cells, per_cell)], np.arange(len(order)))
    cell = np.arange(len(order)) // per_cell
    for is_lost in (cell % row < row // 4, cell < cells // 4):
        parts = np.bincount(order[is_lost] * 8 * codewords // len(order), minlength=8 * codewords)
        assert parts == pytest.approx(parts.mean(), rel=0.25)


def test_pieces_cross_in_the_smallest_payload():
    depot, data = Depot(), bytes(range(60))
    depot.store(N1, pack({N1: [Piece(7, 0, data, True)]}, 100))
    loads = [unpack(depot.load([N1, N3], 32), N1) for _ in range(3)]
    assert b"".join(piece.data for load in loads for piece in load) == data
