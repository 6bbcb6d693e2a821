"""The virtual Pluto's attributes, with the ranges and refusals of the AD9361 driver."""

import errno
import math
import os

from pnc_sdr.stand_ins.pluto.description import CHANNELS, DEVICE_ATTRIBUTES, PHY

RX_LO, TX_LO = "out_altvoltage0_RX_LO_frequency", "out_altvoltage1_TX_LO_frequency"
TX_POWERDOWN = "out_altvoltage1_TX_LO_powerdown"
RX_GAIN, TX_GAIN = "in_voltage0_hardwaregain", "out_voltage0_hardwaregain"
RATE = "in_voltage_sampling_frequency"
_GAIN_MODE = "in_voltage0_gain_control_mode"
_FIR = "in_voltage_filter_fir_en"
_LO_STEP_HZ = 4.77
_FIR_DECIMATION = 4
# A Pluto answers with Linux's numbers. Of those that we use, these two differ on other systems.
EOPNOTSUPP, ESHUTDOWN = 95, 108


def refusal(code: int) -> OSError:
    return OSError(code, os.strerror(code))


def _home(filename: str) -> str:
    """One clock and one FIR switch serve both directions, under several names."""
    if filename.endswith("sampling_frequency"):
        return RATE
    return _FIR if filename.endswith("filter_fir_en") else filename


class Settings:
    """Values by their sysfs file name."""

    def __init__(self) -> None:
        self._values = DEVICE_ATTRIBUTES[PHY] | {"loopback": "0"}
        self._allowed: dict[str, str] = {}
        for channel in CHANNELS:
            attributes = channel.own | channel.shared
            for name, value in attributes.items():
                self._values[_home(channel.filename(name))] = value
                if allowed := attributes.get(f"{name}_available"):
                    self._allowed[_home(channel.filename(name))] = allowed

    def number(self, filename: str) -> float:
        return float(self._values[filename].removesuffix(" dB"))

    def read(self, filename: str) -> str:
        if filename == "tx_path_rates":
            rate = int(self.number(RATE))
            factors = {"BBPLL": 32, "DAC": 4, "T2": 4, "T1": 2, "TF": 1, "TXSAMP": 1}
            return " ".join(f"{stage}:{factor * rate}" for stage, factor in factors.items())
        return self._values[_home(filename)]

    def write(self, filename: str, text: str) -> None:
        filename = _home(filename)
        if filename.endswith(("_available", "_path_rates")):
            raise refusal(errno.EACCES)
        if filename == _GAIN_MODE:
            if text not in self._allowed[filename].split():
                raise refusal(errno.EINVAL)
            self._values[filename] = text
        elif filename != "filter_fir_config":  # the taps are accepted, but not modelled
            self._values[filename] = self._accepted(filename, text)

    def _accepted(self, filename: str, text: str) -> str:
        try:
            value = float(text.removesuffix(" dB"))
        except ValueError:
            raise refusal(errno.EINVAL) from None
        if not math.isfinite(value) or (filename == "loopback" and value):
            raise refusal(errno.EINVAL)
        if filename == RX_GAIN and self._values[_GAIN_MODE] != "manual":
            raise refusal(EOPNOTSUPP)
        if filename not in self._allowed:
            return text
        low, step, high = map(float, self._allowed[filename].strip("[]").split())
        if filename == RATE and self.number(_FIR):
            low /= _FIR_DECIMATION
        if not low <= value <= high:
            raise refusal(errno.EINVAL)
        step = _LO_STEP_HZ if filename in (RX_LO, TX_LO) else step
        value = step * round(value / step)
        return f"{value:f} dB" if filename in (RX_GAIN, TX_GAIN) else str(round(value))
