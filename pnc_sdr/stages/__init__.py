"""`Stage` and the built-in stages, to subclass. docs/stages.md says how to run your own."""

from pnc_sdr.link.loops.alignment import PhaseAligner
from pnc_sdr.link.loops.power import PowerBalance, PowerControl
from pnc_sdr.link.mac.chain.scheduler import ChainEndScheduler, InnerScheduler
from pnc_sdr.link.mac.end import EndScheduler
from pnc_sdr.link.mac.relay import RelayScheduler
from pnc_sdr.link.rx.decoding import Decoder, Demapper
from pnc_sdr.link.rx.estimator import ChannelEstimator
from pnc_sdr.link.rx.frame_sync import FrameSync
from pnc_sdr.link.station import Stage
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.link.tx.transmitter import Encoder, Mapper, Modulator

__all__ = [
    "Arq",
    "ChainEndScheduler",
    "ChannelEstimator",
    "Decoder",
    "Demapper",
    "Encoder",
    "EndScheduler",
    "FrameSync",
    "InnerScheduler",
    "Mapper",
    "Modulator",
    "PhaseAligner",
    "PowerBalance",
    "PowerControl",
    "RelayScheduler",
    "Stage",
]
