"""What a radio and a path do to samples, each as a function of arrays."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from pnc_sdr.phy.kernels import Floats, Samples, kernel

INTERPOLATOR_TAPS = 32
KNOT_SAMPLES = 64  # oscillators and fractional delays are updated this often
_INTERPOLATOR_PHASES = 1024


@cache
def interpolator() -> NDArray[np.float32]:
    """Kaiser-windowed sincs: row p delays by p / 1024 of a sample. Flat to 0.44 of the rate."""
    fractions = np.arange(_INTERPOLATOR_PHASES + 1)[:, None] / _INTERPOLATOR_PHASES
    distances = np.arange(INTERPOLATOR_TAPS) - (INTERPOLATOR_TAPS // 2 - 1) - fractions
    inside = np.maximum(0, 1 - (2 * distances / INTERPOLATOR_TAPS) ** 2)
    return (np.sinc(distances) * np.i0(6 * np.sqrt(inside)) / np.i0(6)).astype(np.float32)


@kernel
def convert(samples: Samples, image: complex, dc_offset: complex, bits: int) -> None:
    """A chain's I/Q image and DC offset, then its converter's steps and clipping; in place."""
    image_32, dc_offset_32 = np.complex64(image), np.complex64(dc_offset)
    for i in range(len(samples)):
        samples[i] += image_32 * np.conj(samples[i]) + dc_offset_32
    if bits:
        levels, parts = np.float32(2 ** (bits - 1)), samples.view(np.float32)
        for i in range(len(parts)):
            parts[i] = (
                min(max(np.rint(parts[i] * levels), -levels), levels - np.float32(1)) / levels
            )


@kernel
def with_echoes(samples: Samples, taps: Samples, padding: int) -> Samples:
    """`samples` through the multipath, with zeros on both sides for the interpolator."""
    result = np.zeros(len(samples) + len(taps) + 2 * padding, np.complex64)
    for delay, tap in enumerate(taps):
        late = result[padding + delay :]
        for i in range(len(samples)):
            late[i] += tap * samples[i]
    return result


@kernel
def add_arrival(
    received: Samples,
    burst: Samples,
    first_position: float,
    position_step: float,
    phase_knots_rad: Floats,
    first_knot: float,
    knot_step: float,
    gain: complex,
    filters: NDArray[np.float32],
) -> None:
    """received[n] += gain exp(j phase(n)) burst(first_position + n position_step).

    `burst` is read between its samples, and the phase between its knots.
    """
    taps, parts = filters.shape[1], burst.view(np.float32)
    resampled = np.empty(2 * KNOT_SAMPLES, np.float32)
    for first in range(0, len(received), KNOT_SAMPLES):
        block = received[first : first + KNOT_SAMPLES]
        middle = (len(block) - 1) / 2
        position = first_position + (first + middle) * position_step - middle
        lowest = int(np.floor(position)) - taps // 2 + 1
        if lowest < 0 or lowest + taps + KNOT_SAMPLES > len(burst):
            continue
        weights = filters[round((position - np.floor(position)) * (len(filters) - 1))]
        resampled[:] = 0
        for tap in range(taps):
            source, weight = parts[2 * (lowest + tap) :], weights[tap]
            for i in range(2 * KNOT_SAMPLES):
                resampled[i] += weight * source[i]

        before = _between_knots(phase_knots_rad, first_knot + first * knot_step)
        after = _between_knots(phase_knots_rad, first_knot + (first + len(block)) * knot_step)
        phasor, turn = gain * np.exp(1j * before), np.exp(1j * (after - before) / len(block))
        for i in range(len(block)):
            block[i] += phasor * complex(resampled[2 * i], resampled[2 * i + 1])
            phasor *= turn


@kernel
def _between_knots(knots: Floats, position: float) -> float:
    index = min(int(position), len(knots) - 2)
    return knots[index] + (position - index) * (knots[index + 1] - knots[index])
