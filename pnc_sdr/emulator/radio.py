"""One emulated radio: its clock, its oscillator and the bursts that it has yet to send."""

import math
from dataclasses import dataclass

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.emulator import draws, impairments
from pnc_sdr.emulator.impairments import KNOT_SAMPLES
from pnc_sdr.phy.kernels import Floats, Samples

STEP_SAMPLES = 4096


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
        self.rate = 1 + self.truth.crystal_error
        self.start = self.truth.start_s * link.sample_rate_hz
        self.carrier_offset_hz = self.truth.crystal_error * link.carrier_hz
        # Set by a virtual Pluto or USRP in front of this radio, from its tuning and gains.
        self.tuning_offset_hz = self.tx_gain_db = self.rx_gain_db = 0.0
        self.is_tx_on_channel = self.is_rx_on_channel = True
        self.bursts: list[SentBurst] = []
        self.noise = draws.generator(channel.seed, draws.NOISE, name)
        self.jammer = draws.generator(channel.seed, draws.JAMMER, name)
        self.phase_knots_rad: Floats = np.zeros(step_samples // KNOT_SAMPLES + 1)
        self._walk = draws.generator(channel.seed, draws.OSCILLATOR, name)
        self._knot_s = KNOT_SAMPLES / link.sample_rate_hz
        phase_walk_deg = limits.phase_walk_deg_per_sqrt_ms * math.sqrt(1000 * self._knot_s)
        self._phase_walk_rad = math.radians(phase_walk_deg)
        frequency_walk_hz = limits.frequency_walk_hz_per_sqrt_s * math.sqrt(self._knot_s)
        self._frequency_walk_rad = 2 * math.pi * self._knot_s * frequency_walk_hz
        self._wander_rad = 0.0

    def local(self, true_time: float) -> float:
        return (true_time - self.start) * self.rate

    def true(self, local_time: float) -> float:
        return self.start + local_time / self.rate

    def advance_oscillator(self, step_hz: float) -> None:
        offset_hz = self.carrier_offset_hz + self.tuning_offset_hz + step_hz
        self._wander_rad = impairments.advance_phase(
            self.phase_knots_rad,
            self._walk.standard_normal(2 * len(self.phase_knots_rad)),
            2 * math.pi * self._knot_s * offset_hz,
            self._wander_rad,
            self._phase_walk_rad,
            self._frequency_walk_rad,
        )

    def hear_tone(self, frequency: float, now: int, first: int, count: int) -> Samples:
        """Return a pure carrier as this radio receives it, in the step from the true time `now`.

        `frequency` is in cycles per sample of true time. This radio's crystal and phase noise show
        on it.
        """
        times = self.start + np.arange(first, first + count) / self.rate
        knots = now + KNOT_SAMPLES * np.arange(len(self.phase_knots_rad))
        turns = frequency * times - np.interp(times, knots, self.phase_knots_rad) / (2 * np.pi)
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return np.stack([np.cos(angles), np.sin(angles)], 1).view(np.complex64).ravel()
