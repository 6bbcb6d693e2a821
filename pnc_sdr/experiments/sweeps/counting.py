"""A node's side of a sweep: it sends known payloads, and counts its own errors.

A payload depends only on the seed, the sender and the cycle, so a node knows what it should have
decoded without asking any other. The real ARQ runs all the same, with its headers and repeats. On
`auto` and on a chain payloads are repacked or summed on the way, so there the ARQ carries a known
stream, and a frame counts as whole or lost. A node tells ledger.py what it found, in *entries*.
"""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.link.mac.control import CYCLE_MODULUS
from pnc_sdr.link.messages import Broadcast, Reception, Transmission
from pnc_sdr.link.observing import observe
from pnc_sdr.link.pipeline import Pipeline, scheduler_among
from pnc_sdr.link.replacing import build
from pnc_sdr.link.schemes.base import Words
from pnc_sdr.link.station import Figures, Stage, Station
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.link.traffic.header import Header
from pnc_sdr.link.traffic.pieces import Piece, Pieces
from pnc_sdr.link.traffic.routes import RelayRoute
from pnc_sdr.link.traffic.window import SendWindow
from pnc_sdr.phy.coding.fields import bits_of, xor
from pnc_sdr.phy.senders import members

Note = Callable[..., None]  # takes an entry: its kind, the cycle, the senders, and its numbers
# A run has its own deadlines, and counts the losses that would make a node give up.
NO_TIME_OUTS = {"timeout_s": 86400, "start_timeout_s": 86400}
_CHAIN_COUNTS = ("bytes_received", "frames_resent", "relay_frames", "relay_fer")


def known_word(station: Station, seed: int, senders: int, cycle: int, turns: int = 0) -> bytes:
    """The payload word of one end in a cycle, or the combination of both ends'."""
    payload, words = station.frame.payload, []
    for end in members(senders):
        stream = hashlib.shake_128(f"{seed} {end} {cycle % CYCLE_MODULUS}".encode())
        words.append(payload.seal(stream.digest(payload.content_bytes), end))
    return payload.combined(words[0], words[1], turns) if words[1:] else words[0]


def _wrong_bits(word: bytes, known: bytes) -> int:
    return int(np.count_nonzero(bits_of(xor(word, known))))


def known_traffic(seed: int, note: Note, station: Station) -> Stage:
    """An end's ARQ, which always has more to send."""
    seeds = [seed << 64 | sender for sender in (station.sender, station.peer)]
    has_known_words = not (station.is_chain or station.link.is_auto)
    endpoint = (_Unchecked if has_known_words else PatternEndpoint)(*seeds)
    arq = build(Arq, station, endpoint)
    observe(arq, gives=_Progress(station, endpoint, note).see)
    if has_known_words:
        arq.route = _KnownRoute(station, seed, note)
    if station.link.is_auto:
        arq.framing = pieces = _NotedPieces(station, note)
        observe(arq, takes=partial(setattr, pieces, "tx"))
    return arq


class _Unchecked(PatternEndpoint):
    def write(self, data: bytes) -> None:
        """The route has sent other bytes, and has checked them."""
        self._incoming.taken += len(data)


class _Progress:
    """Notes how many bytes the ARQ has taken and delivered, and when, on the beacons' clock."""

    def __init__(self, station: Station, endpoint: PatternEndpoint, note: Note) -> None:
        self._station, self._endpoint, self._note = station, endpoint, note
        self._counts, self._cycle, self._clock_offset = (0, 0), 0, 0

    def see(self, messages: list[Transmission]) -> None:
        station, plan = self._station, self._station.plan
        for tx in messages:
            if tx.sending and not tx.is_extra:
                slot_time = plan.start(tx.cycle, plan.uplink_of(station.sender))
                self._cycle, self._clock_offset = tx.cycle, slot_time - tx.tx_time
            (read, written), time = (
                self._endpoint.bytes_read_and_written,
                tx.now + self._clock_offset,
            )
            if read > self._counts[0]:
                self._note("taken", self._cycle, station.sender, read, time)
            if written > self._counts[1]:
                self._note("delivered", self._cycle, station.peer, written, time)
            self._counts = read, written


class _KnownRoute(RelayRoute):
    """Sends the known word under each of the ARQ's headers."""

    def __init__(self, station: Station, seed: int, note: Note) -> None:
        super().__init__(station)
        self._known, self._note = partial(known_word, station, seed), note

    def words_to_send(self, tx: Transmission, next_frame: Callable[[], Words]) -> Words:
        header, me = next_frame()[0], self._station.sender
        if (fields := Header.unpack(header)) and fields.length:
            self._note("data", tx.cycle, me)
        return super().words_to_send(tx, lambda: (header, self._known(me, tx.cycle)))

    def peer_words(self, broadcast: Broadcast) -> Words:
        header, payload = super().peer_words(broadcast)
        peer, cycle = self._station.peer, broadcast.cycle
        wrong_bits = sequence = None
        if payload and self._station.frame.header.passes(header, peer):
            wrong_bits = _wrong_bits(payload, self._known(peer, cycle))
            if (fields := Header.unpack(header)) and fields.length:
                sequence = fields.sequence
        self._note("arrival", cycle, peer, wrong_bits, sequence)
        return header, payload


class _NotedPieces(Pieces):
    tx: Transmission  # the message that the ARQ is working on

    def __init__(self, station: Station, note: Note) -> None:
        super().__init__(station)
        self._station, self._note = station, note

    def take(self, window: SendWindow, read: Callable[[int], bytes], room: int) -> list[Piece]:
        if pieces := super().take(window, read, room):
            places = [(p.sequence, p.offset, len(p.data), zlib.crc32(p.data[:16])) for p in pieces]
            self._note("data", self.tx.cycle, self._end)
            self._note("frame", self.tx.cycle, self._end, self.tx.mode, places)
        return pieces

    def arrived(self, pieces: list[Piece]) -> list[Piece]:
        assert self.tx.broadcast
        cycle = self.tx.broadcast.ended_at // self._station.cycle_samples
        for p in pieces:
            self._note(
                "piece", cycle, self._station.peer, p.sequence, p.offset, len(p.data), p.is_last
            )
        return pieces


class NodeCount:
    """Watches a node's scheduler for what the node hears, and sums up the node at a run's end."""

    def __init__(self, pipeline: Pipeline, seed: int, note: Note) -> None:
        self._pipeline, self._station, self._note = pipeline, pipeline.station, note
        self._known = partial(known_word, pipeline.station, seed)
        self._first_sent: Transmission | None = None
        self._sums: dict[int, Any] = defaultdict(lambda: np.zeros(3))
        observe(pipeline[scheduler_among(tuple(pipeline.stages))], self._hear, self._see_sent)

    def summary(self) -> Figures:
        """The mean signal and noise of each neighbour's cells, and the stages' own figures."""
        station, stages = self._station, self._pipeline.stages
        theirs = (
            stages[kind].figures() for kind in stages if kind.__name__ in station.replacements
        )
        numbers = {k: v for each in theirs for k, v in each.items() if isinstance(v, int | float)}
        figures = self._pipeline.figures()
        return {
            "powers": {
                station.names_of_senders[s]: list(x[1:] / x[0]) for s, x in self._sums.items()
            },
            "users": {f"{station.name}_{key}": value for key, value in numbers.items()},
            "phase_rms_deg": figures.get("measured_phase_rms_deg"),
            "acquisition_s": figures.get("acquisition_s"),
        }

    def _hear(self, rx: Reception) -> None:
        station, first = self._station, self._first_sent
        for sender, heard in zip(
            members(rx.senders), (rx.arrival, rx.second_arrival), strict=False
        ):
            if heard and not heard.is_torn and (rx.header or rx.control):
                self._sums[sender] += 1, 10 ** (heard.gain_db / 10), rx.noise_power
        # The relay drops an uplink whose header fails, so that one counts as missed.
        if not (first and rx.header and rx.payload and station.is_relay) or station.is_chain:
            return
        cycle = first.cycle + (rx.start - first.tx_time) // station.cycle_samples
        if not station.link.is_auto:
            senders = rx.payload_senders or rx.senders
            known = self._known(senders, cycle, rx.turns)
            self._note("uplink", cycle, senders, _wrong_bits(rx.payload, known))
        elif rx.payload_senders == rx.senders:
            self._note("uplink", cycle, rx.senders, 0)

    def _see_sent(self, messages: list[Transmission]) -> None:
        for tx in (tx for tx in messages if tx.sending):
            self._first_sent = self._first_sent or tx
            if self._station.is_chain:
                figures = self._pipeline.figures()
                counts = [figures.get(key) or 0 for key in _CHAIN_COUNTS]
                self._note("counts", tx.cycle, self._station.sender, *counts)
