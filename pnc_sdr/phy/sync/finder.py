"""Frame sync: cuts bursts out of a sample stream, the same way however the stream is chunked."""

import math
import sys
from typing import NamedTuple

import numpy as np

from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.interference import excision
from pnc_sdr.phy.sync import preamble
from pnc_sdr.phy.sync.preamble import Preamble

# Chosen: a lower threshold finds weaker bursts, but runs `preamble.identify` more often. A preamble
# reaches this value at an SNR of -6 dB. A window of white noise reaches it with a probability of
# exp(-304 · 0.2²) = 5e-6, or once in a few seconds at 1 MS/s, and `identify` then rejects it.
DEFAULT_THRESHOLD = 0.2
_THRESHOLDS_WINDOW = 304  # for a shorter window it is raised, to keep that probability
# The stream is excised in pieces of so many margins. The first is enough to find a burst that
# follows another after a guard. The others are cheaper for a long search. None may be so long
# that a burst has ended before its preamble is found, which takes up to `_PERIODS_TO_FIND`.
_PIECE_MARGINS, _PERIODS_TO_FIND = (5, 15), 9
_NOTHING: Samples = np.empty(0, np.complex64)


class FoundBurst(NamedTuple):
    start: int
    senders: int
    frequency: float  # cycles per sample
    samples: Samples


class BurstFinder:
    """Finds the bursts of `wanted` senders, and skips the others.

    The stream is y[n] = h s[n - start] exp(j 2π frequency n) + noise, for each sender's burst s.
    Two detectors run in turn: `preamble.find_repetition` on every sample, which is cheap, and
    `preamble.identify` only where the first exceeds `threshold`. Both see the stream after
    `excise`. A burst's samples are returned as received, without excision.

    If `period` is given, and a wanted burst starts that long after the previous one, the link is
    synchronised. The search then skips the time in which the node itself transmits, and resumes one
    guard interval before the next burst is due.
    """

    def __init__(
        self,
        frame: FrameFormat,
        wanted: int,
        candidates: tuple[int, ...],
        threshold: float = DEFAULT_THRESHOLD,
        period: int = 0,
    ) -> None:
        self._frame, self._waveform, self._period = frame, frame.waveform, period
        self._wanted, self._candidates = wanted, candidates
        self._search = preamble.search_samples(frame.waveform)
        self._margin = excision.margin_samples(frame.waveform)
        self._history = self._search + self._margin
        shortness = _THRESHOLDS_WINDOW / preamble.window_samples(frame.waveform)
        self._threshold = threshold * math.sqrt(max(1.0, shortness))
        spare = frame.layout(candidates[0]).samples - _PERIODS_TO_FIND * frame.waveform.fft_size
        self._piece_margins = [min(n, max(1, spare // self._margin - 1)) for n in _PIECE_MARGINS]
        self._last_frequency = 0.0
        self.restart(0)

    def restart(self, first_sample: int) -> None:
        """Discard all buffered samples. The next sample has the index `first_sample`."""
        # The pieces of the stream that are still needed, each with the index of its first sample
        self._chunks = [(first_sample - self._history, np.zeros(self._history, np.complex64))]
        self._search_anew(first_sample)
        self._due = -sys.maxsize  # where the next wanted burst would start
        self.next_sample = first_sample

    def _search_anew(self, first: int) -> None:
        self._pending: Preamble | None = None
        self._search_from = first
        self._excised = _NOTHING
        self._excised_origin = first - self._search

    def push(self, samples: Samples) -> list[FoundBurst]:
        """Take the next samples, and return each burst that they complete."""
        self._chunks.append((self.next_sample, np.asarray(samples, np.complex64)))
        self.next_sample += len(samples)
        bursts = []
        while found := self._pending or self._next_preamble():
            end = found.start + self._frame.layout(found.senders).samples
            if found.senders & self._wanted:
                self._pending = found
                if end > self.next_sample:
                    break
                bursts.append(FoundBurst(*found, np.concatenate(self._between(found.start, end))))
                end = max(end, self._rest_until(found.start))
            self._search_anew(end)
        self._keep_from(found.start if found else self._search_from - self._history)
        return bursts

    def _rest_until(self, start: int) -> int:
        is_in_step = abs(start - self._due) <= self._waveform.prefix_samples
        self._due = start + self._period
        return self._due - self._waveform.guard_samples if is_in_step else start

    def _next_preamble(self) -> Preamble | None:
        if not (len(self._excised) or self._excise_more()):
            return None
        waveform = self._waveform
        needed = waveform.preamble_samples + 2 * self._search
        while True:
            unread = self._excised_from(self._search_from)
            position, read, fraction = preamble.find_repetition(waveform, unread, self._threshold)
            first = self._search_from + position - self._search
            around = self._excised_from(first)[:needed]
            if not read or len(around) < needed:
                self._search_from += 0 if read else position
                if not self._excise_more():
                    return None
                continue
            found = preamble.identify(
                waveform, around, fraction, self._last_frequency, self._candidates
            )
            if found:
                self._last_frequency = found.frequency
                return Preamble(first + found.start, found.senders, found.frequency)
            self._search_from += read - waveform.preamble_samples

    def _excised_from(self, first: int) -> Samples:
        return self._excised[first - self._excised_origin :]

    def _excise_more(self) -> bool:
        """Excise the next piece, or return False if its samples have not arrived yet.

        The pieces' boundaries do not depend on how the stream was chunked.
        """
        first = self._excised_origin + len(self._excised)
        margins = self._piece_margins[len(self._excised) > 0]
        last = first + (margins + 1) * self._margin
        if last > self.next_sample:
            return False
        parts = self._between(first - self._margin, last)
        piece = excision.excise(self._waveform, np.concatenate(parts) if parts[1:] else parts[0])
        kept_from = min(first, self._search_from - self._search)
        kept = self._excised_from(kept_from)
        self._excised = np.concatenate([kept, piece]) if len(kept) else piece
        self._excised_origin = kept_from
        return True

    def _between(self, first: int, last: int) -> list[Samples]:
        """Return the samples from `first` up to `last`, in pieces."""
        return [
            chunk[max(0, first - start) : last - start]
            for start, chunk in self._chunks
            if start < last and first < start + len(chunk)
        ]

    def _keep_from(self, first: int) -> None:
        """Drop the chunks before `first`. The newest is the caller's buffer, so it is copied."""
        start, newest = self._chunks.pop()
        self._chunks = [(at, chunk) for at, chunk in self._chunks if first < at + len(chunk)]
        self._chunks.append((max(start, first), newest[max(0, first - start) :].copy()))
