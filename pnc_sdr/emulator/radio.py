"""One emulated radio: its clock, its oscillator and the bursts that it has yet to send."""

import math
from dataclasses import dataclass

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.emulator import draws, impairments
from pnc_sdr.emulator.impairments import KNOT_SAMPLES
from pnc_sdr.phy.arrays import Floats, Samples

_MOST_DRIFT = 100e-6  # a crystal stops drifting here, however long the emulator runs


@dataclass
class SentBurst:
    start: float  # on the sender's clock, with its TX delay
    length: int
    versions: dict[str, Samples]  # for each listener, through its multipath and padded
    felt_for: int  # samples after its start, until its last echo has ended


class EmulatedRadio:
    """One radio's clock, oscillator and pending bursts."""

    def __init__(self, config: Config, name: str, step_samples: int) -> None:
        link, channel, limits = config.link, config.channel, config.channel.impairments
        self.truth = draws.draw_radio(channel, name)
        self._carrier_hz, self._sample_rate_hz = link.carrier_hz, link.sample_rate_hz
        self.step_samples, own = step_samples, channel.draws(name)
        self._tx_offset_hz = own.tx_offset_hz
        self._drift_per_sample = own.drift_hz_per_s / link.carrier_hz / link.sample_rate_hz
        self._crystal_error = self.truth.crystal_error + self._drift_at(step_samples / 2)
        # A true time and this radio's time then. Its clock runs on from there at `rate`.
        self._anchor = self.truth.start_s * link.sample_rate_hz, 0.0
        # Set by a virtual Pluto or USRP in front of this radio, from its tuning and gains.
        self.tuning_offset_hz = self.tx_gain_db = self.rx_gain_db = 0.0
        self.is_tx_on_channel = self.is_rx_on_channel = True
        self.bursts: list[SentBurst] = []
        self.noise = draws.generator(channel.seed, draws.NOISE, name)
        self.jammer = draws.generator(channel.seed, draws.JAMMER, name)
        self.phase_knots_rad: Floats = np.zeros(step_samples // KNOT_SAMPLES + 1)
        self.tx_phase_knots_rad = self.phase_knots_rad  # the TX synthesiser's
        self._knot_times = KNOT_SAMPLES * np.arange(len(self.phase_knots_rad))
        self._walk = draws.generator(channel.seed, draws.OSCILLATOR, name)
        self._knot_s = KNOT_SAMPLES / link.sample_rate_hz
        phase_walk_deg = limits.phase_walk_deg_per_sqrt_ms * math.sqrt(1000 * self._knot_s)
        self._phase_walk_rad = math.radians(phase_walk_deg)
        frequency_walk_hz = limits.frequency_walk_hz_per_sqrt_s * math.sqrt(self._knot_s)
        self._frequency_walk_rad = 2 * math.pi * self._knot_s * frequency_walk_hz
        self._wander_rad = 0.0

    @property
    def rate(self) -> float:
        return 1 + self._crystal_error

    @property
    def tx_offset(self) -> float:
        """How far the TX carrier is from the nominal one, in cycles a sample."""
        return (self._offset_hz() + self._tx_offset_hz) / self._sample_rate_hz

    def local(self, true_time: float) -> float:
        true_then, local_then = self._anchor
        return local_then + (true_time - true_then) * self.rate

    def true(self, local_time: float) -> float:
        true_then, local_then = self._anchor
        return true_then + (local_time - local_then) / self.rate

    def advance_oscillator(self, now: int, step_hz: float) -> None:
        """Set the clock's rate and the carriers' phases for the step from the true time `now`."""
        if self._drift_per_sample:
            self._anchor = now, self.local(now)
            middle = now + self.step_samples / 2
            self._crystal_error = self.truth.crystal_error + self._drift_at(middle)
        self._wander_rad = impairments.advance_phase(
            self.phase_knots_rad,
            self._walk.standard_normal(2 * len(self.phase_knots_rad)),
            2 * math.pi * self._knot_s * (self._offset_hz() + step_hz),
            self._wander_rad,
            self._phase_walk_rad,
            self._frequency_walk_rad,
        )
        rad_per_hz, times = 2 * math.pi / self._sample_rate_hz, self._knot_times
        if self._drift_per_sample:  # the frequency also rises within the step
            rise_hz = self._carrier_hz * (self._drift_at(now + times[-1]) - self._drift_at(now))
            self.phase_knots_rad += rad_per_hz * rise_hz * times * (times / times[-1] - 1) / 2
        if self._tx_offset_hz:
            ahead_rad = rad_per_hz * self._tx_offset_hz * (now + times)
            self.tx_phase_knots_rad = self.phase_knots_rad + ahead_rad

    def _offset_hz(self) -> float:
        return self._crystal_error * self._carrier_hz + self.tuning_offset_hz

    def _drift_at(self, true_time: float) -> float:
        return min(max(self._drift_per_sample * true_time, -_MOST_DRIFT), _MOST_DRIFT)

    def hear_tone(self, frequency: float, now: int, first: int, count: int) -> Samples:
        """Return a pure carrier as this radio receives it, in the step from the true time `now`.

        `frequency` is in cycles per sample of true time. This radio's crystal and phase noise show
        on it.
        """
        true_then, local_then = self._anchor
        times = true_then + (np.arange(first, first + count) - local_then) / self.rate
        knots = now + self._knot_times
        turns = frequency * times - np.interp(times, knots, self.phase_knots_rad) / (2 * np.pi)
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return np.stack([np.cos(angles), np.sin(angles)], 1).view(np.complex64).ravel()
