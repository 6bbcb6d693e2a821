"""Every call into pyadi-iio and libiio: set-up, whole buffers, the status bits, and muting."""

import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.phy.kernels import Samples
from pnc_sdr.radios.inbox import PATIENCE_S
from pnc_sdr.radios.pluto.chatter import libiio_hushed, open_context

_RX_FULL_SCALE = 2048
_DAC_LEVELS, _DAC_STEP = 2048, 16  # the DAC takes the top 12 of 16 bits
_STATUS_REGISTER = 0x80000088
_OVERFLOW_BIT, _UNDERFLOW_BIT = 0x4, 0x1
_LEAST_TX_GAIN_DB = -89.75
_LEAST_RATE_HZ = 521e3  # with the FIR that pyadi-iio loads
_RATE_TOLERANCE = 5e-6  # the driver rounds to whole hertz, downwards
_PHY, _ADC, _DAC = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_CURE_IF_LOST = "Check its cable and power, and that no other program has it open."
_LONGEST_JOIN_S = 2.0
_USUAL_KERNEL_BUFFERS = 4


def import_driver() -> tuple[Any, Any]:
    """Import and return the modules iio and adi."""
    try:
        import adi
        import iio
    except Exception as error:  # a binding that does not match its library can raise any exception
        raise BadInput(
            f"a Pluto needs libiio 0.x and pyadi-iio ({error}). "
            "Install libiio with apt or conda, then run: pip install pyadi-iio 'pylibiio<1'"
        ) from None
    return iio, adi


def to_dac_counts(samples: Samples) -> Samples:
    """Scale and clip samples to the DAC's range.

    A plain cast to int16 would silence a signal within ±1, and wrap a peak around.
    """
    levels = np.rint(samples.view(np.float32) * _DAC_LEVELS)
    return (levels.clip(-_DAC_LEVELS, _DAC_LEVELS - 1) * _DAC_STEP).view(np.complex64)


class PlutoDevice:
    """One Pluto. `read`, `write` and the control methods may run in three separate threads.

    Each of the three has its own connection to the radio. The streams use libiio's buffers
    directly, since pyadi-iio has no public way to cancel its own.
    """

    rx_kernel_buffers = 32  # these add no delay while the host keeps up
    patience_s = PATIENCE_S
    cure_if_absent = "Check its cable and address with: iio_info -u {uri}"

    def __init__(self, config: Config, name: str) -> None:
        self._config, self._name = config, name
        self.uri = config.device(name)
        self._control = threading.Lock()  # a register access is two commands
        self._buffers: dict[str, Any] = {}  # by direction
        self._found_gain_mode = ""
        self._mute_failure: Exception | None = None
        self._iio, adi = import_driver()
        try:
            # Made here because pyadi-iio reports every failure as "No device found".
            context = open_context(self._iio, self.uri)
        except OSError as error:
            cure = self.cure_if_absent.format(uri=self.uri)
            raise JobFailed(f"no Pluto answers at {self.uri} ({error.strerror}). {cure}") from None
        self._phy, self._adc, self._dac = map(context.find_device, (_PHY, _ADC, _DAC))
        if None in (self._phy, self._adc, self._dac):
            raise BadInput(f"the IIO device at {self.uri} is not a Pluto. Correct {name}.device.")
        with self._errors_explained():
            self._sdr = adi.Pluto(context)
        try:
            with self._errors_explained():
                context.set_timeout(round(1000 * self.patience_s))
                self._silence()
                self._configure()
        except BaseException:
            self.mute()
            self.release([])
            raise

    def read(self) -> Samples:
        with self._errors_explained():
            if "rx" not in self._buffers:
                self._open_buffer("rx", self._adc, self._config.buffer_samples(self._name))
            self._buffers["rx"].refill()
            parts = [part.read(self._buffers["rx"]) for part in _i_and_q(self._adc, False)]
        counts = np.column_stack([np.frombuffer(part, np.int16) for part in parts])
        return (counts.ravel() * np.float32(1 / _RX_FULL_SCALE)).view(np.complex64)

    def write(self, samples: Samples) -> None:
        """Send one buffer, as long as the first. This blocks until the kernel has room for more."""
        counts = to_dac_counts(samples).view(np.float32).astype("<i2")
        with self._errors_explained():
            if "tx" not in self._buffers:
                self._sdr.disable_dds()
                self._open_buffer("tx", self._dac, len(samples))
            self._buffers["tx"].write(bytearray(counts.data))
            self._buffers["tx"].push()

    def take_slips(self) -> set[str]:
        """Read and clear the status bits. Return those that were set: "overflow", "underflow"."""
        bits = {"overflow": (self._adc, _OVERFLOW_BIT), "underflow": (self._dac, _UNDERFLOW_BIT)}
        with self._control, self._errors_explained():
            return {slip for slip, (core, bit) in bits.items() if _take_bit(core, bit)}

    def freeze_tracking(self) -> None:
        """Turn off the RX quadrature and DC tracking, which have converged by now.

        If they stayed on, they would shift the phase of the received signal.
        """
        with self._control, self._errors_explained():
            self._set_tracking("0")

    def mute(self) -> Exception | None:
        """Mute the radio and restore it for the next program. Return the error if it is lost.

        The TX LO stays on, since neither pyadi-iio nor gr-iio would power it up again.
        """
        with self._control:
            try:
                if not self._mute_failure:
                    with self._errors_explained():
                        self._silence()
                        self._set_tracking("1")
                        if self._found_gain_mode:
                            self._sdr.gain_control_mode_chan0 = self._found_gain_mode
            except JobFailed as error:
                self._mute_failure = error
            return self._mute_failure

    def release(self, users: Sequence[threading.Thread]) -> None:
        """End the streams, and with them the threads that wait in `read` or `write`."""
        with libiio_hushed(), suppress(OSError):
            for direction in list(self._buffers):
                self._buffers[direction].cancel()
            for thread in filter(threading.Thread.is_alive, users):
                thread.join(_LONGEST_JOIN_S)
            # Destroy the buffers after their threads have ended and before the context, or libiio
            # may crash.
            if not any(thread.is_alive() for thread in users):
                self._buffers.clear()
                # Iiod keeps the buffer counts, and ours would make the next program's RX lag.
                if not self._mute_failure:
                    for core in (self._adc, self._dac):
                        core.set_kernel_buffers_count(_USUAL_KERNEL_BUFFERS)

    def _open_buffer(self, direction: str, core: Any, samples: int) -> None:
        for channel in _i_and_q(core, is_output=direction == "tx"):
            channel.enabled = True
        self._buffers[direction] = self._iio.Buffer(core, samples)

    def _silence(self) -> None:
        self._sdr.tx_hardwaregain_chan0 = _LEAST_TX_GAIN_DB
        # Zero the DDS tone generators. They drive the DAC whenever no buffer does, even after this
        # process is killed.
        self._sdr.dds_scales = [0.0] * 4

    def _configure(self) -> None:
        sdr, name, node = self._sdr, self._name, self._config.node(self._name)
        carrier_hz = round(self._config.link.carrier_hz)
        tx_gain_db, rx_gain_db = node.gains_db
        self._set_rate(round(self._config.link.sample_rate_hz))
        for oscillator in ("altvoltage0", "altvoltage1"):
            self._require("link.carrier_hz", carrier_hz, oscillator, True, "frequency")
        self._phy.find_channel("altvoltage1", True).attrs["powerdown"].value = "0"
        sdr.rx_lo = sdr.tx_lo = carrier_hz
        sdr.loopback = 0
        self._set_tracking("1")
        # The range of the RX gain depends on the band, and only manual mode takes a gain.
        self._require(f"{name}.rx_gain_db", rx_gain_db, "voltage0", False, "hardwaregain")
        self._require(f"{name}.tx_gain_db", tx_gain_db, "voltage0", True, "hardwaregain")
        self._found_gain_mode = sdr.gain_control_mode_chan0
        sdr.gain_control_mode_chan0 = "manual"
        sdr.rx_hardwaregain_chan0 = rx_gain_db
        self._adc.set_kernel_buffers_count(self.rx_kernel_buffers)
        self._dac.set_kernel_buffers_count(node.kernel_buffers)
        sdr.tx_hardwaregain_chan0 = tx_gain_db

    def _set_rate(self, rate_hz: int) -> None:
        sdr = self._sdr
        if rate_hz < _LEAST_RATE_HZ:
            raise BadInput(
                f"a Pluto cannot run at {rate_hz} S/s. Raise link.sample_rate_hz to 521e3 or more."
            )
        sdr.sample_rate = rate_hz
        if abs(sdr.sample_rate / rate_hz - 1) > _RATE_TOLERANCE:
            raise BadInput(
                f"the Pluto at {self.uri} runs at {sdr.sample_rate} S/s when asked for {rate_hz}. "
                "Use that as link.sample_rate_hz."
            )
        sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = rate_hz

    def _set_tracking(self, value: str) -> None:
        attributes = self._phy.find_channel("voltage0", False).attrs
        for loop in ("quadrature_tracking_en", "rf_dc_offset_tracking_en"):
            attributes[loop].value = value

    def _require(self, key: str, value: float, channel: str, is_output: bool, setting: str) -> None:
        text = self._phy.find_channel(channel, is_output).attrs[f"{setting}_available"].value
        low, _, high = map(float, text.strip("[] \n").split())
        if not low <= value <= high:
            raise BadInput(
                f"{key} cannot be {value:g} on the Pluto at {self.uri}: use {low:g} to {high:g}."
            )

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            with libiio_hushed():
                yield
        except OSError as error:
            # Or they would keep a buffer alive after `release`.
            traceback.clear_frames(error.__traceback__)
            # libiio reports a time-out as a broken pipe, so tell them apart by the time taken.
            raise self._loss(error, time.monotonic() - began >= self.patience_s) from None

    def _loss(self, error: OSError, is_silent: bool, cure: str = _CURE_IF_LOST) -> Exception:
        cause = f"no answer for {self.patience_s:g} s" if is_silent else error.strerror
        return JobFailed(f"lost the Pluto at {self.uri} ({cause}). {cure}")


def _i_and_q(core: Any, is_output: bool) -> list[Any]:
    return [core.find_channel(name, is_output) for name in ("voltage0", "voltage1")]


def _take_bit(core: Any, bit: int) -> bool:
    is_set = bool(core.reg_read(_STATUS_REGISTER) & bit)
    if is_set:
        core.reg_write(_STATUS_REGISTER, bit)
    return is_set
