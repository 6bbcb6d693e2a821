"""The base class of the schemes. By default, the relay decodes and forwards the XOR."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from operator import or_

from pnc_sdr.config import LinkConfig
from pnc_sdr.link.messages import Broadcast, Reception, Transmission
from pnc_sdr.link.traffic.header import feedback_of
from pnc_sdr.phy.arrays import Floats, Samples
from pnc_sdr.phy.coding.block_code import BlockCode
from pnc_sdr.phy.coding.fields import xor
from pnc_sdr.phy.frame import ChainFrame, FrameFormat
from pnc_sdr.phy.modulations import modulation_named
from pnc_sdr.phy.senders import BOTH_ENDS, RELAY, members
from pnc_sdr.phy.waveform import Waveform, waveform_of

Words = tuple[bytes, bytes]  # a header and a payload
ErrorCurve = Callable[[Floats], Floats]  # from Es/N0 in dB to an uncoded bit error rate


@dataclass
class Uplink:
    """What the relay keeps of a burst until it can forward it."""

    senders: int
    header: bytes
    payload: bytes
    payload_senders: int  # whose words the payload holds; 0 if it failed its check
    analog: Samples | None
    delay_samples: dict[int, float]
    phase_rad: dict[int, float]
    snr_db: dict[int, float]
    mode: int = 0
    turns: int = 0
    is_extra: bool = False  # in a slot that was lent to its sender


def senders_of(uplinks: Iterable[Uplink]) -> int:
    return reduce(or_, (uplink.senders for uplink in uplinks), 0)


class Scheme:
    downlinks: tuple[int, ...]  # whose frames each of the relay's slots carries
    uplinks: tuple[int, ...]  # who sends in each of the ends' slots
    aligns_phase = False
    controls_power = False
    relay_decodes = True  # whether it decodes the payload; it always decodes the header
    has_own_cells = False  # the payload is a user's cells, which may look like anything
    frame_format = FrameFormat

    def __init__(
        self, link: LinkConfig, waveform: Waveform | None = None, code: BlockCode | None = None
    ) -> None:
        self.has_collisions = BOTH_ENDS in self.uplinks
        self.decodes_collisions = self.has_collisions and self.relay_decodes
        self.is_auto = link.is_auto
        self.decodes_jointly = self.decodes_collisions and (self.is_auto or link.decoder == "joint")
        # A relay that decodes each end's frame separately can give each hop its own rate.
        self.repacks = self.is_auto and not self.has_collisions
        self.borrows_slots = self.repacks and len(self.downlinks) < len(self.uplinks)
        self.frames = [
            (ChainFrame if link.nodes > 3 else self.frame_format)(
                waveform or waveform_of(link),
                modulation_named(name),
                fec,
                self.has_collisions,
                self.decodes_jointly,
                self.is_auto,
                code,
            )
            for name, fec in link.ladder
        ]
        self.frame = self.frames[0]  # all modes share its lengths, control field and header

    def frame_of(self, payload: bytes) -> FrameFormat:
        """Return the frame format of a payload, found by its length, which is unique to a mode."""
        return next((f for f in self.frames if f.payload.word_bytes == len(payload)), self.frame)

    def mode_in(self, header: bytes, senders: int) -> int:
        """Return the mode of the payload that comes with this header, as an index into `frames`."""
        if not (self.is_auto and header):
            return 0
        return min(len(self.frames) - 1, *(feedback_of(header, e).mode for e in members(senders)))

    def holds_intact(self, payload: bytes, carried: int, turns: int = 0) -> bool:
        """Whether a forwarded payload, of the ends `carried`, passes its check.

        The check is linear, so it works on the sum without either end's own frame.
        """
        return self.frame_of(payload).payload.passes(
            payload, RELAY if self.repacks else carried, turns
        )

    def keep_undecoded(self, rx: Reception, grid: Samples) -> Samples | None:
        """Return the cells of a burst to keep undecoded for an analog relay, or None."""
        return None

    def forward(self, uplinks: list[Uplink], kept: list[Uplink], tx: Transmission) -> int:
        """Put all headers and the `kept` payloads into the broadcast. Return whose those are."""
        tx.header = self.joined_headers(uplinks)
        tx.mode = kept[0].mode if kept else 0
        payload = self.frames[tx.mode].payload
        tx.payload = reduce(payload.add, [u.payload for u in kept] or [bytes(payload.word_bytes)])
        return reduce(or_, (u.payload_senders or u.senders for u in kept), 0)

    def joined_headers(self, uplinks: list[Uplink]) -> bytes:
        return reduce(xor, [u.header for u in uplinks] or [bytes(self.frame.header.word_bytes)])

    def cells(self, sender: int, tx: Transmission) -> Samples:
        """The data cells of an encoded burst."""
        assert tx.bits is not None
        return self.frames[tx.mode].modulate(sender, tx.bits)

    def recover(self, broadcast: Broadcast, end: int, own: Words | None) -> Words:
        """At an end, return the other end's header and payload, not yet checked.

        `own` is this end's contribution to the broadcast.
        """
        header = xor(broadcast.header, own[0]) if own else broadcast.header
        payload, carried = broadcast.payload, broadcast.payload_senders
        if not carried & ~end:
            return header, b""
        if own and carried & end and not self.repacks and len(own[1]) == len(payload):
            payload = self.frame_of(payload).payload.without(payload, own[1], end, broadcast.turns)
        return header, payload

    def relay_ber(self, snr_db: Floats, hop: ErrorCurve, collision: ErrorCurve) -> Floats:
        """The theoretical BER of each word that the relay decides."""
        return (collision if self.has_collisions else hop)(snr_db)

    def end_to_end_ber(self, snr_db: Floats, hop: ErrorCurve, collision: ErrorCurve) -> Floats:
        """The theoretical BER: the errors of each word in the XOR, plus those of the downlink."""
        words = sum(bool(ends & self.downlinks[0]) for ends in self.uplinks)
        return reduce(_in_series, [self.relay_ber(snr_db, hop, collision)] * words + [hop(snr_db)])


def _in_series(first: Floats, second: Floats) -> Floats:
    """The BER of two hops in series, where two errors in the same bit cancel."""
    return first + second - 2 * first * second
