"""The burst by which a Pluto hears, in its own leakage, where its TX stream lies in its RX."""

import numpy as np
from scipy import fft

from pnc_sdr.phy.kernels import Samples
from pnc_sdr.phy.waveform import FFT_SIZE, NOMINAL_RMS, SUBCARRIERS

PROBE_SAMPLES = 2048
# Of the squared correlation coefficient, times the length. For anything else within the band that
# is exponential with a mean of 1.45, so this passes by chance once in 1e12 positions.
_THRESHOLD = 40.0
_PEAK_SAMPLES = 64  # how far the filters may spread the peak


def make_probe(generator: np.random.Generator) -> Samples:
    """Random phases on a flat spectrum, within the band of the link's own signal."""
    subcarriers = np.abs(fft.fftfreq(PROBE_SAMPLES, 1 / FFT_SIZE))
    is_used = (subcarriers >= 1) & (subcarriers <= SUBCARRIERS.max())
    probe = fft.ifft(is_used * np.exp(2j * np.pi * generator.random(PROBE_SAMPLES)))
    return (probe * NOMINAL_RMS / np.sqrt(np.mean(np.abs(probe) ** 2))).astype(np.complex64)


class ProbeSearch:
    """Looks for one probe in a stream, from the index `first_sample` on."""

    def __init__(self, probe: Samples, first_sample: int) -> None:
        self.samples_seen = 0
        self._probe = probe / np.linalg.norm(probe)
        self._first_sample = first_sample
        self._unsearched: Samples = np.empty(0, np.complex64)

    def push(self, samples: Samples) -> int | None:
        """Take the next samples. Gives the index at which the probe starts, once it is there."""
        self.samples_seen += len(samples)
        stream = self._unsearched = np.concatenate([self._unsearched, samples])
        settled = len(stream) - PROBE_SAMPLES - _PEAK_SAMPLES
        if settled <= 0:
            return None
        scores = self._scores(stream - stream.mean())
        peak = int(np.argmax(scores))
        if peak < settled and scores[peak] > _THRESHOLD:
            return self._first_sample + peak
        self._first_sample += settled
        self._unsearched = stream[settled:]
        return None

    def _scores(self, stream: Samples) -> np.ndarray:
        size = fft.next_fast_len(len(stream))
        correlation = fft.ifft(fft.fft(stream, size) * fft.fft(self._probe, size).conj())
        energy = np.concatenate([[0], np.cumsum(np.abs(stream) ** 2, dtype=np.float64)])
        in_window = energy[PROBE_SAMPLES:] - energy[:-PROBE_SAMPLES]
        return PROBE_SAMPLES * np.abs(correlation[: len(in_window)]) ** 2 / (in_window + 1e-9)
