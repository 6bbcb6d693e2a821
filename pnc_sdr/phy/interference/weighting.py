"""Channel estimates where the noise differs from cell to cell.

The model is that of estimation/channel.py, with a noise of power n[r, k] in place of N. A cell and
its gains are both scaled by sqrt(N / n[r, k]). That leaves noise of one power N on all of them, so
that any demapper weighs each cell by its own noise automatically.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from pnc_sdr.phy.accel.kernels import kernel, power_of, ranked
from pnc_sdr.phy.arrays import Floats, Samples
from pnc_sdr.phy.estimation import channel as estimation
from pnc_sdr.phy.estimation.channel import NOISE_FLOOR, ChannelEstimate
from pnc_sdr.phy.senders import members
from pnc_sdr.phy.waveform import Waveform

# The noise power that each refit assumes, as a share of the signal. Chosen: the first fits then
# treat a gap in the training as noise and interpolate across it, instead of fitting a notch.
_REFIT_NOISE_SHARES = (4.0, 1.0, 0.25, 0.05)
_MEDIAN_SPREAD = 0.84  # the median of a gamma variable of shape 2, over its mean
_TRUSTED_NOISE_SHARE = 0.02  # of the signal. Chosen: a training cell this good needs no repair
_SPLATTER_SUBCARRIERS = 9  # chosen: enough cells to average, and a tenth of the band
# Chosen: a cell with more added noise than this share of the signal is not worth forwarding.
_ERASED_NOISE_SHARE = 0.2
# An aligned BPSK collision has power on half of a subcarrier's n cells. That power is this many
# spreads of 1 / sqrt(n) under the usual on one subcarrier in 300,000.
_ERASED_SPREADS, _LEAST_ERASED_SHARE = 0.6 * 60**0.5, 0.05
# Over the median misfit of the training. Chosen: noise seldom exceeds the first two, and if it
# does, that only costs time.
_TONE_RATIO, _STEADY_TONE_RATIO, _SKIRT_RATIO = 9.0, 20.0, 3.0
_UNFITTED_SHARE = 0.1  # of a steady tone's power, once the fit has used all its echoes on it
_HARMLESS_SHARE = 0.02  # of the signal. Chosen: a cell with this much noise still carries 16-QAM
_MISSED_RATIO = 6.0  # chosen: a misfit this far over a subcarrier's stated noise is not chance
_Channels = list[ChannelEstimate]


class Weighed(NamedTuple):
    channels: _Channels  # each sender's, with its gains scaled
    cells: Samples  # the data cells, scaled
    noise_power: float
    grid: Samples  # not scaled; training and pilots are repaired, and the worst data cells zeroed


def weigh(
    waveform: Waveform,
    grid: Samples,
    senders: int,
    added_noise: Floats | None,
    is_analog: bool,
    hidden_share: float = 0.0,
) -> Weighed:
    """Estimate each sender's channel, and scale the cells so that all have the same noise power.

    `added_noise` is the extra noise that interference left on each subcarrier, or None.

    n is the white noise plus `added_noise`, or the estimate of `_splatter` where that is larger.
    Analog cells have no bounded amplitude, so `_splatter` is not used on them. N gives the burst
    the same capacity as n does: with S the signal's power,

        log(1 + S / N) = mean of log(1 + S / n)

    `hidden_share` is interference, as a share of the signal's power, that is the same in every
    training row. Comparing the rows does not reveal it, so it is added to the noise for the fit.
    """
    if added_noise is None:
        noise = estimation.noise_power(grid[: waveform.training_rows])
        fit_noise = noise
        if hidden_share:
            power = np.vdot(grid[0], grid[0]).real / grid.shape[1] / len(members(senders))
            fit_noise += hidden_share * float(power)
        channels = _estimates(waveform, grid, senders, fit_noise)
        added_noise = _faint_tones(waveform, grid, senders, channels)
        if added_noise is None:
            return Weighed(channels, waveform.data_of(grid), noise, grid)

    data_cells = waveform.layout_of(grid).data_cells
    signal = float(np.median(np.mean(np.abs(grid) ** 2, axis=0))) + 1e-20
    spreads = np.var(grid[: waveform.training_rows], axis=0, ddof=1)
    white = max(float(np.median(spreads)) / _MEDIAN_SPREAD, NOISE_FLOOR * signal)
    fit_noise = white + hidden_share * signal / len(members(senders))
    mended, channels = _fit_around(waveform, grid, senders, fit_noise, added_noise, signal)
    # Another tone may have been hidden from the spectrum, or by the first one's harm to the fit.
    missed = _faint_tones(waveform, grid, senders, channels)
    if missed is not None and np.any(missed > _MISSED_RATIO * (white + added_noise)):
        added_noise = np.maximum(added_noise, missed)
        mended, channels = _fit_around(waveform, grid, senders, fit_noise, added_noise, signal)

    splatter = (
        np.zeros(grid.shape) if is_analog else _splatter(grid, channels, added_noise < signal)
    )
    if hidden_share:  # distant senders are on every cell, also where the splatter shows none
        white = max(white, float(splatter.mean()))
    noises = np.maximum(white + added_noise, splatter - white).take(data_cells)
    noise = signal / float(np.expm1(np.mean(np.log1p(signal / noises))))
    scales = np.sqrt(noise / noises).astype(np.float32)
    for channel in channels:
        channel.gains *= scales
    cells = grid.take(data_cells)
    mended.put(data_cells, np.where(noises - white > _ERASED_NOISE_SHARE * signal, 0, cells))
    return Weighed(channels, cells * scales, noise, mended)


def _estimates(waveform: Waveform, grid: Samples, senders: int, noise: float) -> _Channels:
    return [estimation.estimate(waveform, grid, sender, noise) for sender in members(senders)]


def _faint_tones(
    waveform: Waveform, grid: Samples, senders: int, channels: _Channels
) -> Floats | None:
    """Return the extra noise on each subcarrier whose training stands out from the fit, or None.

    A burst's spectrum shows a tone only above the data, and a weaker one still flips 16-QAM's bits.
    The training is known, so there a tone need only stand above the noise.
    """
    fitted = channels[0].response * waveform.training(members(senders)[0])
    for sender, channel in zip(members(senders)[1:], channels[1:], strict=True):
        fitted += channel.response * waveform.training(sender)
    added_noise = _standing_out(grid[: waveform.training_rows], fitted)
    return added_noise if len(added_noise) else None


@kernel
def _standing_out(rows: Samples, fitted: Samples) -> Floats:
    """Return the training's misfit where it stands out, or an empty array if it does nowhere.

    A tone right on a subcarrier is the same in every row, and the fit takes in most of it. So the
    mean of the rows, which has less noise, is tested too.
    """
    misfits, steady, signal = np.zeros(len(fitted)), np.empty(len(fitted)), 0.0
    for k in range(len(fitted)):
        signal += power_of(fitted[k]) / len(fitted)
        mean = 0j
        for row in range(len(rows)):
            mean += (rows[row, k] - fitted[k]) / len(rows)
            misfits[k] += power_of(rows[row, k] - fitted[k]) / len(rows)
        steady[k] = power_of(mean)
    harmless = _HARMLESS_SHARE * signal
    has_tone = _has_peak(misfits, harmless, _TONE_RATIO)
    if not (has_tone or _has_peak(steady, _UNFITTED_SHARE * harmless, _STEADY_TONE_RATIO)):
        return misfits[:0]
    usual = ranked(misfits, len(misfits) // 2)
    for k in range(len(misfits)):
        misfits[k] = misfits[k] - usual if misfits[k] > _SKIRT_RATIO * usual else 0.0
    return misfits


@kernel
def _has_peak(powers: Floats, least: float, ratio: float) -> bool:
    """Whether one exceeds `least` by `ratio` times the median."""
    limit, below = (powers.max() - least) / ratio, 0
    for power in powers:
        below += power < limit
    return 2 * below > len(powers)


def _splatter(grid: Samples, channels: _Channels, is_usable: NDArray[np.bool_]) -> Floats:
    """Estimate intermittent noise, as from a hopping interferer, which a burst's spectrum hides.

    Without noise, no cell exceeds Σ |H|. A quarter of the noise's power points radially outwards.
    So n ≈ 4 mean(max(0, |y| - Σ |H|)²), over the cell's neighbours in its symbol.
    """
    reach = sum(channel.amplitude * np.abs(channel.shape) for channel in channels)
    beyond = np.maximum(np.abs(grid) - reach, 0) ** 2 * is_usable
    return 4 * scipy.ndimage.uniform_filter1d(beyond, _SPLATTER_SUBCARRIERS, axis=1)


def _fit_around(
    waveform: Waveform,
    grid: Samples,
    senders: int,
    white: float,
    added_noise: Floats,
    signal: float,
) -> tuple[Samples, _Channels]:
    """Return the repaired grid and the channels, fitted with less weight on noisy subcarriers.

    This is weighted least squares, by expectation-maximisation around the unweighted estimator.

    A subcarrier's weight w is the inverse of its noise, and at most 1. Its training and pilots
    count as w y + (1 - w) H exp(j θ) x, with H and θ from the fit before.
    """
    trusted = white + _TRUSTED_NOISE_SHARE * signal
    weights = (trusted / (trusted + added_noise)).astype(np.float32)
    mended = heard = grid * weights
    for share in _REFIT_NOISE_SHARES:
        channels = _estimates(waveform, mended, senders, white + share * signal)
        fitted = sum(map(partial(_known_cells, waveform), channels, members(senders)))
        mended = heard + (1 - weights) * fitted
    return mended, _estimates(waveform, mended, senders, white)


def _known_cells(waveform: Waveform, channel: ChannelEstimate, sender: int) -> Samples:
    """A grid of the sender's training and pilots, as they would arrive through `channel`."""
    ramp = np.exp(-1j * waveform.slopes * channel.delay_samples)
    response = channel.amplitude * channel.shape * ramp
    phases = channel.phases_rad.copy()
    phases[: waveform.training_rows] = channel.training_phase_rad
    gains = np.outer(np.exp(1j * phases).astype(np.complex64), response.astype(np.complex64))
    return waveform.empty_grid(sender, len(phases) - waveform.training_rows) * gains


def fill_training(waveform: Waveform, grid: Samples) -> Samples:
    """Return a forwarded grid with each erased training cell set to the mean of its repeats."""
    rows = grid[: waveform.training_rows]
    if rows.all():
        return grid
    filled = grid.copy()
    means = rows.sum(axis=0) / np.maximum(np.count_nonzero(rows, axis=0), 1)
    filled[: waveform.training_rows] = np.where(rows == 0, means, rows)
    return filled


def erasures(waveform: Waveform, grid: Samples, channels: _Channels) -> NDArray[np.bool_]:
    """Return a mask of the data cells of a forwarded grid that were erased on the way.

    Cells that this node erased are zero. Those that the relay erased show as subcarriers with far
    less power than their training predicts.
    """
    promised = sum((channel.amplitude * np.abs(channel.shape)) ** 2 for channel in channels)
    powers = np.mean(np.abs(grid[waveform.training_rows :]) ** 2, axis=0)
    share = max(1 - _ERASED_SPREADS / waveform.uplink_symbols**0.5, _LEAST_ERASED_SHARE)
    is_erased = (grid == 0) | (powers < share * promised)
    return is_erased.take(waveform.layout_of(grid).data_cells)
