"""A node's whole pipeline as one block, so that all the nodes fit on one canvas."""

import itertools
from typing import Any

from gnuradio import gr

from pnc_sdr.blocks.common import ChannelEstimator
from pnc_sdr.blocks.end import PhaseAligner, PowerControl
from pnc_sdr.blocks.node import Node
from pnc_sdr.blocks.pipeline import node_blocks
from pnc_sdr.blocks.relay import PowerBalance
from pnc_sdr.link.traffic.arq import Endpoint
from pnc_sdr.phy.table_one import Mapping


class WholeNode(gr.hier_block2):
    """Received samples in, and bursts on the port "out". The port "estimates" is for a Monitor."""

    def __init__(self, pipeline: list[Any]) -> None:
        samples, nothing = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        gr.hier_block2.__init__(self, type(self).__name__, samples, nothing)
        self._blocks = {type(block): block for block in pipeline}
        self.message_port_register_hier_out("out")
        self.connect(self, pipeline[0])
        for upstream, downstream in itertools.pairwise(pipeline):
            self.msg_connect(upstream, "out", downstream, "in")
        self.msg_connect(pipeline[-1], "out", self, "out")
        self.message_port_register_hier_out("estimates")
        self.msg_connect(self._blocks[ChannelEstimator], "out", self, "estimates")

    # GNU Radio's own three call themselves for ever on a hierarchical block with a message port.
    def set_processor_affinity(self, cores: list[int]) -> None:
        for block in self._blocks.values():
            block.set_processor_affinity(cores)

    def unset_processor_affinity(self) -> None:
        for block in self._blocks.values():
            block.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        return next(iter(self._blocks.values())).processor_affinity()


class Relay(WholeNode):
    """A relay, from frame sync to the modulator."""

    def __init__(
        self,
        node: Node,
        mapping: Mapping | None = None,
        power_control: bool | None = None,
        power_offset_db: float = 0.0,
    ) -> None:
        WholeNode.__init__(self, node_blocks(node, mapping=mapping))
        self.set_power_control(power_control)
        self.set_power_offset_db(power_offset_db)

    def set_power_control(self, power_control: bool | None) -> None:
        self._blocks[PowerBalance].set_enabled(power_control)

    def set_power_offset_db(self, power_offset_db: float) -> None:
        self._blocks[PowerBalance].set_offset_db(power_offset_db)


class EndNode(WholeNode):
    """An end, from frame sync to the modulator. An option that is None comes from the config."""

    def __init__(
        self,
        node: Node,
        endpoint: Endpoint,
        align: bool | None = None,
        power_control: bool | None = None,
        phase_offset_deg: float = 0.0,
    ) -> None:
        WholeNode.__init__(self, node_blocks(node, endpoint))
        self.set_align(align)
        self.set_power_control(power_control)
        self.set_phase_offset_deg(phase_offset_deg)

    def set_align(self, align: bool | None) -> None:
        self._blocks[PhaseAligner].set_enabled(align)

    def set_power_control(self, power_control: bool | None) -> None:
        self._blocks[PowerControl].set_enabled(power_control)

    def set_phase_offset_deg(self, phase_offset_deg: float) -> None:
        self._blocks[PhaseAligner].set_offset_deg(phase_offset_deg)
