"""A recording as interference for the emulated channel."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pnc_sdr.errors import BadInput
from pnc_sdr.phy.kernels import Floats, Samples
from pnc_sdr.recordings.reader import Recording, Undescribed
from pnc_sdr.recordings.resampling import resampled

_LEVELS_DB = (-60.0, 60.0)
_BLOCK_SAMPLES = 256  # shorter than most bursts, and long enough that noise varies by 0.3 dB
_FLOOR_SHARE = 0.1
_LEAST_BURST_DB = 6.0  # over the floor
_BIN_EDGES_DB = np.arange(-300, 210, 0.25)


class RecordedInterference:
    """Resampled to the link's rate, centred on its carrier, and looped.

    The recording's bursts, not its noise floor, are `level_db` over the weaker signal. An
    instance is the `interference` that a Channel or an Emulator takes.
    """

    def __init__(
        self, recording: Recording | str | Path, sample_rate_hz: float, level_db: float
    ) -> None:
        if not _LEVELS_DB[0] <= level_db <= _LEVELS_DB[1]:
            raise BadInput(
                f"the interference level cannot be {level_db:g} dB: "
                f"use a number from {_LEVELS_DB[0]:g} to {_LEVELS_DB[1]:g}."
            )
        self._recording = recording if isinstance(recording, Recording) else _open(recording)
        self._sample_rate_hz = sample_rate_hz
        self.level_db = level_db
        # Measured after resampling: what that cuts off does not reach the receiver.
        power = burst_power(self._passes(range(1)))
        if not power:
            raise BadInput(f"{self._recording.path} is silent or too short. Choose another one.")
        self._gain = np.float32(10 ** (level_db / 20) / np.sqrt(power))
        # Opens the file at the first call, so in the process that runs the channel.
        self._stream = self._passes(itertools.count())
        self._unused: Samples = np.empty(0, np.complex64)

    def __call__(self, count: int) -> Samples:
        while len(self._unused) < count:
            self._unused = np.concatenate([self._unused, self._gain * next(self._stream)])
        samples, self._unused = self._unused[:count], self._unused[count:]
        return samples

    def _passes(self, repeats: Iterable[int]) -> Iterator[Samples]:
        chunks = (samples for _ in repeats for _, samples in self._recording.chunks())
        return resampled(chunks, self._recording.sample_rate_hz, self._sample_rate_hz)


def _open(path: str | Path) -> Recording:
    try:
        return Recording(path)
    except Undescribed as error:
        raise BadInput(
            f"{error.cause}. Interference needs SigMF with core:datatype and core:sample_rate."
        ) from None


def burst_power(chunks: Iterable[Samples]) -> float:
    """The mean power of the blocks that are nearer, in dB, to the strongest than to the floor.

    A recording that is steady has no such split, and counts whole.
    """
    counts, sums = np.zeros((2, len(_BIN_EDGES_DB) - 1))
    for powers in _block_powers(chunks):
        powers = powers[powers > 0]  # padding is no noise floor
        levels_db = 10 * np.log10(powers)
        counts += np.histogram(levels_db, _BIN_EDGES_DB)[0]
        sums += np.histogram(levels_db, _BIN_EDGES_DB, weights=powers)[0]
    if not counts.any():
        return 0.0
    floor_db = _BIN_EDGES_DB[np.searchsorted(counts.cumsum(), _FLOOR_SHARE * counts.sum())]
    peak_db = _BIN_EDGES_DB[np.flatnonzero(counts)[-1]]
    is_bursty = peak_db - floor_db >= _LEAST_BURST_DB
    chosen = _BIN_EDGES_DB[:-1] >= ((floor_db + peak_db) / 2 if is_bursty else -np.inf)
    return float(sums[chosen].sum() / counts[chosen].sum())


def _block_powers(chunks: Iterable[Samples]) -> Iterator[Floats]:
    rest: Samples = np.empty(0, np.complex64)
    for chunk in chunks:
        samples = np.concatenate([rest, chunk])
        whole = len(samples) - len(samples) % _BLOCK_SAMPLES
        blocks, rest = samples[:whole].reshape(-1, _BLOCK_SAMPLES), samples[whole:]
        yield np.mean(np.abs(blocks) ** 2, axis=1, dtype=np.float64)
