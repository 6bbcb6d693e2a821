"""What a burst's data cells carry, for one modulation and code.

    uplink             header | payload
    downlink           control | header | payload

The control field and the header are BPSK whatever the payload is.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pnc_sdr.phy.arrays import Bits, Llrs, Samples
from pnc_sdr.phy.coding.block_code import BlockCode, code_named
from pnc_sdr.phy.coding.fields import ProtectedField
from pnc_sdr.phy.coding.payloads import AxesPayload, BinaryPayload, Payload, QuaternaryPayload
from pnc_sdr.phy.modulations import Modulation
from pnc_sdr.phy.modulations.bpsk import BPSK
from pnc_sdr.phy.senders import RELAY, members
from pnc_sdr.phy.waveform import Layout, Waveform

HEADER_BYTES = 18
CHAIN_CONTROL_BYTES = 12
ADAPTIVE_BYTES = 2  # added to the header and the control field on `auto`
_SCRAMBLER_OFFSET = 256  # the training takes the first bits of each sender's sequence
_SCRAMBLER_PERIOD = 32767
_Descrambler = Callable[[Llrs], Llrs]
_kept = lru_cache(maxsize=1024)


class FrameFormat:
    """The layout and coding of the fields in a burst.

    With `has_axes`, QPSK carries a codeword on each axis, as 16-QAM always does. `code` is the
    user's, if `fec` is its label.
    """

    def __init__(
        self,
        waveform: Waveform,
        modulation: Modulation,
        fec: str,
        reports_phases: bool,
        has_axes: bool = False,
        is_adaptive: bool = False,
        code: BlockCode | None = None,
    ) -> None:
        self.modulation, self.fec, self.reports_phases = modulation, fec, reports_phases
        self.waveform, self.is_adaptive = waveform, is_adaptive
        more_bytes = ADAPTIVE_BYTES * is_adaptive
        control_bytes, least_cells = self._control_size()
        control_symbols = waveform.symbols_for(least_cells)
        control_cells = control_symbols * waveform.cells_per_symbol
        self.control = ProtectedField(waveform, control_bytes + more_bytes, control_cells)
        header_cells = waveform.uplink_symbols * waveform.cells_per_symbol - waveform.payload_cells
        self.header = ProtectedField(waveform, HEADER_BYTES + more_bytes, header_cells)
        code = code or code_named(fec, waveform.codeword_bits)
        self.payload: Payload = BinaryPayload(waveform, code, modulation.bits_per_symbol)
        if modulation.radix == 4:
            self.payload = AxesPayload(QuaternaryPayload(waveform, code))
        elif has_axes and modulation.bits_per_symbol == 2:
            self.payload = AxesPayload(BinaryPayload(waveform, code))
        self.uplink_symbols, self.downlink_symbols = self._symbols(control_symbols)
        self.uplink_samples = waveform.layout(self.uplink_symbols).samples
        self.downlink_samples = waveform.layout(self.downlink_symbols).samples

    def _control_size(self) -> tuple[int, int]:
        """Its bytes and least cells. Only schemes with collisions report phase and power."""
        sizes = self.waveform
        return (
            (12, sizes.reporting_control_cells) if self.reports_phases else (8, sizes.control_cells)
        )

    def _symbols(self, control_symbols: int) -> tuple[int, int]:
        """Those of an uplink, and those of a downlink."""
        return self.waveform.uplink_symbols, control_symbols + self.waveform.uplink_symbols

    def symbols(self, senders: int) -> int:
        return self.downlink_symbols if senders == RELAY else self.uplink_symbols

    def layout(self, senders: int) -> Layout:
        return self.waveform.layout(self.symbols(senders))

    def control_cells(self, sender: int) -> slice | None:
        return slice(self.control.air_bits) if sender == RELAY else None

    def header_start(self, senders: int) -> int:
        return self.control.air_bits if senders == RELAY else 0

    def protected_cells(self, senders: int) -> int:
        """How many of a burst's first cells hold the control field and the header."""
        return self.header_start(senders) + self.header.air_bits

    def encode(self, sender: int, control: bytes, header: bytes, payload: bytes) -> Bits:
        """Return the coded, scrambled bits of the fields that are not empty."""
        copies = self.header_start(sender) // self.control.air_bits
        protected = [*[(self.control, control)] * copies, (self.header, header)]
        parts = [field.encode(word) for field, word in protected if word]
        bits = np.concatenate(parts or [np.empty(0, np.uint8)])
        bits ^= self._scrambler(sender, 0, len(bits))
        if not payload:
            return bits
        coded = self.modulation.add(self.payload.encode(payload), self.payload_scrambler(sender))
        return np.concatenate([bits, coded])

    def modulate(self, sender: int, bits: Bits) -> Samples:
        split = self.protected_cells(sender)
        payload = self.modulation.modulate(bits[split:])
        return np.concatenate([BPSK.modulate(bits[:split]), payload])

    def llrs(self, sender: int, cells: Samples, gains: Samples, noise_power: float) -> Llrs:
        """The soft bits of a burst that has one sender."""
        split = self.protected_cells(sender)
        protected = BPSK.llrs(cells[:split], gains[:split], noise_power)
        payload = self.modulation.llrs(cells[split:], gains[split:], noise_power)
        return np.concatenate([protected, payload])

    def descramble(self, senders: int, llrs: Llrs, turns: int = 0) -> tuple[Llrs, Llrs, Llrs]:
        """Return the LLRs of the control field, header and payload. An absent field's are empty."""
        header_start, split, of_protected, of_payload = self._descramblers(senders, turns)
        clear, payload = of_protected(llrs[:split]), llrs[split:]
        payload = of_payload(payload) if len(payload) else payload
        return clear[:header_start], clear[header_start:], payload

    @_kept
    def _scrambler(self, senders: int, first: int, length: int) -> Bits:
        """Each sender has its own, so that identical payloads do not cancel in the XOR."""
        period = self.waveform.sequence(senders)[:_SCRAMBLER_PERIOD]
        return np.resize(np.roll(period, -_SCRAMBLER_OFFSET - first), length)

    @_kept
    def _descramblers(
        self, senders: int, turns: int
    ) -> tuple[int, int, _Descrambler, _Descrambler]:
        """Where the header and the payload start, and how each part is descrambled."""
        bits = self._scrambler(senders, 0, self.protected_cells(senders)).copy()
        for sender in members(senders):
            if cells := self.control_cells(sender):
                bits[cells] = self._scrambler(sender, 0, len(bits))[cells]
        of_payload = self.modulation.descrambler(self.payload_scrambler(senders, turns))
        return self.header_start(senders), len(bits), BPSK.descrambler(bits), of_payload

    @_kept
    def payload_scrambler(self, senders: int, turns: int = 0) -> Bits:
        """Return the payload's scrambling sequence. N3's is rotated by `turns` quarter turns."""
        first, *second = members(senders)
        if second:
            scramblers = self.payload_scrambler(first), self.payload_scrambler(second[0], turns)
            return self.modulation.add(*scramblers)
        bits = self._scrambler(senders, self.protected_cells(senders), self.payload.air_bits)
        if not turns:
            return bits
        return self.modulation.decide(self.modulation.modulate(bits) * np.complex64(1j**turns))


class ChainFrame(FrameFormat):
    """The format of every burst on a chain: control | header | payload.

    In a scheme with collisions there are two control fields. A sender fills the one that its comb
    selects and is silent in the other, so a receiver decodes each without interference.
    """

    @property
    def _controls(self) -> int:
        return 1 + self.reports_phases

    def _control_size(self) -> tuple[int, int]:
        return CHAIN_CONTROL_BYTES, self.waveform.control_cells

    def _symbols(self, control_symbols: int) -> tuple[int, int]:
        symbols = self.waveform.uplink_symbols + self._controls * control_symbols
        return symbols, symbols

    def control_cells(self, sender: int) -> slice:
        first = (self.waveform.sender(sender).comb or 0) % self._controls * self.control.air_bits
        return slice(first, first + self.control.air_bits)

    def header_start(self, senders: int) -> int:
        return self._controls * self.control.air_bits

    def modulate(self, sender: int, bits: Bits) -> Samples:
        cells, own = super().modulate(sender, bits), self.control_cells(sender)
        cells[: own.start] = cells[own.stop : self.header_start(sender)] = 0
        return cells
