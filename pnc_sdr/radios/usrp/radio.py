"""The radio interface for a USRP. gr-uhd's two blocks run in a small flowgraph of their own.

Both of the FPGA's mixers are set to zero, because they restart from phase zero with each burst and
after each overflow. The synthesisers' tuning error is corrected here instead, as a function of the
sample index, so TX and RX share one frequency and one continuous phase.

The node's time counts from the whole second in which the stream began. The device's own time may
be Unix time, where a float no longer resolves a fraction of a sample.
"""

import atexit
import logging
import time
from typing import Any

import numpy as np
from gnuradio import gr

from pnc_sdr.config import Config
from pnc_sdr.errors import JobFailed, PncError
from pnc_sdr.link.station import Station
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.radios.contract import Burst, EndOfStream
from pnc_sdr.radios.inbox import PATIENCE_S, Inbox
from pnc_sdr.radios.streams import padding_samples, prepare_source
from pnc_sdr.radios.usrp.device import UsrpDevice, loss
from pnc_sdr.radios.usrp.guard import Guard
from pnc_sdr.radios.usrp.mixer import Mixer
from pnc_sdr.radios.usrp.taps import AsyncEvents, TaggedBursts, TimedStream, start_quietly

_log = logging.getLogger(__name__)

_BLOCKS_PER_LEAD = 3  # an RX block takes 1/3 of the lead to fill; smaller blocks cost more CPU
_SUSPICIOUS_SILENCE_S = 0.5
_LONGEST_DRAIN_S = 10.0
_LONGEST_STOP_S = 20.0  # UHD's own time-outs add up to about 3 s
_LAST_CALLS_S = 2.0  # after a crash, the time for the other blocks to end before Python exits
_COUNTED_AS = {
    "time_error": "bursts_late",
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}
_CURES = {
    "bursts_late": "a burst was late. If more are, raise {name}.lead_ms.",
    "underflows": "a burst underflowed. If more do, lower link.sample_rate_hz.",
    "sequence_errors": "packets to the USRP were lost. Check its cable and the network's buffers.",
}


class UsrpRadio:
    """The USRP adapter. `blocks` provides the source and the sink; the default is gr-uhd."""

    patience_s = PATIENCE_S
    cure_if_silent = "Check its cable, and power it off and on."
    shows_uhds_warnings = True

    def __init__(self, config: Config, name: str, blocks: Any = None) -> None:
        self._name = name
        station = Station(config, name)
        self._lead_samples = station.lead_samples
        self._padding = padding_samples(station.waveform.guard_samples)
        self._timeout_samples = station.samples(config.link.timeout_s)
        self._second_samples = station.samples(1)
        self._epoch = 0  # the device's time at our sample 0
        self._inbox = Inbox()
        self._counts = dict.fromkeys(_CURES, 0)
        self._overflows = self._bursts = self._bursts_end = 0
        self._checkpoint: tuple[int, int, int] | None = None  # time, bursts, bursts lost
        self._now: int | None = None  # the next sample to be received
        # The host's time of the last samples; set when the flowgraph starts.
        self._heard_at: float | None = None
        self._is_closed = False

        self._address = config.device(name)
        self._guard = Guard(self._note_crash)
        try:
            self._device = device = self._guard.run(lambda: self._open(config, blocks))
        except BaseException:
            self._guard.retire()
            raise
        rate_hz = device.rate_hz
        self._stream = TimedStream(rate_hz, self._inbox, self._take_samples)
        self._feed = TaggedBursts(rate_hz, self._inbox, self._admit)
        self._events = AsyncEvents(self._note_event)
        self._rx_mixer = Mixer(device.rx_error_hz, rate_hz)
        self._tx_mixer = Mixer(-device.tx_error_hz, rate_hz)
        self._flowgraph = graph = gr.top_block(f"{name} USRP")
        graph.connect(device.source, self._stream)
        graph.msg_connect(self._stream, "command", device.source, "command")
        graph.connect(self._feed, device.sink)
        graph.msg_connect(device.sink, "async_msgs", self._events, "in")
        atexit.register(self.close, False)

    def _open(self, config: Config, blocks: Any) -> UsrpDevice:
        device = UsrpDevice(config, self._name, blocks)
        if self.shows_uhds_warnings:
            device.pass_on_warnings()
        prepare_source(device.source)
        device.prepare_streams(self._lead_samples // _BLOCKS_PER_LEAD)
        return device

    def receive(self) -> tuple[int, Samples] | None:
        try:
            if self._heard_at is None:
                self._heard_at = time.monotonic()
                self._guard.arm()
                start_quietly(self._flowgraph)
                self._guard.run(self._device.start_receiving)
            if received := self._inbox.get():
                return received
            self._meet_silence(time.monotonic() - self._heard_at)
        except (PncError, EndOfStream) as error:
            self._inbox.end(error)
            raise
        return None

    def _meet_silence(self, silence_s: float) -> None:
        if silence_s > _SUSPICIOUS_SILENCE_S:
            self._guard.run(self._device.require_presence)
        if silence_s > self.patience_s:
            raise JobFailed(
                f"the USRP at {self._address} has sent nothing for "
                f"{self.patience_s:g} s. {self.cure_if_silent}"
            )
        self._guard.run(self._device.start_receiving)

    def transmit(self, burst: Burst) -> None:
        start, samples = burst.tx_time - self._padding[0], burst.samples
        if samples is not None:
            before, after = (np.zeros(count, np.complex64) for count in self._padding)
            samples = self._tx_mixer.shift(start, np.concatenate([before, samples, after]))
            parts = samples.view(np.float32)
            parts.clip(-1, 1, out=parts)
            self._bursts, self._bursts_end = self._bursts + 1, start + len(samples)
            self._require_most_in_time(start)
        quiet_until = burst.quiet_until - self._padding[0]
        epoch = self._epoch
        timed = Burst(start + epoch, samples, burst.decided_at + epoch, quiet_until + epoch)
        if not self._feed.offer(timed):
            self._counts["bursts_late"] += samples is not None

    def figures(self) -> dict[str, Any]:
        return self._counts | {"overflows": self._overflows + self._inbox.overflows}

    def close(self, is_finished: bool) -> None:
        """Stop and release the radio. That mutes it, since a USRP's TX is off between bursts."""
        if self._is_closed:
            return
        self._is_closed = True
        atexit.unregister(self.close)
        try:
            if is_finished and self._bursts:
                self._drain()
                self._guard.run(self._device.require_presence)
        finally:
            self._inbox.end(EndOfStream())
            has_stopped = self._stop()
            self._release(is_finished)
        if is_finished and not has_stopped:
            raise self._note_crash()

    def _stop(self) -> bool:
        def wind_up() -> None:
            self._flowgraph.wait()
            del self._flowgraph
            self._device.release()

        self._flowgraph.stop()
        try:
            self._guard.run(wind_up, _LONGEST_STOP_S)
        except JobFailed:
            time.sleep(_LAST_CALLS_S)
            return False
        self._guard.retire()
        return True

    def _note_crash(self) -> JobFailed:
        error = loss(self._address, "its driver failed")
        self._inbox.end(error)
        return error

    def _release(self, is_finished: bool) -> None:
        """A hook for the stand-ins. gr-uhd releases a real radio by itself."""

    def _drain(self) -> None:
        end = self._bursts_end
        self.transmit(Burst(end, None, end, end + self._lead_samples))
        deadline = time.monotonic() + _LONGEST_DRAIN_S
        while (self._now or 0) < end and time.monotonic() < deadline:
            if self._inbox.ended.wait(0.005):
                return
            if time.monotonic() - (self._heard_at or 0) > _SUSPICIOUS_SILENCE_S:
                self._guard.run(self._device.require_presence)

    def _take_samples(self, device_time: int, samples: Samples) -> None:
        if self._now is None:
            self._epoch = device_time - device_time % self._second_samples
            self._now = device_time - self._epoch
        gap = device_time - self._epoch - self._now
        if gap < -1:
            raise JobFailed(
                f"the time of the USRP at {self._address} ran backwards. "
                "Stop any other program that uses it."
            )
        if gap > PATIENCE_S * self._second_samples:  # too long for a gap: the device's time was set
            self._epoch, gap = self._epoch + gap - self._lead_samples, self._lead_samples
        # A tag's time may be rounded by one sample either way, so only a larger gap is an overflow.
        first_sample = self._now + (gap if gap > 1 else 0)
        self._overflows += gap > 1
        self._now, self._heard_at = first_sample + len(samples), time.monotonic()
        self._inbox.put(first_sample, self._rx_mixer.shift(first_sample, samples))

    def _admit(self, burst: Burst, first_item: int) -> bool:
        """Whether to send a burst. A late one is dropped, since it would only delay the others."""
        is_late = burst.samples is not None and burst.tx_time - self._epoch < (self._now or 0)
        if is_late:
            self._note_event("time_error")
        return burst.samples is not None and not is_late

    def _note_event(self, code: str) -> None:
        if figure := _COUNTED_AS.get(code):
            self._counts[figure] += 1
            if self._counts[figure] == 1:
                _log.warning("%s: %s", self._name, _CURES[figure].format(name=self._name))

    def _require_most_in_time(self, now: int) -> None:
        lost = sum(self._counts.values())
        then, bursts_then, lost_then = self._checkpoint = self._checkpoint or (now, 0, 0)
        if now - then > self._timeout_samples:
            self._checkpoint = (now, self._bursts, lost)
            if 2 * (lost - lost_then) > self._bursts - bursts_then:
                raise JobFailed(
                    f"most bursts reach the USRP at {self._address} too late. "
                    f"Raise {self._name}.lead_ms, or lower link.sample_rate_hz."
                )
