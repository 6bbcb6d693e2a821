"""The testbed's settings: the TOML file, its validated sections, and the topology.

docs/config.md is the reference.
"""

from pnc_sdr.config.channel import ChannelConfig, Fault
from pnc_sdr.config.file import as_config, as_understood, load_config, with_options
from pnc_sdr.config.link import LinkConfig
from pnc_sdr.config.sections import Config

__all__ = [
    "ChannelConfig",
    "Config",
    "Fault",
    "LinkConfig",
    "as_config",
    "as_understood",
    "load_config",
    "with_options",
]
