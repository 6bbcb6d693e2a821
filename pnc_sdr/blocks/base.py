"""What our blocks have in common."""

from typing import Any

import pmt
from gnuradio import gr

from pnc_sdr.blocks.node import Node
from pnc_sdr.blocks.pdu import PduView, Pmt, to_pdu
from pnc_sdr.link.station import Figures, Stage

IN, OUT = pmt.intern("in"), pmt.intern("out")
WORK_DONE = -1


class NodeBlock(gr.basic_block):
    """A block that belongs to a node."""

    def __init__(self, node: Node, in_sig: Any = None, out_sig: Any = None) -> None:
        gr.basic_block.__init__(self, type(self).__name__, in_sig, out_sig)
        self.node = node
        node.add(self)

    def figures(self) -> Figures:
        return {}

    def close(self) -> None:
        pass


class MessageBlock(NodeBlock):
    """Takes PDUs that hold a `takes`, on the port "in". An exception in `handle` ends the node."""

    def __init__(self, node: Node, takes: type) -> None:
        NodeBlock.__init__(self, node)
        self._takes = takes
        self.message_port_register_in(IN)
        self.set_msg_handler(IN, self._on_message)

    def handle(self, message: Any) -> None:
        raise NotImplementedError

    def _on_message(self, pdu: Pmt) -> None:
        if self.node.failure:
            return
        try:
            self.handle(PduView(pdu, self._takes))
        except Exception as error:
            self.node.fail(error, type(self).__name__)


class StageBlock(MessageBlock):
    """Runs a stage on each message. `makes` names the field that becomes the PDU's vector."""

    def __init__(self, node: Node, stage: Stage, takes: type, makes: str = "") -> None:
        MessageBlock.__init__(self, node, takes)
        self.stage = stage
        self._makes = makes
        self.message_port_register_out(OUT)
        self._publish = self.gateway.message_port_pub

    def handle(self, message: Any) -> None:
        for result in self.stage.process(message):
            self._publish(OUT, to_pdu(result, self._makes))

    def figures(self) -> Figures:
        return self.stage.figures()
