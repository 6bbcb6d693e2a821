"""The transmit stages that the relay and the ends share."""

import numpy as np

from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.station import Stage
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.waveform import DATA_CELLS_PER_SYMBOL, build_grid


class Encoder(Stage):
    """Words to coded, interleaved and scrambled bits."""

    def process(self, tx: Transmission) -> list[Transmission]:
        if tx.sending:
            tx.bits = self.station.frame.encode(
                self.station.sender, tx.control, tx.header, tx.payload
            )
        return [tx]


class Mapper(Stage):
    """Bits to cells by Table I: an end's modulation mapping, and the relay's remapping."""

    def process(self, tx: Transmission) -> list[Transmission]:
        if not tx.sending:
            return [tx]
        assert tx.bits is not None
        cells = self.station.frame.modulate(self.station.sender, tx.bits)
        if self.station.frame.is_analog and self.station.is_relay:
            padded = np.zeros(
                self.station.frame.downlink_symbols * DATA_CELLS_PER_SYMBOL, cells.dtype
            )
            used = cells if tx.analog is None else np.concatenate([cells, tx.analog])
            padded[: len(used)] = used
            cells = padded
        tx.cells = cells
        return [tx]


class Modulator(Stage):
    """Cells to a burst, with training, pilots and whatever precoding the loops asked for."""

    def process(self, tx: Transmission) -> list[Transmission]:
        if tx.sending:
            assert tx.cells is not None
            grid = build_grid(self.station.sender, tx.cells)
            tx.samples = ofdm.modulate(
                grid, tx.precoder, tx.delay_samples, tx.stretch, tx.frequency, tx.phase_rad
            )
        return [tx]
