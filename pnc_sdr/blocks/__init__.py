"""The GNU Radio blocks. docs/blocks.md is their reference.

Each is thin: its work is a stage from pnc_sdr.link, which runs without GNU Radio as well.
"""

from pnc_sdr.dependencies import require_gnuradio

require_gnuradio()

# ruff: noqa: E402
from pnc_sdr.blocks.base import StageBlock
from pnc_sdr.blocks.end import Arq, EndScheduler, PhaseAligner, PowerControl
from pnc_sdr.blocks.frame_sync import FrameSync
from pnc_sdr.blocks.monitor import Monitor
from pnc_sdr.blocks.node import Node
from pnc_sdr.blocks.radio import RadioSink, RadioSource
from pnc_sdr.blocks.receive import ChannelEstimator, Decoder, Demapper
from pnc_sdr.blocks.relay import PowerBalance, RelayScheduler
from pnc_sdr.blocks.transmit import Encoder, Mapper, Modulator
from pnc_sdr.endpoints.file import FileEndpoint

__all__ = [
    "Arq",
    "ChannelEstimator",
    "Decoder",
    "Demapper",
    "Encoder",
    "EndScheduler",
    "FileEndpoint",
    "FrameSync",
    "Mapper",
    "Modulator",
    "Monitor",
    "Node",
    "PhaseAligner",
    "PowerBalance",
    "PowerControl",
    "RadioSink",
    "RadioSource",
    "RelayScheduler",
    "StageBlock",
]
