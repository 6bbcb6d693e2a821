"""Sets every attribute of a Pluto on which the link relies.

A Pluto keeps its settings until it loses power, so the last program may have left it in any state.
Firmwares differ, and an attribute that one lacks is skipped. Its errors are OSErrors.
"""

import errno
import logging
from contextlib import suppress
from typing import Any

from pnc_sdr.config import Config
from pnc_sdr.errors import BadInput, JobFailed

_log = logging.getLogger(__name__)

DEVICE_NAMES = ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
_LEAST_TX_GAIN_DB = -89.75
_LEAST_RATE_HZ = 521e3  # with the FIR that pyadi-iio loads
_RATE_TOLERANCE = 5e-6  # the driver rounds to whole hertz, downwards
_SELF_TESTS_OFF = {"loopback": "0", "bist_prbs": "0", "bist_tone": "0 0 0 0"}
_NO_IQ_CORRECTION = {"calibscale": "1.000000", "calibphase": "0.000000", "calibbias": "0"}
_FULL_DUPLEX = "adi,frequency-division-duplex-mode-enable"
_STORED_CRYSTAL = "ad9361-phy,xo_correction"  # the firmware notes it at power-up

Attributes = dict[str, Any]


class Refusal(JobFailed):
    """The radio answers, but does not take a value."""


class Chip:
    """The AD936x and the FPGA's two cores. `sdr` is pyadi-iio's Pluto, which designs the FIR."""

    def __init__(self, context: Any, sdr: Any, config: Config, name: str) -> None:
        self._context, self._sdr, self._name = context, sdr, name
        self._link, self._node, self._uri = config.link, config.node(name), config.device(name)
        self._phy, self._adc, self._dac = map(context.find_device, DEVICE_NAMES)
        self._rx, self._tx = (
            self._phy.find_channel("voltage0", out).attrs for out in (False, True)
        )
        self._oscillators = [self._phy.find_channel(f"altvoltage{i}", True).attrs for i in (0, 1)]
        self._found_gain_mode = ""

    def configure(self) -> None:
        """The transmitter stays muted until the last step."""
        self._wake()
        self._undo_leftovers()
        self._set_crystal()
        self._set_rate(round(self._link.sample_rate_hz))
        self._tune(round(self._link.carrier_hz))
        self._set_gains(*self._node.gains_db)

    def set_tracking(self, is_on: bool) -> None:
        for loop in ("quadrature_tracking_en", "rf_dc_offset_tracking_en"):
            self._write(self._rx, loop, int(is_on))

    def leave(self) -> None:
        """Mute it for the next program. The LOs stay on: pyadi-iio and gr-iio never start them."""
        self._mute()
        self._stop_tones()
        self.set_tracking(True)
        if self._found_gain_mode:
            self._write(self._rx, "gain_control_mode", self._found_gain_mode)

    def _wake(self) -> None:
        """A sleeping chip refuses a gain. In "alert" it takes one, and does not transmit yet."""
        phy = self._phy
        self._stop_tones()
        self._write(phy.attrs, "ensm_mode", "alert")
        if _FULL_DUPLEX in phy.debug_attrs and not int(phy.debug_attrs[_FULL_DUPLEX].value):
            self._write(phy.debug_attrs, _FULL_DUPLEX, 1)
            self._write(phy.debug_attrs, "initialize", 1)
        self._mute()
        self._write(phy.attrs, "ensm_mode", "fdd")

    def _mute(self) -> None:
        for channel in self._phy.channels:  # a Rev.C may have its second transmitter on
            if channel.output:
                self._write(channel.attrs, "hardwaregain", _LEAST_TX_GAIN_DB)

    def _stop_tones(self) -> None:
        """The DDS drives the DAC whenever no buffer does, even after this process is killed."""
        for channel in self._dac.channels:
            if channel.id.startswith("altvoltage"):
                self._write(channel.attrs, "scale", 0.0)

    def _undo_leftovers(self) -> None:
        phy = self._phy
        for test, off in _SELF_TESTS_OFF.items():
            self._write(phy.debug_attrs, test, off)
        for oscillator in self._oscillators:
            self._settle(oscillator, "external", "0")
            self._write(oscillator, "powerdown", 0)
        for side, port in ((self._rx, "A_BALANCED"), (self._tx, "A")):
            with suppress(Refusal):  # the firmware has locked it to the port that is wired
                self._settle(side, "rf_port_select", port)
        for channel in (*i_and_q(self._adc, False), *i_and_q(self._dac, True)):
            for coefficient, neutral in _NO_IQ_CORRECTION.items():
                self._settle(channel.attrs, coefficient, neutral)
        self._write(phy.attrs, "calib_mode", "auto")
        self._write(phy.attrs, "trx_rate_governor", "nominal")
        self._write(self._rx, "bb_dc_offset_tracking_en", 1)
        self.set_tracking(True)

    def _set_crystal(self) -> None:
        attributes, key = self._phy.attrs, f"{self._name}.xo_correction_hz"
        wanted_hz, stored = self._node.xo_correction_hz, self._context.attrs.get(_STORED_CRYSTAL)
        # Back to the stored value first, since the allowed range is centred on the present one.
        found = self._settle(attributes, "xo_correction", stored) if stored else None
        if wanted_hz:
            if "xo_correction" not in attributes:
                raise BadInput(f"the Pluto at {self._uri} has no xo_correction. Remove {key}.")
            self._require(key, wanted_hz, attributes, "xo_correction")
            self._write(attributes, "xo_correction", wanted_hz)
        elif found:
            _log.warning(
                "%s: the Pluto's xo_correction was %s, and is its stored %s again. "
                "To use the other, set %s.",
                *(self._name, found, stored, key),
            )

    def _set_rate(self, rate_hz: int) -> None:
        if rate_hz < _LEAST_RATE_HZ:
            raise BadInput(
                f"a Pluto cannot run at {rate_hz} S/s. Raise link.sample_rate_hz to 521e3 or more."
            )
        self._sdr.sample_rate = rate_hz
        if abs((actual_hz := self._sdr.sample_rate) / rate_hz - 1) > _RATE_TOLERANCE:
            raise BadInput(
                f"the Pluto at {self._uri} runs at {actual_hz} S/s when asked for {rate_hz}. "
                "Use that as link.sample_rate_hz."
            )
        # A core that is given the chip's rate bypasses its filter, which divides the rate by 8.
        for channel, _ in (i_and_q(self._adc, False), i_and_q(self._dac, True)):
            self._settle(channel.attrs, "sampling_frequency", str(round(actual_hz)))
        for side in (self._rx, self._tx):
            self._write(side, "rf_bandwidth", rate_hz)

    def _tune(self, carrier_hz: int) -> None:
        for oscillator in self._oscillators:
            self._require("link.carrier_hz", carrier_hz, oscillator, "frequency")
            self._write(oscillator, "frequency", carrier_hz)
        # By itself the driver calibrates only TX, and only after a move of over 100 MHz.
        for calibration in ("rf_dc_offs", "tx_quad"):
            self._write(self._phy.attrs, "calib_mode", calibration)

    def _set_gains(self, tx_gain_db: float, rx_gain_db: float) -> None:
        # The range of the RX gain depends on the band, and only manual mode takes a gain.
        self._require(f"{self._name}.rx_gain_db", rx_gain_db, self._rx, "hardwaregain")
        self._require(f"{self._name}.tx_gain_db", tx_gain_db, self._tx, "hardwaregain")
        self._found_gain_mode = self._settle(self._rx, "gain_control_mode", "manual") or ""
        self._write(self._rx, "hardwaregain", rx_gain_db)
        self._write(self._tx, "hardwaregain", tx_gain_db)

    def _require(self, key: str, value: float, attributes: Attributes, name: str) -> None:
        if allowed := attributes.get(f"{name}_available"):
            low, _, high = map(float, allowed.value.strip("[] \n").split())
            if not low <= value <= high:
                raise BadInput(
                    f"{key} cannot be {value:.10g} on the Pluto at {self._uri}: "
                    f"use {low:.10g} to {high:.10g}."
                )

    def _settle(self, attributes: Attributes, name: str, value: str) -> str | None:
        """Write only if it differs, and then return the old value.

        Some attributes refuse even their present value: `external` does on an AD9363.
        """
        if name not in attributes or (found := attributes[name].value.strip()) == value:
            return None
        self._write(attributes, name, value)
        return found

    def _write(self, attributes: Attributes, name: str, value: str | float) -> None:
        try:
            if name in attributes:
                attributes[name].value = str(value)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise Refusal(
                f"the Pluto at {self._uri} refuses {name} = {value}. If [{self._name}] and [link] "
                "are within its ranges, power it off and on."
            ) from None


def i_and_q(core: Any, is_output: bool) -> list[Any]:
    return [core.find_channel(name, is_output) for name in ("voltage0", "voltage1")]
