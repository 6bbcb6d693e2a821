"""The radios and the air between them, at sample level.

True time is counted in samples of the nominal rate, and advances in fixed steps. Each radio
counts its own samples, from its own start, on its own crystal.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.emulator import draws, impairments
from pnc_sdr.emulator.distant import DistantSenders
from pnc_sdr.emulator.draws import amplitude
from pnc_sdr.emulator.fading import Fading
from pnc_sdr.emulator.faults import FaultScript
from pnc_sdr.emulator.impairments import INTERPOLATOR_TAPS, KNOT_SAMPLES
from pnc_sdr.emulator.paths import PADDING_SAMPLES
from pnc_sdr.emulator.radio import EmulatedRadio, SentBurst
from pnc_sdr.emulator.steps import half_burst_samples, step_samples_for
from pnc_sdr.emulator.truth import Meters
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.waveform import NOMINAL_RMS, waveform_of

WEAKER_SIGNAL_RMS = 0.05  # of full scale, at a receiver
MAX_PENDING_BURSTS = 256
_WEAKER_PATH_GAIN = WEAKER_SIGNAL_RMS / NOMINAL_RMS
_REACH_SAMPLES = INTERPOLATOR_TAPS // 2 + 1  # a burst affects samples this long before its start
_NO_ECHO = np.ones(1, np.complex64)
_PLAIN_TAPS = 8  # enough to tell which symbols a burst holds

# Returns the next n samples at the nominal rate. An rms of 1 equals the weaker signal's.
Interference = Callable[[int], Samples]


class Channel:
    def __init__(
        self,
        config: Config,
        interference: Interference | None = None,
        step_samples: int | None = None,
    ) -> None:
        self.step_samples = step_samples = step_samples or step_samples_for(config)
        # The meter tells collisions apart by the silent pieces between them.
        self._pieces = -(-step_samples // half_burst_samples(config))
        self.waveform = waveform_of(config.link)
        # Es/N0 is per used subcarrier, and the noise also fills the unused ones.
        self._noise_rms_at_0_db = WEAKER_SIGNAL_RMS / math.sqrt(self.waveform.used_share)
        self.topology = topology = config.topology
        self.radios = radios = {n: EmulatedRadio(config, n, step_samples) for n in topology.names}
        self._neighbours = {name: topology.neighbours(name) for name in topology.names}
        self._path_of = {
            (a, b): topology.path_between(a, b) for a in topology.names for b in self._neighbours[a]
        }
        self.paths = draws.draw_paths(config)
        self.responses = {
            name: draws.draw_response(config, name, path.taps) for name, path in self.paths.items()
        }
        self.faults = FaultScript(config.channel.faults)
        may_rest = step_samples > step_samples_for(config)
        self.meter = Meters(config, self.responses, may_rest)
        self._distant = DistantSenders(config, radios, self._gain) if topology.is_chain else None
        self.snr_db = config.channel.snr_db  # may be changed between steps
        self.speed_kmh: float | None = None  # likewise, for all paths. None leaves the config's.
        self._followed_kmh: float | None = None
        self._booked_s = 0.0
        self._snr_excess_db = {n: config.snr_db_at(n) - self.snr_db for n in topology.names}
        self.now = 0
        self.sample_rate_hz = config.link.sample_rate_hz
        self._limits = config.channel.impairments
        self._interference = interference
        self._has_faults = bool(config.channel.faults)

    @property
    def time_s(self) -> float:
        return self.now / self.sample_rate_hz

    def needs_until(self, name: str) -> float:
        """The next step needs every burst of this radio that starts before this local time."""
        return self.radios[name].local(self.now + self.step_samples) + _REACH_SAMPLES

    def transmit(
        self, name: str, start: int, samples: Samples, decided_at: int | None = None
    ) -> bool:
        """Schedule a burst at the radio's own sample `start`. Return False if it is late, and lost.

        `decided_at` is the last received sample that the burst depends on.
        """
        radio = self.radios[name]
        latency = self._limits.latency_ms * self.sample_rate_hz / 1000
        if (
            start - _REACH_SAMPLES < radio.local(self.now)
            or (decided_at is not None and start - decided_at < latency)
            or self.faults.makes_late(name, radio.true(start) / self.sample_rate_hz)
            or len(radio.bursts) >= MAX_PENDING_BURSTS
        ):
            return False
        sent = np.array(samples, np.complex64)
        impairments.convert(sent, radio.truth.tx_image, 0j, self._limits.converter_bits)
        leaves = start + radio.truth.tx_delay_samples
        time_s = radio.true(leaves) / self.sample_rate_hz
        self._booked_s = max(self._booked_s, time_s + len(sent) / self.sample_rate_hz)
        versions = {
            listener: self._through_path(name, listener, sent, time_s)
            for listener in (name, *self._neighbours[name])
        }
        longest = max(map(len, versions.values())) - 2 * PADDING_SAMPLES
        felt_for = max(len(sent) + PADDING_SAMPLES, longest + INTERPOLATOR_TAPS)
        radio.bursts.append(SentBurst(leaves, len(sent), versions, felt_for))
        return True

    def step(self) -> dict[str, tuple[int, Samples]]:
        """Advance one step. Return each started radio's first sample index and its samples."""
        first, last = self.now, self.now + self.step_samples
        self._follow_speed()
        self.faults.move_to(first / self.sample_rate_hz, last / self.sample_rate_hz)
        for name, radio in self.radios.items():
            steps = self.faults.begun("frequency_step", name) if self._has_faults else ()
            radio.advance_oscillator(first, sum([fault.frequency_hz for fault in steps]))
        if self._distant:
            self._distant.hand_out(first)
        received = {}
        for name, radio in self.radios.items():
            low, high = max(0, math.ceil(radio.local(first))), math.ceil(radio.local(last))
            if high <= low:
                continue
            samples = self._receive(name, low, high - low)
            # One sample of a lost step gets through, so that the node's time goes on.
            received[name] = (high - 1, samples[-1:]) if self._is_losing(name) else (low, samples)
        for radio in self.radios.values():
            if radio.bursts:
                radio.bursts = [b for b in radio.bursts if b.start + b.felt_for > radio.local(last)]
        self.now = last
        return received

    def _is_losing(self, name: str) -> bool:
        return self._has_faults and any(self.faults.active(k, name) for k in ("drop", "stall"))

    def _through_path(self, sender: str, listener: str, sent: Samples, time_s: float) -> Samples:
        if sender == listener:
            return impairments.with_echoes(sent, _NO_ECHO, PADDING_SAMPLES)
        response = self.responses[self._path_of[sender, listener]]
        return response.carry(sent, time_s, self.radios[sender].tx_offset)

    def _follow_speed(self) -> None:
        """Apply a new speed from the end of the last queued burst, whose fading is fixed."""
        if (speed_kmh := self.speed_kmh) is not None and speed_kmh != self._followed_kmh:
            self._followed_kmh = speed_kmh
            distant = self._distant.paths.values() if self._distant else ()
            others = {response for paths in distant for _, response in paths.values()}
            for response in (*self.responses.values(), *others):
                if isinstance(response, Fading):
                    response.set_speed(speed_kmh, max(self._booked_s, self.time_s))

    def _gain(self, sender: str, listener: str, level_db: float | None = None) -> complex:
        tx, rx, faults = self.radios[sender], self.radios[listener], self.faults
        is_leakage = sender == listener
        if level_db is None and is_leakage:
            level_db = self._limits.leakage_db
        elif level_db is None:
            level_db = self.paths[self._path_of[sender, listener]].gain_db
        level_db += tx.tx_gain_db
        phase_rad = tx.truth.tx_phase_rad + rx.truth.rx_phase_rad
        if self._has_faults:
            if not is_leakage:
                fades = faults.active("fade", sender) + faults.active("fade", listener)
                level_db -= sum(abs(fault.level_db) for fault in fades)
            level_db += sum(fault.level_db for fault in faults.begun("gain_step", sender))
            phase_rad += math.radians(sum(f.phase_deg for f in faults.begun("phase_jump", sender)))
        return cmath.rect(_WEAKER_PATH_GAIN * amplitude(level_db), phase_rad)

    def _add_arrival(
        self, heard: Samples, sender: str, listener: str, first: int, is_plain: bool = False
    ) -> None:
        """Add one sender's noise-free signal at a listener, from the listener's sample `first`.

        With `is_plain`, the signal skips the path's response and gain. The meter uses that.
        """
        if not (bursts := self._bursts_felt(sender, listener, first, len(heard))):
            return
        tx, rx = self.radios[sender], self.radios[listener]
        time, knots_rad = rx.true(first), tx.tx_phase_knots_rad - rx.phase_knots_rad
        gain = 1 + 0j if is_plain else self._gain(sender, listener)
        for burst in bursts:
            impairments.add_arrival(
                heard,
                burst.versions[sender if is_plain else listener],
                tx.local(time) - burst.start + PADDING_SAMPLES,
                tx.rate / rx.rate,
                knots_rad,
                (time - self.now) / KNOT_SAMPLES,
                1 / (rx.rate * KNOT_SAMPLES),
                gain,
                impairments.interpolator(_PLAIN_TAPS if is_plain else INTERPOLATOR_TAPS),
            )

    def _bursts_felt(self, sender: str, listener: str, first: int, count: int) -> list[SentBurst]:
        tx, rx = self.radios[sender], self.radios[listener]
        if not (tx.is_tx_on_channel == rx.is_rx_on_channel and (tx.is_tx_on_channel or tx is rx)):
            return []  # off the channel, a radio hears only itself
        position, reach = tx.local(rx.true(first)), count + _REACH_SAMPLES
        return [burst for burst in tx.bursts if -reach < position - burst.start < burst.felt_for]

    def _arrivals(
        self, listener: str, first: int, count: int, is_plain: bool = False
    ) -> list[Samples | None]:
        """Each neighbour's signal by itself, or None if that neighbour is silent."""
        arrivals: list[Samples | None] = []
        for sender in self._neighbours[listener]:
            arrival = None
            if self._bursts_felt(sender, listener, first, count):
                arrival = np.zeros(count, np.complex64)
                self._add_arrival(arrival, sender, listener, first, is_plain)
            arrivals.append(arrival)
        return arrivals

    def _hear_neighbours(self, heard: Samples, name: str, first: int) -> None:
        meter = self.meter.at_listeners.get(name)
        if meter is None or not meter.is_watching(self.time_s):
            for sender in self._neighbours[name]:
                self._add_arrival(heard, sender, name, first)
            return
        if self._distant:
            radio, middle = self.radios[name], self.radios[self.topology.reference]
            turns_rad = middle.tx_phase_knots_rad - radio.phase_knots_rad
            meter.frequency = (turns_rad[-1] - turns_rad[0]) / (2 * math.pi * self.step_samples)
            meter.stretch = radio.rate / middle.rate - 1
        piece_samples = -(-len(heard) // self._pieces)
        for offset in range(0, len(heard), piece_samples):
            piece = heard[offset : offset + piece_samples]
            place = name, first + offset, len(piece)
            arrivals = self._arrivals(*place)
            meter.observe(self.time_s, len(piece), [*arrivals, *self._arrivals(*place, True)])
            for arrival in arrivals:
                if arrival is not None:
                    piece += arrival

    def _hear_others(self, heard: Samples, name: str, first: int) -> None:
        """Add what reaches a radio from outside, other than its neighbours' bursts."""
        radio, count, is_reference = self.radios[name], len(heard), name == self.topology.reference
        if self._distant and (distant := self._distant.take(name, first, count)) is not None:
            if is_reference and all(radio.bursts for radio in self.radios.values()):
                self.meter.observe_interference(self._arrivals(name, first, count), distant)
            heard += distant
        if is_reference and self._interference:
            heard += WEAKER_SIGNAL_RMS * self._interference(count)
        for fault in self.faults.active("jammer", name) if self._has_faults else ():
            rms = WEAKER_SIGNAL_RMS * amplitude(fault.level_db)
            impairments.add_noise(heard, radio.jammer, rms)
        for fault in self.faults.active("tone", name) if self._has_faults else ():
            gain = cmath.rect(amplitude(fault.level_db), math.radians(fault.phase_deg))
            tone = radio.hear_tone(fault.frequency_hz / self.sample_rate_hz, self.now, first, count)
            heard += np.complex64(WEAKER_SIGNAL_RMS * gain) * tone

    def _receive(self, name: str, first: int, count: int) -> Samples:
        radio, heard = self.radios[name], np.zeros(count, np.complex64)
        self._hear_neighbours(heard, name, first)
        self._hear_others(heard, name, first)
        if not radio.is_rx_on_channel:
            heard[:] = 0
        # A radio is half duplex: it hears nothing from outside during its own bursts.
        for burst in radio.bursts:
            if -burst.length < (begins := math.ceil(burst.start) - first) < count:
                heard[max(0, begins) : begins + burst.length] = 0
        self._add_arrival(heard, name, name, first)
        snr_db = self.snr_db + self._snr_excess_db[name]
        impairments.add_noise(heard, radio.noise, self._noise_rms_at_0_db / amplitude(snr_db))
        if radio.rx_gain_db:
            heard *= amplitude(radio.rx_gain_db)
        dc_offset = WEAKER_SIGNAL_RMS * radio.truth.dc_offset
        impairments.convert(heard, radio.truth.rx_image, dc_offset, self._limits.converter_bits)
        return heard
