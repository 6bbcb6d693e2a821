"""The SIMD operations against their Python definitions, and the FFT against numpy's."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.phy import ofdm
from pnc_sdr.phy.accel.fft import fft_columns, fft_rows
from pnc_sdr.phy.accel.simd import WIDTH, load, store, times_j
from pnc_sdr.phy.waveform import DEFAULT


def random_samples(seed, *shape):
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64).reshape(shape)


def every_operation(target, source):
    a, b = load(source, 1), load(source, 11)
    store(target, 3, (a * b - times_j(a)) * (0.5 - 2j) + b * 0.25)


def test_compiled_operations_do_what_their_python_versions_do():
    source, (compiled, plain) = random_samples(0, 2, 12), np.zeros((2, 16), np.complex64)
    numba.njit(every_operation)(compiled, source)
    every_operation(plain, source)
    assert np.count_nonzero(plain) == WIDTH
    np.testing.assert_allclose(compiled, plain, atol=1e-5)


@given(st.integers(1, 12), st.integers(1, 20), st.integers(0, 99))
def test_the_fft_is_numpys(doublings, count, seed):
    rows = random_samples(seed, count, 2**doublings)
    expected = np.fft.fft(rows)
    fft_rows(rows)
    np.testing.assert_allclose(rows, expected, atol=2e-4)


@pytest.mark.parametrize("shape", [(128, 3), (96, 8), (16384, 8)])
def test_the_fft_refuses_a_shape_that_it_would_overrun(shape):
    with pytest.raises(ValueError, match="shape"):
        fft_columns(np.zeros(shape, np.complex64))


@given(st.integers(0, 200), st.floats(-0.5, 0.5))
def test_a_rotation_reaches_every_sample(count, frequency):
    samples = random_samples(count, count)
    expected = samples * np.exp(1j * (1 + 2 * np.pi * frequency * np.arange(count)))
    ofdm.rotate(samples, frequency, 1.0)
    np.testing.assert_allclose(samples, expected, atol=1e-4)


def test_samples_of_any_precision_and_stride_are_demodulated():
    grid = random_samples(0, 5, 88)
    grid[:3] = grid[0]  # the training rows share one prefix
    burst = ofdm.modulate(DEFAULT, np.asfortranarray(grid, complex))
    spread = np.repeat(burst.astype(complex), 2)[::2]
    np.testing.assert_array_equal(
        ofdm.demodulate(DEFAULT, spread, 2), ofdm.demodulate(DEFAULT, burst, 2)
    )
    np.testing.assert_allclose(ofdm.demodulate(DEFAULT, burst, 2), grid, atol=1e-3)
