"""Analog network coding, in two slots: the relay amplifies the collision and sends it on.

downlink    control | the uplink's whole grid | padding
"""

import math

import numpy as np

from pnc_sdr.link.messages import Broadcast, Reception, Transmission
from pnc_sdr.link.schemes.base import ErrorCurve, Scheme, Uplink, Words, senders_of
from pnc_sdr.phy.arrays import Floats, Samples
from pnc_sdr.phy.estimation.channel import estimate, noise_power
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.interference import weighting
from pnc_sdr.phy.senders import BOTH_ENDS, RELAY
from pnc_sdr.phy.waveform import Waveform

# Chosen: to equalise a notch of 13 dB or more would add more noise than erasing its cells costs.
_NOTCH_SHARE = 0.05


def _grid_cells(waveform: Waveform) -> int:
    return (waveform.training_rows + waveform.uplink_symbols) * waveform.columns


class _AnalogFrame(FrameFormat):
    def _symbols(self, control_symbols: int) -> tuple[int, int]:
        sizes = self.waveform
        return sizes.uplink_symbols, control_symbols + sizes.symbols_for(_grid_cells(sizes))

    def protected_cells(self, senders: int) -> int:
        return (self.control if senders == RELAY else self.header).air_bits


class Anc(Scheme):
    downlinks = (BOTH_ENDS,)
    uplinks = (BOTH_ENDS,)
    aligns_phase = True  # but no power control: it does better with both ends at full power
    relay_decodes = False
    frame_format = _AnalogFrame

    def keep_undecoded(self, rx: Reception, grid: Samples) -> Samples:
        if rx.senders != RELAY:
            return grid.ravel()
        assert rx.cells is not None and rx.gains is not None
        first = self.frame.control.air_bits
        part = slice(first, first + _grid_cells(self.frame.waveform))
        is_kept = grid.take(self.frame.layout(RELAY).data_cells[part]) != 0
        powers = np.abs(rx.gains[part]) ** 2
        is_kept &= powers > _NOTCH_SHARE * powers.mean()
        return rx.cells[part] / rx.gains[part] * is_kept

    def forward(self, uplinks: list[Uplink], kept: list[Uplink], tx: Transmission) -> int:
        if uplinks and (grid := uplinks[0].analog) is not None:
            tx.analog = grid * np.float32(1 / math.sqrt(np.mean(np.abs(grid) ** 2)))
        return senders_of(uplinks)

    def cells(self, sender: int, tx: Transmission) -> Samples:
        cells = super().cells(sender, tx)
        if sender != RELAY:
            return cells
        used = cells if tx.analog is None else np.concatenate([cells, tx.analog])
        padded = np.zeros(len(self.frame.layout(RELAY).data_cells), np.complex64)
        padded[: len(used)] = used
        return padded

    def recover(self, broadcast: Broadcast, end: int, own: Words | None) -> Words:
        """Subtract our own signal, and decode what is left."""
        assert broadcast.analog is not None
        frame, waveform, peer = self.frame, self.frame.waveform, BOTH_ENDS ^ end
        grid = weighting.fill_training(waveform, broadcast.analog.reshape(-1, waveform.columns))
        noise = noise_power(grid[: waveform.training_rows])
        cells = grid.take(frame.layout(end).data_cells)
        channels = [estimate(waveform, grid, s, noise) for s in ((peer, end) if own else (peer,))]
        is_kept = ~weighting.erasures(waveform, grid, channels)
        if own:
            ours = self.frame_of(own[1])
            sent = ours.modulate(end, ours.encode(end, b"", *own))
            echo = sent * channels[1].gains * is_kept
            # We know every cell that we sent, which gives a better estimate of our gain than the
            # pilots.
            cells = cells - echo * _smooth_gain(
                cells * echo.conj(), np.abs(echo) ** 2, waveform.cells_per_symbol
            )
        gains = channels[0].gains * is_kept
        _, header_llrs, payload = frame.descramble(peer, frame.llrs(peer, cells, gains, noise))
        header = frame.header.decode(header_llrs)
        if mode := self.mode_in(header, peer):
            frame = self.frames[mode]
            payload = frame.descramble(peer, frame.llrs(peer, cells, gains, noise))[2]
        return header, frame.payload.decode(payload)

    def end_to_end_ber(self, snr_db: Floats, hop: ErrorCurve, collision: ErrorCurve) -> Floats:
        """The theoretical BER. The relay's power is shared among two signals and its own noise."""
        snr = 10 ** (snr_db / 10)
        return hop(10 * np.log10(snr**2 / (3 * snr + 1)))


SCHEME = Anc


def _smooth_gain(matches: Samples, energies: Samples, row_cells: int) -> Samples:
    """The least-squares gain on each cell, over the symbols around its own."""
    window = np.hanning(15)
    matched, energy = (
        np.convolve(values.reshape(-1, row_cells).sum(axis=1), window)[7:-7]
        for values in (matches, energies)
    )
    return np.repeat(matched / (energy + 1e-30), row_cells).astype(np.complex64)
