"""One session of the channel for all nodes: who is attached, and when time may advance."""

import math
from typing import Any, Protocol

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.emulator.channel import Channel, Interference
from pnc_sdr.emulator.clock import WallClock
from pnc_sdr.emulator.steps import STEP_SAMPLES, step_samples_for
from pnc_sdr.phy.arrays import Samples

# The relay runs on for this long after the ends, so that it has counted their last bursts.
_AFTERMATH_SAMPLES = 32 * STEP_SAMPLES
_TRACE_POINTS = 1000


class Port(Protocol):
    """The emulator's side of a node's radio. Times are that radio's sample indices."""

    quiet_until: float  # every burst that starts before this has been handed in
    has_left: bool

    def deliver(self, first_sample: int, samples: Samples) -> None: ...

    def flush(self) -> None:
        """Send any buffered samples now, because virtual time has paused."""

    def end(self) -> None:
        """The session is over."""


class Session:
    def __init__(self, config: Config, interference: Interference | None = None) -> None:
        is_real = config.emulator.clock == "real"
        self.channel = Channel(config, interference, step_samples_for(config, is_real))
        self.ports: dict[str, Port] = {}
        # Guests are programs that use a virtual radio but are not nodes. For each: whether it needs
        # time to advance.
        self.guests: dict[str, bool] = {}
        self.is_virtual = not is_real
        self._clock: WallClock | None = None
        self._ends_at = math.inf
        self._bursts = self._late_bursts = 0

    @property
    def is_over(self) -> bool:
        return self.channel.now >= self._ends_at

    def now(self) -> float:
        """True time. On the real clock the channel runs a little behind it."""
        return self._clock.now() if self._clock else self.channel.now

    def attach(self, name: str, port: Port) -> None:
        """Attach a node that has started or restarted. Its first step needs no `quiet_until`."""
        self.ports[name] = port
        self.guests.pop(name, None)
        self._ends_at = math.inf
        port.quiet_until = max(self.channel.needs_until(name), self.channel.step_samples + 64)
        if not self.is_virtual and self._clock is None:
            self._clock = WallClock(self.channel.sample_rate_hz)

    def detach(self, name: str) -> None:
        """Remove a guest that has left, and free its place."""
        del self.ports[name], self.guests[name]

    def waiting_for(self) -> list[str]:
        """The nodes that hold up virtual time."""
        return list(filter(self._holds_up, self.channel.topology.names)) if self.is_virtual else []

    def _holds_up(self, name: str) -> bool:
        port = self.ports.get(name)
        if len(self.guests) == len(self.ports):  # with no node, time runs as the guests need it
            is_needed = any(self.guests.values())
            if not (port and is_needed):
                return not is_needed
        return not port or not (port.has_left or port.quiet_until >= self.channel.needs_until(name))

    def seconds_to_next_step(self) -> float:
        if self._clock:
            return self._clock.seconds_until(self.channel.now + self.channel.step_samples)
        return 0.0 if self.is_virtual and not self.waiting_for() else math.inf

    def transmit(self, name: str, start: int, samples: Samples, decided_at: int | None) -> bool:
        """Like `Channel.transmit`. On the real clock, a burst is also late by the wall clock."""
        radio = self.channel.radios[name]
        is_in_time = self._clock is None or self._clock.now() <= radio.true(start)
        if self._clock and decided_at is not None:
            self._clock.note_turnaround(radio.true(decided_at))
        is_sent = is_in_time and self.channel.transmit(name, start, samples, decided_at)
        self._bursts += 1
        self._late_bursts += not is_sent
        return is_sent

    def step(self) -> None:
        for name, (first_sample, samples) in self.channel.step().items():
            if (port := self.ports.get(name)) and not port.has_left:
                port.deliver(first_sample, samples)
        ends = map(self.ports.get, self.channel.topology.ends)
        if all(port and port.has_left for port in ends):
            self._ends_at = min(self._ends_at, self.channel.now + _AFTERMATH_SAMPLES)

    def traces(self) -> dict[str, Any]:
        """The alignment, and each path's (time in s, gain in dB, phase in degrees), over time.

        The gain is the mean over the subcarriers, and the phase is that of the subcarrier next to
        DC.
        """
        channel, paths = self.channel, {}
        times_s = np.linspace(0, channel.time_s, _TRACE_POINTS)
        for name, response in channel.responses.items():
            spectra = response.spectrum_at(times_s, self.channel.waveform)
            gains_db = 10 * np.log10(np.mean(np.abs(spectra) ** 2, axis=1) + 1e-12)
            phases_deg = np.angle(spectra[:, spectra.shape[1] // 2], deg=True)
            columns = times_s, gains_db + channel.paths[name].gain_db, phases_deg
            paths[name] = np.stack(columns, 1).tolist()
        return {"alignment": channel.meter.trace, "path_gains": paths}

    def figures(self) -> dict[str, Any]:
        clock = self._clock
        return self.channel.meter.figures() | {
            "emulated_s": self.channel.now / self.channel.sample_rate_hz,
            "bursts": self._bursts,
            "bursts_late": self._late_bursts,
            "turnaround_median_ms": clock.turnaround_ms(0.5) if clock else None,
            "turnaround_p999_ms": clock.turnaround_ms(0.999) if clock else None,
        }
