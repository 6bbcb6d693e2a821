"""Adds up the entries of all nodes in one run. Nothing here goes back to a node."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from math import log10
from operator import itemgetter
from typing import Any

import numpy as np

from pnc_sdr import modes
from pnc_sdr.config import Config
from pnc_sdr.experiments.sweeps.tally import DELAY_STEP_MS, Errors, Tally
from pnc_sdr.link.mac.control import MAX_AGE
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.link.traffic.pieces import TAG_BYTES
from pnc_sdr.phy.senders import members

ACQUISITION_CYCLES = 200
_EDGE_FRAMES = 2  # on a chain, this many frames may straddle the start and the end of the count
_REPACKING_CYCLES = 16  # on `auto`, a piece has left the relay by then


class Ledger:
    """Counts `frames` cycles, from the first in which both ends send data."""

    def __init__(self, config: Config, frames: int) -> None:
        self._config, self._frames = config, frames
        self._station = station = Station(config, config.topology.reference)
        self._ends = [Station(config, name).sender for name in config.topology.ends]
        self._cycle_s = station.seconds(station.cycle_samples)
        self._deadline_s = ACQUISITION_CYCLES * self._cycle_s + station.transit_s
        self._entries: dict[str, list[Any]] = defaultdict(list)
        self._with_data: set[tuple[int, int]] = set()
        self._first_cycle: int | None = None
        self._has_begun = False
        self._reached = dict.fromkeys(self._ends, -1)  # the latest cycle that is accounted for

    def note(self, kind: str, cycle: int, senders: int, *numbers: Any) -> None:
        self._entries[kind].append((cycle, senders, *numbers))
        # On a chain, counting begins once data has reached both ends.
        if kind == "data" or (kind == "counts" and numbers[0]):
            self._with_data.add((cycle, senders))
            if self._first_cycle is None and all((cycle, e) in self._with_data for e in self._ends):
                self._first_cycle = cycle
        if kind in ("arrival", "piece", "counts") and senders in self._reached:
            self._reached[senders] = cycle - {"piece": _REPACKING_CYCLES, "counts": 2}.get(kind, 0)

    def is_done(self, time_s: float) -> bool:
        """`time_s` is the air time since the last node started."""
        if self._first_cycle is None:
            return time_s >= self._deadline_s
        if not self._has_begun:
            # The last frame waits for its slot, then at the relay for MAX_AGE cycles at most.
            self._has_begun, lead_s = True, self._station.seconds(self._station.lead_samples)
            self._deadline_s = time_s + lead_s + (self._frames + MAX_AGE + 3) * self._cycle_s
        last_cycle = self._first_cycle + self._frames - 1
        return min(self._reached.values()) >= last_cycle or time_s >= self._deadline_s

    def tally(self, summaries: Mapping[str, Figures]) -> Tally:
        """`summaries` are the nodes' own, from `NodeCount`."""
        station, frames, relays = self._station, self._frames, self._config.topology.relays
        # If the link never came up, count cycles that do not exist, so that every frame is missed.
        first = -frames - 1 if self._first_cycle is None else self._first_cycle
        count = self._count_pieces if station.link.is_auto else self._count_words
        counts = (self._count_chain if station.is_chain else count)(range(first, first + frames))
        if not station.scheme.relay_decodes:
            counts["relay"] = None
        snrs = [
            signal / noise
            for name in relays
            for signal, noise in summaries[name]["powers"].values()
        ]
        phases_deg = [summaries[name]["phase_rms_deg"] for name in relays]
        return Tally(
            seed=self._config.channel.seed,
            frames=frames,
            acquired=self._first_cycle is not None,
            peak_goodput_bps=2
            * 8
            * station.scheme.frames[-1].payload.content_bytes
            / self._cycle_s,
            phase_rms_deg=max(filter(None, phases_deg), default=None),
            amplitude_rms_db=None,
            measured_snr_db=10 * log10(min(snrs)) if snrs else None,
            figures={key: x for own in summaries.values() for key, x in own["users"].items()},
            frames_by_delay=Counter(self._delays()),
            **counts,
        )

    def _delays(self) -> Iterator[int]:
        """For each frame that was delivered: the time since its bytes were taken."""
        steps_per_sample = 1000 * self._station.seconds(1) / DELAY_STEP_MS
        for end in self._ends:
            taken, delivered = (
                [entry[2:] for entry in self._entries[kind] if entry[1] == end]
                for kind in ("taken", "delivered")
            )
            for count, time in taken:
                if (at := bisect_left(delivered, count, key=itemgetter(0))) < len(delivered):
                    yield round((delivered[at][1] - time) * steps_per_sample)

    def _count_words(self, cycles: range) -> Figures:
        station, arrivals = self._station, self._entries["arrival"]
        at_relay = {(cycle, senders): wrong for cycle, senders, wrong in self._entries["uplink"]}
        at_ends = {(cycle, sender): wrong for cycle, sender, wrong, _ in arrivals}
        # A frame and its retransmission have the same sequence number.
        useful = {(end, n) for cycle, end, wrong, n in arrivals if cycle in cycles and wrong == 0}
        uplinks = [at_relay.get((c, slot.ends)) for c in cycles for slot in station.plan.uplinks]
        journeys = [at_ends.get((cycle, end)) for cycle in cycles for end in self._ends]
        word_bits = 8 * station.frame.payload.word_bytes
        return {
            "relay": _errors(uplinks, word_bits),
            "end_to_end": _errors(journeys, word_bits),
            "useful_frames": sum(sequence is not None for _, sequence in useful),
        }

    def _count_pieces(self, cycles: range) -> Figures:
        scheme, top = self._station.scheme, self._station.scheme.frames[-1].payload
        sent = _frames_from(self._entries["frame"], self._entries["piece"])
        frames = [frame for frame in sent if frame.cycle in cycles]
        # Only a relay that repacks lets an end send more or less than once a cycle.
        due = len(frames) if scheme.repacks and frames else 2 * len(cycles)
        decoded = sum(
            cycle in cycles and all((cycle, end) in self._with_data for end in members(senders))
            for cycle, senders, _ in self._entries["uplink"]
        )

        def errors(count: int, whole: int) -> Errors:
            return Errors.of_missed(count, max(0, count - whole), 8 * top.word_bytes)

        return {
            "relay": errors(due // 2 if scheme.has_collisions else due, decoded),
            "end_to_end": errors(due, sum(frame.missing_bytes <= 0 for frame in frames)),
            "useful_frames": sum(frame.useful_bytes for frame in frames) / top.content_bytes,
            "frames_in_mode": Counter(" ".join(modes.LADDER[frame.mode]) for frame in frames),
        }

    def _count_chain(self, cycles: range) -> Figures:
        """Each hop retransmits its own losses, so end to end only the ARQ's repeats count."""

        def totals(until: int) -> Any:
            latest = {
                node: rest for cycle, node, *rest in self._entries["counts"] if cycle <= until
            }
            return np.sum(
                [(0, 0, 0, 0), *((a, b, n, n * fer) for a, b, n, fer in latest.values())], 0
            )

        received_bytes, resent, heard, lost = totals(cycles.stop) - totals(cycles.start)
        payload, relays = self._station.frame.payload, self._config.topology.relays
        frames, bits, acquired = len(cycles), 8 * payload.word_bytes, self._first_cycle is not None
        due = frames * sum(len(Station(self._config, name).plan.downlinks) for name in relays)
        unheard = max(0, due - heard - acquired * _EDGE_FRAMES * len(relays))
        repeated = min(round(resent), 2 * frames) if acquired else 2 * frames
        return {
            "relay": Errors.of_missed(due, min(due, round(lost + unheard)), bits),
            "end_to_end": Errors.of_missed(2 * frames, repeated, bits),
            "useful_frames": min(received_bytes / payload.content_bytes, 2 * frames),
        }


def _errors(wrong_bits: list[int | None], word_bits: int) -> Errors:
    """None is a missed frame."""
    counted = [word_bits // 2 if wrong is None else wrong for wrong in wrong_bits]
    return Errors(
        frames=len(counted),
        wrong_frames=int(np.count_nonzero(counted)),
        missed_frames=wrong_bits.count(None),
        bits=len(counted) * word_bits,
        wrong_bits=sum(counted),
    )


@dataclass
class _Frame:
    cycle: int
    mode: int
    missing_bytes: int
    useful_bytes: int = 0


@dataclass
class _Segment:
    """A segment in flight. Each bit of `arrived` and of the masks stands for one of its bytes."""

    checksum: int  # of its start, since sequence numbers come round again
    arrived: int = 0
    attempt: list[tuple[int, _Frame]] = field(default_factory=list)


def _frames_from(sent: Iterable[Any], arrived: Iterable[Any]) -> list[_Frame]:
    """Credit each piece that arrived to the frames of its segment's latest attempt."""
    frames, segments = [], dict[tuple[int, int], _Segment]()
    # A cycle's broadcast comes before its uplinks.
    entries = [*((e[0], False, e) for e in arrived), *((e[0], True, e) for e in sent)]
    for cycle, is_sent, (_, end, *rest) in sorted(entries, key=lambda entry: entry[:2]):
        if is_sent:
            mode, pieces = rest
            frames.append(frame := _Frame(cycle, mode, sum(piece[2] for piece in pieces)))
            for sequence, offset, length, checksum in pieces:
                segment = segments.get((end, sequence))
                if not segment or not (offset or segment.checksum == checksum):
                    segment = segments[end, sequence] = _Segment(checksum)
                segment.attempt = [
                    *segment.attempt * bool(offset),
                    ((1 << length) - 1 << offset, frame),
                ]
        elif segment := segments.get((end, rest[0])):
            _, offset, length, is_last = rest
            mask = (1 << length) - 1 << offset
            is_news = mask >> TAG_BYTES * is_last & mask & ~segment.arrived
            segment.arrived |= mask
            for sent_mask, frame in segment.attempt:
                frame.missing_bytes -= (sent_mask & mask).bit_count()
                frame.useful_bytes += (sent_mask & is_news).bit_count()
    return frames
