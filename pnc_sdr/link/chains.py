"""A node without GNU Radio: the same stages as the flowgraphs, called one after another."""

from typing import Any

from pnc_sdr.link.alignment import PhaseAligner
from pnc_sdr.link.end import EndScheduler
from pnc_sdr.link.frame_sync import FrameSync
from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.power import PowerBalance, PowerControl
from pnc_sdr.link.receiver import ChannelEstimator, Decoder, Demapper
from pnc_sdr.link.relay import RelayScheduler
from pnc_sdr.link.station import Figures, Stage, Station
from pnc_sdr.link.transmitter import Encoder, Mapper, Modulator
from pnc_sdr.phy import table_one
from pnc_sdr.phy.kernels import Samples


class Chain:
    def __init__(self, station: Station, stages: list[Stage]) -> None:
        self.station = station
        self.stages = stages
        self._sync = FrameSync(station)

    def push(self, first_sample: int, samples: Samples) -> list[Transmission]:
        """Received samples in, and whatever comes out of the last stage."""
        messages: list[Any] = self._sync.push(first_sample, samples)
        for stage in self.stages:
            messages = [out for message in messages for out in stage.process(message)]
        return messages

    def figures(self) -> Figures:
        return {key: value for stage in self.stages for key, value in stage.figures().items()}


def receive_stages(
    station: Station, mapping: table_one.Mapping = table_one.xor_llrs
) -> list[Stage]:
    return [ChannelEstimator(station), Demapper(station, mapping), Decoder(station)]


def relay_chain(station: Station, mapping: table_one.Mapping = table_one.xor_llrs) -> Chain:
    logic = [PowerBalance(station), RelayScheduler(station)]
    transmit = [Encoder(station), Mapper(station), Modulator(station)]
    return Chain(station, [*receive_stages(station, mapping), *logic, *transmit])


def end_chain(station: Station, traffic: Stage) -> Chain:
    """`traffic` fills the uplinks and takes the broadcasts: usually an Arq."""
    logic = [EndScheduler(station), traffic]
    loops = [PhaseAligner(station), PowerControl(station)]
    transmit = [Encoder(station), Mapper(station), *loops, Modulator(station)]
    return Chain(station, [*receive_stages(station), *logic, *transmit])
