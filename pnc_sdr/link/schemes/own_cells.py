"""The slots and loops of PNC, with a user's cells in place of the payload. Nobody decodes them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from pnc_sdr.config import LinkConfig
from pnc_sdr.errors import BadInput
from pnc_sdr.link.messages import Reception, Transmission
from pnc_sdr.link.schemes.pnc import Pnc
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.modulations.bpsk import BPSK
from pnc_sdr.phy.waveform import NOMINAL_RMS

# Of a burst's nominal energy. Chosen: 10 dB under the noise of a good bench. It cannot be 0, since
# Gaussian cells of unit power pass full scale in one burst of 1000.
_MOST_CLIPPED_SHARE = 10 ** (-35 / 10)
_LARGEST_CELL = 1e6  # far past full scale, and far from overflowing


class HeardCells(NamedTuple):
    """One frame: received = Σ gains · each sender's cells + noise."""

    received: Samples
    gains: Samples  # [sender, cell]
    noise_power: float
    ok: bool


class OwnCells(Pnc):
    relay_decodes = False
    has_own_cells = True

    def __init__(self, link: LinkConfig) -> None:
        refusals = {
            f"{link.scheme} has no collision of equal levels. Set link.scheme to pnc": (
                link.scheme != "pnc"
            ),
            "auto has no payload to choose a mode by. Set link.modulation to bpsk": link.is_auto,
            "a chain has no single relay. Set link.nodes to 3": link.nodes > 3,
        }
        for reason, applies in refusals.items():
            if applies:
                raise BadInput(f"your own cells cannot go over this link: {reason}.")
        super().__init__(link)

    def cells(self, sender: int, tx: Transmission) -> Samples:
        assert tx.bits is not None
        return np.concatenate([BPSK.modulate(tx.bits), self._payload(sender, tx.analog)])

    def check(self, sender: int, cells: np.ndarray, name: str) -> None:
        """Refuse a frame that cannot be sent as it is. `name` is the user's word for it."""
        frame, waveform = self.frame, self.frame.waveform
        if not np.isfinite(cells).all():
            raise BadInput(f"{name} holds NaN or infinity. Put 0 in its place: np.nan_to_num.")
        peak = float(np.abs(cells).max())
        if peak < _LARGEST_CELL:
            silence = np.zeros(frame.protected_cells(sender), np.complex64)
            grid = waveform.grid(sender, np.concatenate([silence, self._payload(sender, cells)]))
            sizes = np.abs(ofdm.modulate(waveform, grid))
            if np.mean(np.maximum(sizes - 1, 0) ** 2) < _MOST_CLIPPED_SHARE * NOMINAL_RMS**2:
                return
            peak = float(sizes.max())
        raise BadInput(
            f"{name} would clip the converter, at {peak:.3g} times its full scale. "
            "Scale the cells down: their mean power should be about 1."
        )

    def keep_undecoded(self, rx: Reception, grid: Samples) -> Samples | None:
        """The noise power, the payload's cells and each sender's gains, in one flat array."""
        assert rx.cells is not None
        if any(arrival and arrival.is_torn for arrival in (rx.arrival, rx.second_arrival)):
            return None
        first = self.frame.protected_cells(rx.senders)
        received = rx.cells[first:] * _tone_phases(self.frame, rx.senders).conj()
        gains = [each[first:] for each in (rx.gains, rx.second_gains) if each is not None]
        return np.concatenate([[rx.noise_power], received, *gains], dtype=np.complex64)

    def heard(self, kept: Samples) -> HeardCells:
        """Unpack what `keep_undecoded` returned."""
        rows = kept[1:].reshape(-1, self.frame.waveform.payload_cells)
        return HeardCells(rows[0], rows[1:], float(kept[0].real), True)

    def lost(self, senders: int) -> HeardCells:
        """What stands for a frame that did not arrive from that many senders."""
        rows = np.zeros((1 + senders, self.frame.waveform.payload_cells), np.complex64)
        return HeardCells(rows[0], rows[1:], np.inf, False)

    def _payload(self, sender: int, cells: np.ndarray | None) -> Samples:
        phases = _tone_phases(self.frame, sender)
        return np.zeros_like(phases) if cells is None else (cells * phases).astype(np.complex64)


@cache
def _tone_phases(frame: FrameFormat, senders: int) -> Samples:
    """A fixed phase for each payload cell's subcarrier, which the receiver takes off again.

    Equal cells would add up to a pulse of 2.3 times full scale. With these, they make a chirp.
    Both ends have the same phases, so the sum of their cells is unchanged.
    """
    count = frame.waveform.columns
    columns = frame.layout(senders).data_cells[frame.protected_cells(senders) :] % count
    return np.exp(1j * np.pi * columns**2 / count).astype(np.complex64)
