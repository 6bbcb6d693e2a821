"""Opens the radio that the config names for a node. Only the driver that it needs is imported."""

from pnc_sdr.config import Config
from pnc_sdr.radios.contract import Radio
from pnc_sdr.radios.emulated import ZmqRadio


def open_radio(config: Config, name: str) -> Radio:
    node = config.node(name)
    if node.family == "pluto":
        from pnc_sdr.radios.pluto.radio import PlutoRadio

        return PlutoRadio(config, name)
    if node.family == "usrp":
        from pnc_sdr.radios.usrp.radio import UsrpRadio
        from pnc_sdr.radios.usrp.stand_in import StandIn

        return UsrpRadio(config, name, StandIn(config, name) if config.is_emulated(name) else None)
    return ZmqRadio(config, name)
