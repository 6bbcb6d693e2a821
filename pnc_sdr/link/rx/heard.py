"""A cheap record of what a node has received lately. It is examined only if the link fails."""

import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from pnc_sdr.link.loops.averaging import wrap
from pnc_sdr.link.messages import Reception
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.senders import RELAY, members

_LEAST_KEPT_SAMPLES, _KEPT_CYCLES = 1 << 17, 3
SNAPSHOT_INTERVAL_S = 0.5  # half of the shortest time-out, so that a snapshot shows the fault
_KEPT_BURSTS = 64
_KEPT_GAPS = 256
_BLOCK_SAMPLES = 256
_SETTLING_S = 1.0  # as for the alignment error of docs/results.md


class HeardBurst(NamedTuple):
    time: int
    snr_db: float
    gain_db: float
    frequency: float
    is_readable: bool  # its header or control field passed
    phase_error_rad: float | None  # relative to the other end's, in a collision


class Heard:
    """The latest bursts and gaps, and a snapshot of samples, renewed every `interval_samples`."""

    def __init__(self, interval_samples: int, cycle_samples: int) -> None:
        kept_samples = max(_LEAST_KEPT_SAMPLES, _KEPT_CYCLES * cycle_samples)
        self._interval_samples = max(interval_samples, kept_samples)
        self.now = self.samples = 0
        self.quietest_power = math.inf
        self.bursts: dict[int, deque[HeardBurst]] = defaultdict(lambda: deque(maxlen=_KEPT_BURSTS))
        self.gaps: deque[tuple[int, int]] = deque(maxlen=_KEPT_GAPS)  # each one's end and length
        self._filling, self._snapshot = np.empty((2, kept_samples), np.complex64)

    def note_samples(self, first_sample: int, samples: Samples) -> None:
        if self.samples and first_sample > self.now:
            self.gaps.append((first_sample, first_sample - self.now))
        self.now = first_sample + len(samples)
        while len(samples):
            place = self.samples % self._interval_samples
            room = self._filling[place:]
            count = min(len(samples), len(room) or self._interval_samples - place)
            if len(room):
                room[:count] = samples[:count]
            if count == len(room):
                self._filling, self._snapshot = self._snapshot, self._filling
                self.quietest_power = min(self.quietest_power, floor_power(self._snapshot, 16))
            self.samples, samples = self.samples + count, samples[count:]

    def note_reception(self, rx: Reception) -> None:
        if rx.arrival is None:
            return
        first, second = rx.arrival, rx.second_arrival
        error_rad = wrap(first.phase_rad - second.phase_rad) if second else None
        words = rx.control, rx.second_control
        for sender, arrival, word in zip(members(rx.senders), (first, second), words, strict=False):
            is_readable = bool(word if sender >= RELAY else rx.header)
            if arrival:
                measured = arrival.snr_db, arrival.gain_db, arrival.frequency
                self.bursts[sender].append(HeardBurst(rx.now, *measured, is_readable, error_rad))

    def latest_samples(self) -> Samples:
        """Return the last full snapshot, or all samples so far. Gaps are left out, not filled."""
        is_first = self.samples < len(self._filling)
        return (self._filling[: self.samples] if is_first else self._snapshot).copy()


class PhaseError:
    """The phase error between the two bursts of each collision, as the receiver estimates it."""

    def __init__(self) -> None:
        self._sum_rad2, self._collisions = 0.0, 0

    def note(self, rx: Reception, running_s: float) -> None:
        if rx.arrival and rx.second_arrival and running_s > _SETTLING_S:
            self._sum_rad2 += wrap(rx.arrival.phase_rad - rx.second_arrival.phase_rad) ** 2
            self._collisions += 1

    @property
    def rms_deg(self) -> float | None:
        count = self._collisions
        return math.degrees(math.sqrt(self._sum_rad2 / count)) if count else None


def floor_power(samples: Samples, stride: int = 1) -> float:
    """Return the 10th percentile of the blocks' power, without DC. `stride` skips blocks."""
    blocks = samples[: len(samples) // _BLOCK_SAMPLES * _BLOCK_SAMPLES].reshape(-1, _BLOCK_SAMPLES)
    powers = np.sort(blocks[::stride].var(axis=1))
    return float(powers[len(powers) // 10])
