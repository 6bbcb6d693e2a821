"""On a chain: what each radio hears of the senders that are not its neighbours.

There are N² such paths, so the model is simpler than for neighbours. Each burst is added to the
listeners' buffers once, when it begins. It gets its own path response, and the two radios' phase
and carrier offset at that moment, and its delay is rounded to a sample. A radio that starts to
transmit at the same time cannot hear it, and is skipped.
"""

import cmath
import itertools
from collections.abc import Callable

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.emulator import draws
from pnc_sdr.emulator.impairments import KNOT_SAMPLES
from pnc_sdr.emulator.paths import PADDING_SAMPLES, Response
from pnc_sdr.emulator.radio import EmulatedRadio, SentBurst
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.waveform import waveform_of

# The complex gain from a sender to a listener, with a path of this many dB
Gain = Callable[[str, str, float], complex]


class DistantSenders:
    def __init__(self, config: Config, radios: dict[str, EmulatedRadio], gain: Gain) -> None:
        topology, self._radios, self._gain = config.topology, radios, gain
        self._sample_rate_hz = config.link.sample_rate_hz
        self._guard_samples = waveform_of(config.link).guard_samples
        pairs = itertools.combinations(topology.names, 2)
        self.paths: dict[str, dict[str, tuple[float, Response]]] = {n: {} for n in topology.names}
        for a, b in (pair for pair in pairs if topology.hops(*pair) > 1):
            self.paths[a][b] = self.paths[b][a] = draws.draw_distant_path(config, a, b)
        # For each listener: the time of its next sample, and the buffered signal from there on
        self._next = dict.fromkeys(topology.names, 0)
        self._pending = {name: np.zeros(0, np.complex64) for name in topology.names}

    def hand_out(self, now: int) -> None:
        """Buffer the bursts that begin in the step at `now`. Advance the oscillators first."""
        starts = {name: [r.true(b.start) for b in r.bursts] for name, r in self._radios.items()}
        for sender, radio in self._radios.items():
            for burst, start in zip(radio.bursts, starts[sender], strict=True):
                if radio.is_tx_on_channel and now <= start < now + radio.step_samples:
                    for listener in self.paths[sender]:
                        if all(abs(own - start) > self._guard_samples for own in starts[listener]):
                            self._add(sender, listener, burst, start, now)

    def take(self, listener: str, first: int, count: int) -> Samples | None:
        pending = self._pending[listener][first - self._next[listener] :]
        self._next[listener], self._pending[listener] = first + count, pending[count:]
        if len(pending) >= count:
            return pending[:count]
        return _padded(pending, count - len(pending)) if len(pending) else None

    def _add(self, sender: str, listener: str, burst: SentBurst, start: float, now: int) -> None:
        tx, rx = self._radios[sender], self._radios[listener]
        gain_db, response = self.paths[sender][listener]
        sent = burst.versions[sender][PADDING_SAMPLES:][: burst.length]
        arrival = response.carry(sent, start / self._sample_rate_hz, tx.tx_offset)[PADDING_SAMPLES:]
        knots = tx.tx_phase_knots_rad - rx.phase_knots_rad
        gain = self._gain(sender, listener, gain_db)
        step_rad = (knots[-1] - knots[0]) / tx.step_samples
        phase_rad = knots[int((start - now) / KNOT_SAMPLES)] + cmath.phase(gain)
        ofdm.rotate(arrival, step_rad / (2 * np.pi), phase_rad)
        at = round(rx.local(start)) - self._next[listener]
        if at < 0:  # the listener has not started
            return
        if (missing := at + len(arrival) - len(pending := self._pending[listener])) > 0:
            pending = self._pending[listener] = _padded(pending, missing + self._guard_samples)
        arrival *= np.float32(abs(gain))
        pending[at : at + len(arrival)] += arrival


def _padded(samples: Samples, zeros: int) -> Samples:
    return np.concatenate([samples, np.zeros(zeros, np.complex64)])
