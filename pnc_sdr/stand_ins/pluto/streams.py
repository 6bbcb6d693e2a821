"""The virtual Pluto's two DMA queues, as a port of the emulator's session."""

import errno
import math

import numpy as np

from pnc_sdr.emulator import draws
from pnc_sdr.emulator.session import Session
from pnc_sdr.emulator.steps import STEP_SAMPLES
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.radios.usrp.mixer import Mixer
from pnc_sdr.stand_ins.pluto.description import ADC, DAC
from pnc_sdr.stand_ins.pluto.effects import ADC_LEVELS, Stage, Tones, unchanged
from pnc_sdr.stand_ins.pluto.patience import Patience
from pnc_sdr.stand_ins.pluto.settings import ESHUTDOWN, refusal

BYTES_PER_SAMPLE = 4
_DAC_BITS = np.int16(-16)  # a mask for the top 12
_TX_START_DELAY_SAMPLES = (200, 3000)
_RESTART_SAMPLES = 64  # more than the channel's filter reaches back
_SHORTEST_SILENCE_SAMPLES = 32
_MOST_SPANS_A_STEP = 32  # of a cyclic buffer; the channel holds only so many bursts


def nonzero_spans(samples: Samples) -> list[slice]:
    """Where a transmitter is on. A few zeros in a row are part of a burst."""
    nonzero = np.flatnonzero(samples)
    if not len(nonzero):
        return []
    breaks = np.flatnonzero(np.diff(nonzero) > _SHORTEST_SILENCE_SAMPLES)
    firsts, lasts = nonzero[np.r_[0, breaks + 1]], nonzero[np.r_[breaks, -1]]
    return [slice(int(first), int(last) + 1) for first, last in zip(firsts, lasts, strict=True)]


class Streams:
    """Lives from the opening of a buffer until none is open.

    Virtual time waits while either queue is closed, TX is about to run dry or RX is full, so a
    node underflows or overflows only by a scripted fault. For a guest, which is any client other
    than a node, the wait has a time-out.
    """

    def __init__(self, session: Session, name: str, seed: int, is_node: bool) -> None:
        self.quiet_until = -math.inf
        self.has_left = self.has_ended = False
        # An overflow and an underflow. Both come before streaming is steady, so a host clears them.
        self.has_slipped = {ADC: True, DAC: True}
        self.capacity = {ADC: 0, DAC: 0}  # in samples; 0 while closed
        self.tx_mixer = Mixer(0, 1)  # shifts by the TX LO minus the RX LO
        self.after_adc: Stage = unchanged
        self.before_dac: Stage = unchanged
        self.tones: Tones | None = None
        self.session = session
        self._name = name
        self._radio = session.channel.radios[name]
        self._random = draws.generator(seed, draws.DMA, name)
        self._received = bytearray()
        self._rx_end: int | None = None
        self._tx_end: int | None = None  # where the queued samples run out
        self._is_cyclic = False
        self._cycle: Samples | None = None
        self._cycle_start = self._tones_end = 0
        self._is_guest = session.is_virtual and not is_node
        self._patience = {ADC: Patience(), DAC: Patience()}
        self._gaps: list[tuple[float, float]] = []
        self._gaps_to_come = sorted(
            (self._local(fault.at_s), self._local(fault.at_s + fault.duration_s))
            for fault in session.channel.faults.to_come("underflow", name)
        )
        session.attach(name, self)
        self._hold_time()

    def resize(self, core: str, capacity: int, is_cyclic: bool = False) -> None:
        self.capacity[core] = capacity
        if core == ADC:
            self._rx_end, self._received = None, bytearray()
        else:
            self._tx_end, self._is_cyclic, self._cycle = None, is_cyclic, None
        self._patience[core].renew()
        self._hold_time()

    def leave(self) -> None:
        self.has_left = True
        if self._is_guest and self._is_attached():
            self.session.detach(self._name)

    def deliver(self, first_sample: int, samples: Samples) -> None:
        end = first_sample + len(samples)
        self._repeat_cycle()
        self._play_tones()
        self._gaps = [gap for gap in self._gaps if gap[1] > (self._rx_end or first_sample)]
        if self._tx_end is not None:
            self.has_slipped[DAC] |= self._tx_end < end or any(gap[0] < end for gap in self._gaps)
        if self.capacity[ADC]:
            is_full = self._is_rx_full()
            self.has_slipped[ADC] |= is_full or self._rx_end not in (None, first_sample)
            self._rx_end = end
            if not is_full:
                levels = np.rint(self.after_adc(samples).view(np.float32) * ADC_LEVELS)
                self._received += levels.clip(-ADC_LEVELS, ADC_LEVELS - 1).astype("<i2").data
        self._hold_time()

    def flush(self) -> None:
        """A Pluto sends no partial buffer, so this only runs a guest's time-out."""
        if self._is_guest:
            if self._is_rx_full():
                self._patience[ADC].wait()
            if self._is_tx_dry():
                self._patience[DAC].wait()
            self._hold_time()

    def end(self) -> None:
        self.has_ended = True

    def take(self, size_bytes: int) -> bytes | None:
        """The oldest received samples, or None until there are enough."""
        if len(self._received) < size_bytes:
            self._require_session()
            return None
        data = bytes(self._received[:size_bytes])
        del self._received[:size_bytes]
        self._patience[ADC].renew()
        self._hold_time()
        return data

    def queue(self, data: bytes) -> None:
        self._require_session()
        if self._cycle is not None:
            raise refusal(errno.EBUSY)
        start = self._next_start()
        counts = np.frombuffer(data, "<i2") & _DAC_BITS
        samples = self.before_dac((counts * np.float32(1 / 32768)).view(np.complex64))
        if self._is_cyclic:
            self._cycle, self._cycle_start, self._tx_end = samples, start, start
            self._repeat_cycle()
        else:
            for span in nonzero_spans(samples):
                first = start + span.start
                burst = self.tx_mixer.shift(first, samples[span])
                self.session.transmit(self._name, first, burst, None)
            self._tx_end = start + len(samples)
        self._patience[DAC].renew()
        self._hold_time()

    def has_room(self, size_bytes: int) -> bool:
        """Whether the kernel has a free block for the next buffer."""
        self._require_session()
        queued = (self._tx_end or 0) - self._radio.local(self.session.channel.now)
        fits = queued + size_bytes // BYTES_PER_SAMPLE <= self.capacity[DAC]
        return self._is_cyclic or fits or self._is_tx_dry()

    def _repeat_cycle(self) -> None:
        """The FPGA repeats a cyclic buffer without the host, so it is never late."""
        if self._cycle is None or self._tx_end is None:
            return
        channel = self.session.channel
        while self._tx_end < channel.needs_until(self._name) + STEP_SAMPLES:
            places = self._tx_end - self._cycle_start + np.arange(STEP_SAMPLES, dtype=np.int64)
            samples = self.tx_mixer.shift(self._tx_end, self._cycle[places % len(self._cycle)])
            spans = nonzero_spans(samples)
            for span in spans if len(spans) <= _MOST_SPANS_A_STEP else [slice(0, STEP_SAMPLES)]:
                channel.transmit(self._name, self._tx_end + span.start, samples[span])
            self._tx_end += STEP_SAMPLES

    def _play_tones(self) -> None:
        """The DDS drives the DAC while no TX buffer is open."""
        if self.capacity[DAC] or not self.tones:
            return
        channel = self.session.channel
        first = max(self._tones_end, math.ceil(self._radio.local(channel.now)) + _RESTART_SAMPLES)
        while first < channel.needs_until(self._name) + STEP_SAMPLES:
            samples = self.before_dac(self.tones(first + np.arange(STEP_SAMPLES, dtype=np.int64)))
            channel.transmit(self._name, first, self.tx_mixer.shift(first, samples))
            self._tones_end = first = first + STEP_SAMPLES

    def _next_start(self) -> int:
        """In an underflow the DAC gets zeros and takes no data: all that follows is late."""
        soonest = max(0, math.ceil(self._radio.local(self.session.now()))) + _RESTART_SAMPLES
        if self._tx_end is None:
            if self._is_guest:  # after what the previous client left in the queue
                soonest = max([soonest, *(int(b.start) + b.length for b in self._radio.bursts)])
            return soonest + int(self._random.integers(*_TX_START_DELAY_SAMPLES))
        start = self._tx_end
        if start < soonest and (self._patience[DAC].has_run_out or not self.session.is_virtual):
            start, self.has_slipped[DAC] = soonest, True
        while self._gaps_to_come and self._gaps_to_come[0][0] <= start:
            first, last = self._gaps_to_come.pop(0)
            self._gaps.append((start, start + last - first))
            start += round(last - first)
        return start

    def _local(self, time_s: float) -> float:
        return self._radio.local(time_s * self.session.channel.sample_rate_hz)

    def _is_rx_full(self) -> bool:
        return len(self._received) >= self.capacity[ADC] * BYTES_PER_SAMPLE

    def _is_tx_dry(self) -> bool:
        return self._tx_end is None or self._tx_end < self.session.channel.needs_until(self._name)

    def _is_attached(self) -> bool:
        return self.session.ports.get(self._name) is self

    def _hold_time(self) -> None:
        if self._is_rx_full() and not self._patience[ADC].has_run_out:
            self.quiet_until = -math.inf
        elif self._patience[DAC].has_run_out:
            self.quiet_until = math.inf
        else:
            self.quiet_until = -math.inf if self._tx_end is None else self._tx_end
        if self._is_guest and self._is_attached():
            has_samples_to_send = not (self._is_cyclic or self._is_tx_dry())
            self.session.guests[self._name] = has_samples_to_send or not self._is_rx_full()

    def _require_session(self) -> None:
        if self.has_ended:
            raise refusal(ESHUTDOWN)
