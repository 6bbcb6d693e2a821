"""How an end takes its own frame out of the relay's broadcast, to leave the other end's."""

import numpy as np

from pnc_sdr.link.messages import Broadcast
from pnc_sdr.link.station import Station
from pnc_sdr.link.tracking import History
from pnc_sdr.phy import estimation, table_one
from pnc_sdr.phy.fields import xor
from pnc_sdr.phy.frame import UPLINK_SYMBOLS
from pnc_sdr.phy.kernels import Samples
from pnc_sdr.phy.waveform import DATA_CELLS_PER_SYMBOL, SUBCARRIERS, layout


class Unmixer:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._sent: History[tuple[bytes, bytes]] = History()

    def remember(self, cycle: int, header: bytes, payload: bytes) -> None:
        self._sent.note(cycle, (header, payload))

    def peer_words(self, broadcast: Broadcast) -> tuple[bytes, bytes]:
        """The other end's header and payload, unchecked. A word that is not there is empty."""
        me, peer = self._station.sender, self._station.peer
        own = self._sent.get(broadcast.cycle) if broadcast.header_senders & me else None
        if own is None and broadcast.header_senders & me:
            return b"", b""
        if broadcast.analog is not None:
            return self._cancel(broadcast.analog.reshape(-1, len(SUBCARRIERS)), own)
        header, payload = broadcast.header, broadcast.payload
        if own:  # Equation (2): S1 xor (S1 xor S3) = S3
            header = xor(header, own[0])
            payload = xor(payload, own[1]) if broadcast.payload_senders & me else payload
        return header, payload if broadcast.payload_senders & peer else b""

    def _cancel(self, grid: Samples, own: tuple[bytes, bytes] | None) -> tuple[bytes, bytes]:
        """Analog network coding: subtract our own signal, and decode what is left."""
        frame, me, peer = self._station.frame, self._station.sender, self._station.peer
        noise = estimation.noise_power(grid)
        cells = grid.take(layout(UPLINK_SYMBOLS).data_cells)
        if own:
            sent = frame.modulate(me, frame.encode(me, b"", *own))
            echo = sent * estimation.estimate(grid, me, noise).gains
            # We know every cell that we sent, which pins our gain better than the pilots can.
            cells = cells - echo * _smooth_gain(cells * echo.conj(), np.abs(echo) ** 2)
        gains = estimation.estimate(grid, peer, noise).gains
        split = frame.protected_cells(peer)
        llrs = [
            table_one.single_llrs(cells[:split], gains[:split], noise, 1),
            table_one.single_llrs(cells[split:], gains[split:], noise, frame.bits_per_symbol),
        ]
        _, header, payload = frame.descramble(peer, np.concatenate(llrs))
        return frame.header.decode(header), frame.payload.decode(payload)


def _smooth_gain(matches: Samples, energies: Samples) -> Samples:
    """The least-squares gain on each cell, over the symbols around its own."""
    window = np.hanning(15)
    matched, energy = (
        np.convolve(values.reshape(-1, DATA_CELLS_PER_SYMBOL).sum(axis=1), window, "same")
        for values in (matches, energies)
    )
    return np.repeat(matched / (energy + 1e-30), DATA_CELLS_PER_SYMBOL).astype(np.complex64)
