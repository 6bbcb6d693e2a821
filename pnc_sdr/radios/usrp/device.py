"""Every call into gr-uhd: opening its two blocks, setting them up, and reading the result back."""

import logging
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from pnc_sdr.config import Config
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.radios.streams import LENGTH_TAG
from pnc_sdr.radios.usrp.first_open import held_open
from pnc_sdr.radios.usrp.uhd_log import UhdLog, cure_for
from pnc_sdr.radios.usrp.usb import open_in_turn

_log = logging.getLogger(__name__)

# A B2xx's clock comes in steps, and misses by up to 1.5e-8. The loops take that for crystal error.
_RATE_TOLERANCE = 1e-7
_KNOWN_MODELS = re.compile(r"B2|N2|USRP2")
_LARGEST_SHIFT = 0.1  # of the sample rate; more would push the signal into the filters' edge
_B2XX_CLOCK_HZ = 40e6  # the highest that we choose; the radio goes to 61.44 MHz
_LOCK_TIME_S = 2.0
_RECEIVE_TIMEOUT_S = 0.1
_UNANSWERED_CALLS = 3  # UHD waits 0.5 s for each, and a busy host may lose one
_DRIVER_ERRORS = (RuntimeError, LookupError, ValueError)


def import_driver() -> Any:
    # Keep UHD's O, U and L letters and its log off the console. Our own messages carry them.
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "fatal")
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise BadInput(
            f"a USRP needs gr-uhd ({error}). Run: apt install gnuradio uhd-host, "
            "or conda install gnuradio-uhd"
        ) from None
    return uhd


def loss(address: str, cause: str) -> JobFailed:
    return JobFailed(f"lost the USRP at {address} ({cause}). Check its cable and power.")


def device_arguments(device: str, sample_rate_hz: float) -> str:
    """Return the UHD device arguments, with a fixed master clock rate for a B2xx.

    Otherwise a B2xx changes its master clock with each sample rate, and loses its time.
    """
    if "type=b200" not in device or "master_clock_rate" in device:
        return device
    clock_hz = sample_rate_hz * 2 ** math.floor(math.log2(_B2XX_CLOCK_HZ / sample_rate_hz))
    return f"{device},master_clock_rate={clock_hz:.12g}"


class UsrpDevice:
    """An open, configured USRP. `blocks` provides the source and sink; the default is gr-uhd."""

    def __init__(self, config: Config, name: str, blocks: Any = None) -> None:
        self._name, self._node, self._link = name, config.node(name), config.link
        self.address = config.device(name)
        self._uhd = uhd = import_driver()
        blocks = blocks or uhd
        arguments = device_arguments(self.address, self._link.sample_rate_hz)
        # By default the rest of a burst that has underflowed would still go out, at a wrong time.
        tx_stream = uhd.stream_args("fc32", args="underflow_policy=next_burst", channels=[0])

        self._uhd_log = UhdLog()

        def make_blocks() -> None:
            with held_open(uhd, arguments) if blocks is uhd else nullcontext():
                rx_stream = uhd.stream_args("fc32", channels=[0])
                self.source = blocks.usrp_source(arguments, rx_stream, False)
                self.sink = blocks.usrp_sink(arguments, tx_stream, LENGTH_TAG)

        try:
            with self._uhd_log.started() if blocks is uhd else nullcontext():
                if config.is_b2xx(name):
                    open_in_turn(make_blocks)
                else:
                    make_blocks()
        except _DRIVER_ERRORS as error:
            cause = self._uhd_log.explain(error)
            cure = cure_for(cause) or (
                "Check its cable, and that no other program has it, "
                f'with: uhd_usrp_probe --args "{self.address}"'
            )
            raise JobFailed(f"no USRP opens at {self.address} ({cause}). {cure}") from None
        tx_gain_db, rx_gain_db = self._node.gains_db
        try:
            self._check_model(self.source.get_usrp_info(0)["mboard_id"])
            self._set_references()
            # The tuning error of each synthesiser, relative to the carrier.
            self.rx_error_hz = self._set_up(self.source, "rx", self._node.rx_antenna, rx_gain_db)
            self.tx_error_hz = self._set_up(self.sink, "tx", self._node.tx_antenna, tx_gain_db)
            # Its time tags count at this rate, which may differ from the config's.
            self.rate_hz: float = self.source.get_samp_rate()
        except _DRIVER_ERRORS as error:
            if isinstance(error, BadInput):
                raise
            self.require_presence()
            raise JobFailed(
                f"the USRP at {self.address} refused its set-up ({self._uhd_log.explain(error)}). "
                f"Check [{name}] in the config, and its 10 MHz and PPS cables."
            ) from None

    def pass_on_warnings(self) -> None:
        for _, message in self._uhd_log.take():
            _log.warning("%s: UHD: %s.", self._name, message)

    def prepare_streams(self, block_samples: int) -> None:
        """Configure both blocks, and call their `start` once here so that a failure raises.

        If `start` first throws in the block's own thread, GNU Radio waits for that block for ever.
        """
        # By default the source returns one packet at a time, which is 363 samples on an N210.
        self.source.set_recv_timeout(_RECEIVE_TIMEOUT_S, False)
        self.source.set_max_noutput_items(block_samples)
        with self._as_loss():
            for block in (self.source, self.sink):
                block.set_log_level("off")
                block.start()

    def start_receiving(self) -> None:
        """Start the RX stream, or restart it after an overflow, which stops an N210's stream.

        A stream that is already running is not affected.
        """
        command = self._uhd.stream_cmd(self._uhd.stream_mode.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = True
        try:
            self.source.issue_stream_cmd(command)
        except _DRIVER_ERRORS:
            self.require_presence()

    def require_presence(self) -> None:
        """Raise JobFailed if the radio no longer answers.

        gr-uhd's source just stops giving samples when its radio is gone, but a control call raises.
        """
        for _ in range(_UNANSWERED_CALLS - 1):
            with suppress(*_DRIVER_ERRORS):
                self.source.get_time_now()
                return
        with self._as_loss():
            self.source.get_time_now()

    def release(self) -> None:
        """Delete both blocks. UHD releases the radio when its last block is destroyed."""
        del self.source, self.sink

    @contextmanager
    def _as_loss(self) -> Iterator[None]:
        try:
            yield
        except _DRIVER_ERRORS as error:
            raise loss(self.address, self._uhd_log.explain(error)) from None

    def _check_model(self, model: str) -> None:
        name, node = self._name, self._node
        if not _KNOWN_MODELS.match(model):
            _log.warning(
                "%s: the adapter is written for a B2xx or an N2x0, and this is the model %s. After "
                "an underflow it sends the rest of the burst late, over the next slot.",
                *(name, model),
            )
        if "mini" in model and node.clock_source == "external":
            if node.time_source == "external":
                raise BadInput(
                    f"the {model} at {self.address} has one input for a 10 MHz or a PPS. "
                    f"Remove {name}.clock_source or {name}.time_source."
                )
            _log.warning(
                "%s: a %s follows a 10 MHz in frequency, but its carrier's phase does not lock, "
                "and may wander more. Compare the phase error without %s.clock_source.",
                *(name, model, name),
            )

    def _set_references(self) -> None:
        node = self._node
        if node.clock_source != "internal":
            self._require_choice("clock_source", self.source.get_clock_sources(0))
            self.source.set_clock_source(node.clock_source, 0)
            deadline = time.monotonic() + _LOCK_TIME_S
            sensor = "mimo_locked" if node.clock_source == "mimo" else "ref_locked"
            while not self.source.get_mboard_sensor(sensor, 0).to_bool():
                if time.monotonic() > deadline:
                    raise JobFailed(
                        f"the USRP at {self.address} does not lock to its {node.clock_source} "
                        f"10 MHz. Check the cable and level, or remove {self._name}.clock_source."
                    )
                time.sleep(0.05)
        if node.time_source != "internal":
            self._require_choice("time_source", self.source.get_time_sources(0))
            self.source.set_time_source(node.time_source, 0)
        if node.time_source in ("external", "gpsdo"):
            self.source.set_time_unknown_pps(self._uhd.time_spec(0.0))

    def _require_choice(self, key: str, choices: list[str]) -> None:
        if (choice := getattr(self._node, key)) not in choices:
            known = [c for c in choices if c in ("external", "gpsdo", "mimo")]
            self._refuse(f"{self._name}.{key}", choice, " or ".join(["internal", *known]))

    def _set_up(self, block: Any, side: str, antenna: str, gain_db: float) -> float:
        rate_hz, carrier_hz = self._link.sample_rate_hz, self._link.carrier_hz
        block.set_samp_rate(rate_hz)
        if abs((actual_hz := block.get_samp_rate()) / rate_hz - 1) > _RATE_TOLERANCE:
            self._refuse("link.sample_rate_hz", f"{rate_hz:.10g}", f"{actual_hz:.12g}")
        if antenna not in (antennas := block.get_antennas(0)):
            self._refuse(f"{self._name}.{side}_antenna", antenna, " or ".join(antennas))
        block.set_antenna(antenna, 0)

        request = self._uhd.tune_request(carrier_hz)
        request.rf_freq_policy, request.rf_freq = request.POLICY_MANUAL, carrier_hz
        request.dsp_freq_policy, request.dsp_freq = request.POLICY_MANUAL, 0.0
        error_hz = block.set_center_freq(request, 0).actual_rf_freq - carrier_hz
        if abs(error_hz) > _LARGEST_SHIFT * rate_hz:
            self._refuse("link.carrier_hz", f"{carrier_hz:g}", f"{carrier_hz + error_hz:.10g}")

        gains = block.get_gain_range(0)
        if not gains.start() <= gain_db <= gains.stop():
            span = f"{gains.start():g} to {gains.stop():g}"
            self._refuse(f"{self._name}.{side}_gain_db", f"{gain_db:g}", span)
        block.set_gain(gain_db, 0)
        return error_hz

    def _refuse(self, key: str, value: str, possible: str) -> None:
        raise BadInput(f"{key} cannot be {value} on the USRP at {self.address}: use {possible}.")
