"""Detects a preamble, first by its repetition and then by its content.

The preamble is one OFDM symbol of training, sent several times. Its repetition needs no carrier
lock. Its content gives the senders, the full carrier offset and the burst's first sample.

The first detector is Schmidl and Cox's, normalised by the energy of both parts. See Minn and
Bhargava, "A simple and efficient timing offset estimation for OFDM systems" (2000).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from pnc_sdr.phy.accel.kernels import fast_twin
from pnc_sdr.phy.arrays import Complexes, Floats, Samples
from pnc_sdr.phy.ofdm import modulate, rotate
from pnc_sdr.phy.sync.delay_spread import path_span, timing_of
from pnc_sdr.phy.waveform import Waveform

_FAST = "pnc_sdr.phy.accel.sync"
BLOCKS_PER_PERIOD = 8  # the repetition is looked for at the start of each block
MEAN_SHARE = 0.9999  # of the mean's energy is removed, so that pure DC does not give 0 / 0
# A steady tone repeats for ever, and must not stall the search. Chosen: over two preambles long.
LONGEST_RISE_PERIODS = 8
# Of the sample rate. Two crystals of the `pluto` profile differ by up to 50 ppm, which is 0.12 at
# 2.4 GHz and 1 MS/s. Past 0.15, the outermost subcarrier would alias.
_MOST_OFFSET = 9 / 64
OVERSAMPLING = 2  # a delay between two lags then costs the score under 1 dB
# The chance that noise passes a threshold at one shift and lag, for a single lag and for a sum of
# lags, with an FFT of 128. Chosen: a larger chance finds weaker bursts, but also false ones.
_FALSE_ALARMS = (5e-11, 3e-8, 1.5e-8)


class Preamble(NamedTuple):
    start: int
    senders: int
    frequency: float  # cycles per sample


@fast_twin(_FAST)
def find_repetition(
    waveform: Waveform, samples: Samples, threshold: float
) -> tuple[int, int, float]:
    """Find the first stretch of `samples` that repeats after N samples, the FFT's size.

    In a preamble y[n + N] = y[n] exp(j 2π fraction) + noise, where `fraction` is the carrier offset
    in subcarriers, modulo 1. So the correlation coefficient of the two is about SNR / (1 + SNR).
    The means are removed first, because a DC offset repeats too.

    Returns the position of its peak above `threshold`, the number of samples read to confirm it,
    and `fraction`. With no peak yet, the number is 0 and the position is where to resume.
    """
    period, block = waveform.fft_size, waveform.fft_size // BLOCKS_PER_PERIOD
    window = window_samples(waveform)
    starts = range(0, len(samples) - period - window + 1, block)
    best, rise, peak, fraction = threshold, -1, -1, 0.0
    for start in starts:
        early, late = (samples[at : at + window].astype(complex) for at in (start, start + period))
        correlation = np.vdot(early - early.mean(), late - late.mean())
        energies = [np.vdot(y, y) - MEAN_SHARE * abs(y.sum()) ** 2 / window for y in (early, late)]
        coefficient = abs(correlation) / np.sqrt(abs(np.prod(energies)) + 1e-60)
        if coefficient > best:
            best, peak, fraction = coefficient, start, float(np.angle(correlation)) / (2 * np.pi)
            rise = start if rise < 0 else rise
        if rise >= 0 and (start - peak > window or start - rise >= LONGEST_RISE_PERIODS * period):
            return peak, start + period + window, fraction
    return rise if rise >= 0 else len(starts) * block, 0, 0.0


class _Match(NamedTuple):
    margin: float  # by which its score exceeds a threshold
    sender: int
    lag: int  # of the strongest path
    seen: Complexes  # the response on the sender's training


@fast_twin(_FAST)
def identify(
    waveform: Waveform,
    samples: Samples,
    fraction: float,
    likely_frequency: float,
    candidates: tuple[int, ...],
) -> Preamble | None:
    """Identify the preamble whose repetition peaks at `search_samples`, or return None.

    What remains of the carrier offset after `fraction` is a shift by whole subcarriers. Each shift
    is tried on each of the `candidates`, but that of `likely_frequency` first, which usually saves
    the search. The last candidate never collides, so if it matches, no other counts.
    """
    size, search, most = waveform.fft_size, search_samples(waveform), most_shift(waveform)
    periods = samples[search + waveform.layout(0).row_starts[0] :][: waveform.training_rows * size]
    periods = periods - periods.mean()
    rotate(periods, -fraction / size, 0.0)
    spectrum = np.fft.fft(periods.reshape(-1, size).sum(axis=0))
    for shifts in ([round(likely_frequency * size - fraction)], range(-most, most + 1)):
        tried = {
            m: [_match(waveform, np.roll(spectrum, -m), s) for s in candidates] for m in shifts
        }
        shift = max(tried, key=lambda m: max(match.margin for match in tried[m]))
        if found := [match for match in tried[shift] if match.margin > 0]:
            break
    else:
        return None
    found = found[-1:] if found[-1].sender == candidates[-1] else found
    frequency, level, half = (shift + fraction) / size, samples.copy(), size // 2
    rotate(level, -frequency, 0.0)
    # A comb's training repeats every half period, but for its sign, so a lag gives the start only
    # modulo that. The sender that correlates best resolves this, and the other takes the nearest.
    _, anchor = max(
        (_correlation(waveform, level[start:], match.sender), start)
        for match in found
        for start in range((search + match.lag) % half, 2 * search, half)
    )
    starts, paths = [], []
    for _, _, lag, seen in found:
        starts.append(anchor + (search + lag - anchor + half // 2) % half - half // 2)
        paths += [starts[-1] - lag + delay for delay in path_span(waveform, seen, lag)]
    start = timing_of(min(paths), max(paths), sum(starts) / len(starts), waveform.prefix_samples)
    return Preamble(round(start), sum(match.sender for match in found), frequency)


def _match(waveform: Waveform, spectrum: Complexes, sender: int) -> _Match:
    """Correlate the spectrum with a sender's training, at each lag. A perfect match scores 1.

    Only phases are used, so a strong narrowband interferer spoils only the cells that it covers.
    In multipath no single lag scores well, so neighbouring lags are summed too.
    """
    seen = spectrum[waveform.subcarriers] * waveform.training(sender).conj()
    bins = np.zeros(OVERSAMPLING * waveform.fft_size, complex)
    bins[waveform.subcarriers] = seen / (np.abs(seen) + 1e-15)
    trained_cells = np.count_nonzero(waveform.training(sender))
    scores = np.abs(np.fft.ifft(bins) * len(bins) / trained_cells) ** 2
    sums = [np.convolve(np.tile(scores, 2), np.ones(n)).max() for n in summed_lags(waveform)]
    best = np.r_[scores.max(), np.array(sums) * waveform.columns / len(bins)]
    margin = np.max(best - thresholds(waveform, sender))
    return _Match(margin, sender, int(scores.argmax()) // OVERSAMPLING, seen)


def _correlation(waveform: Waveform, samples: Samples, sender: int) -> float:
    """Over the window's energy, or the end of the node's own, far stronger burst could win."""
    window = samples[: waveform.preamble_samples]
    match = np.vdot(modulate(waveform, waveform.empty_grid(sender, 0)), window)
    return float(abs(match) ** 2 / (np.vdot(window, window).real + 1e-30))


def window_samples(waveform: Waveform) -> int:
    """The whole blocks of a preamble that repeat a period later."""
    block = waveform.fft_size // BLOCKS_PER_PERIOD
    return (waveform.preamble_samples - waveform.fft_size) // block * block


def search_samples(waveform: Waveform) -> int:
    """The first sample is sought this far either side of the repetition's peak. Chosen."""
    return 3 * waveform.fft_size // 2


def most_shift(waveform: Waveform) -> int:
    return round(_MOST_OFFSET * waveform.fft_size)


def summed_lags(waveform: Waveform) -> tuple[int, int]:
    """Half of the prefix, and a little more than all of it."""
    return OVERSAMPLING * waveform.prefix_samples // 2, OVERSAMPLING * (waveform.prefix_samples + 2)


def thresholds(waveform: Waveform, sender: int) -> Floats:
    """The least scores, of one lag and of the two sums.

    In noise, a score is the share of the trained cells' energy in a few of their dimensions, and
    has a beta distribution. A larger FFT has more shifts and more lags to try.

    >>> from pnc_sdr.phy.waveform import DEFAULT
    >>> thresholds(DEFAULT, 1)
    array([0.42, 0.55, 0.72])
    """
    cells = np.count_nonzero(waveform.training(sender))
    spans = np.array(summed_lags(waveform)) / OVERSAMPLING * waveform.used_share + 1.5
    dimensions, chances = np.r_[1, spans], np.array(_FALSE_ALARMS) * (128 / waveform.fft_size) ** 2
    return np.round(1 - betaincinv(cells - dimensions, dimensions, chances), 2)
