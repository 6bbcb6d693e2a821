"""Opens the radio that the config names for a node."""

from pnc_sdr.config import Config
from pnc_sdr.radios.contract import Radio
from pnc_sdr.radios.emulated import ZmqRadio


def open_radio(config: Config, name: str) -> Radio:
    return ZmqRadio(config, name)
