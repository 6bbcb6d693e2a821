"""Finds a burst's first and last path, so that all paths can be kept inside the cyclic prefix."""

import numpy as np

from pnc_sdr.phy.accel.kernels import own_twin
from pnc_sdr.phy.arrays import Complexes, Floats, Samples
from pnc_sdr.phy.waveform import Waveform

# Chosen: outside the prefix, a path 20 dB down puts interference 30 dB under the signal.
LEAST_SHARE = 0.01
# The noise is estimated from about nine independent lags, so it exceeds this in 1 burst of 700.
LEAST_OVER_NOISE = 16.0
_SLACK_SHARE = 3 / 32  # of the prefix. Chosen: the profiles' echoes shift the span's middle by less


def taper(waveform: Waveform) -> Floats:
    """A Hann taper's sidelobes are 31 dB down, so they are not taken for paths."""
    return np.cos(np.pi * waveform.subcarriers / (waveform.columns + 2)) ** 2


def path_span(
    waveform: Waveform, seen: Samples | Complexes, strongest: float
) -> tuple[float, float]:
    """Return the delays of the first and last significant path, given that of the strongest.

    `seen` is the response on the trained subcarriers, and 0 on the others. Paths are where the
    power-delay profile stands out.

    >>> from pnc_sdr.phy.waveform import DEFAULT
    >>> two_paths = 1 + np.exp(-12j * DEFAULT.slopes) / 2
    >>> timing_of(*path_span(DEFAULT, two_paths, 0.0), 0.0, DEFAULT.prefix_samples)
    6.0
    """
    level, size = seen * np.exp(1j * waveform.slopes * strongest), waveform.fft_size
    bins = np.zeros(size, complex)
    bins[waveform.subcarriers] = level * taper(waveform)
    # DC belongs to the even comb, where its null would leak into every lag. The odd comb gets 0.
    bins[0] = level[np.abs(waveform.subcarriers) == 2].mean()
    profile = np.abs(np.fft.ifft(bins)) ** 2
    lags = np.arange(-size // 4, size // 4)  # further out, a comb's profile repeats
    furthest = waveform.echo_reach_samples + 1  # for the taper's width. Further out is only noise
    noise = profile[lags[np.abs(lags) > furthest + 1]].mean()
    least = max(LEAST_SHARE * profile[0], LEAST_OVER_NOISE * noise)
    paths = lags[(np.abs(lags) <= furthest) & (profile[lags] > least)]
    return strongest + paths.min(initial=0), strongest + paths.max(initial=0)


@own_twin
def timing_of(first: float, last: float, strongest: float, prefix_samples: int) -> float:
    """Return the strongest path's delay, limited to a small range around the span's middle.

    The strongest path is measured far more precisely, but which path that is can change from burst
    to burst.
    """
    middle = (first + last) / 2
    slack = min(
        max((prefix_samples - (last - first)) / 2, 0.0), max(_SLACK_SHARE * prefix_samples, 1.5)
    )
    return min(max(strongest, middle - slack), middle + slack)
