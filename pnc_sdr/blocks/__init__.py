"""The GNU Radio blocks. docs/blocks.md is their reference.

Each is thin: its work is a stage from pnc_sdr.link, which runs without GNU Radio as well.
"""

from pnc_sdr.dependencies import require_gnuradio

require_gnuradio()

# ruff: noqa: E402
from pnc_sdr.blocks.base import StageBlock
from pnc_sdr.blocks.burst_to_stream import BurstToStream
from pnc_sdr.blocks.cell_node import CellNode
from pnc_sdr.blocks.common import ChannelEstimator, Decoder, Demapper, Encoder, Mapper, Modulator
from pnc_sdr.blocks.end import Arq, EndScheduler, PhaseAligner, PowerControl
from pnc_sdr.blocks.frame_sync import FrameSync
from pnc_sdr.blocks.link_status import LinkStatus
from pnc_sdr.blocks.log import Log
from pnc_sdr.blocks.message_endpoint import MessageEndpoint
from pnc_sdr.blocks.monitor import GoodputMeter, Monitor
from pnc_sdr.blocks.node import Node
from pnc_sdr.blocks.radio import RadioSink, RadioSource
from pnc_sdr.blocks.recorder import Recorder
from pnc_sdr.blocks.relay import InnerScheduler, PowerBalance, RelayScheduler
from pnc_sdr.blocks.replace import replace
from pnc_sdr.blocks.table_one import TableOneDemap, TableOneMap
from pnc_sdr.blocks.whole_nodes import EndNode, Relay
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.link.traffic.arq import Endpoint

__all__ = [
    "Arq",
    "BurstToStream",
    "CellNode",
    "ChannelEstimator",
    "Decoder",
    "Demapper",
    "Encoder",
    "EndNode",
    "EndScheduler",
    "Endpoint",
    "FileEndpoint",
    "FrameSync",
    "GoodputMeter",
    "InnerScheduler",
    "LinkStatus",
    "Log",
    "Mapper",
    "MessageEndpoint",
    "Modulator",
    "Monitor",
    "Node",
    "PatternEndpoint",
    "PhaseAligner",
    "PowerBalance",
    "PowerControl",
    "RadioSink",
    "RadioSource",
    "Recorder",
    "Relay",
    "RelayScheduler",
    "StageBlock",
    "TableOneDemap",
    "TableOneMap",
    "replace",
]
