"""A whole node that carries the user's own cells, as PDUs. It is `open_testbed` for flowgraphs."""

import numpy as np
import pmt
from gnuradio import gr

from pnc_sdr.blocks.base import IN, OUT
from pnc_sdr.blocks.node import Node
from pnc_sdr.blocks.pdu import BadPdu, Pmt, from_vector, to_vector
from pnc_sdr.blocks.pipeline import node_blocks
from pnc_sdr.blocks.whole_nodes import WholeNode
from pnc_sdr.errors import BadInput
from pnc_sdr.link.schemes.own_cells import HeardCells
from pnc_sdr.link.traffic.cells import cell_traffic

# Dropping a frame would pair all later ones with the wrong frames of the other end.
_MOST_WAITING_FRAMES = 4096


class CellNode(WholeNode):
    """Sends the frames on its port "cells", and puts out what it receives on "heard".

    With a `count`, it takes that many frames, and an end finishes after as many broadcasts.
    """

    def __init__(self, node: Node, count: int = 0) -> None:
        if count < 0:
            raise BadInput("a Cell Node needs a count of 0 or more.")
        self._ports = ports = _CellPorts(node, count)
        WholeNode.__init__(self, node_blocks(node, traffic=ports.traffic))
        self.is_endless = not (count or node.station.is_relay)
        self.message_port_register_hier_in("cells")
        self.msg_connect(self, "cells", ports, "in")
        self.message_port_register_hier_out("heard")
        self.msg_connect(ports, "out", self, "heard")


class _CellPorts(gr.basic_block):
    def __init__(self, node: Node, count: int) -> None:
        gr.basic_block.__init__(self, "CellPorts", None, None)
        self._node, self._count = node, count
        self.traffic = cell_traffic(node.station, self._publish, count)
        self.message_port_register_in(IN)
        self.message_port_register_out(OUT)
        self.set_msg_handler(IN, self._take)

    def _take(self, pdu: Pmt) -> None:
        traffic = self.traffic
        if 0 < self._count <= traffic.offered:
            return
        try:
            if traffic.backlog >= _MOST_WAITING_FRAMES:
                raise BadPdu(f"has {traffic.backlog} frames waiting. Send them more slowly.")
            cells = self._cells_of(pdu)
            traffic.scheme.check(self._node.station.sender, cells, f"frame {traffic.offered}")
            traffic.offer(cells)
        except BadPdu as error:
            self._node.fail(BadInput(f"its Cell Node {error}"), "")
        except Exception as error:
            self._node.fail(error, CellNode.__name__)

    def _cells_of(self, pdu: Pmt) -> np.ndarray:
        wanted = self._node.station.waveform.payload_cells
        if not (pmt.is_pair(pdu) and pmt.is_uniform_vector(pmt.cdr(pdu))):
            raise BadPdu("takes PDUs: pmt.cons(dictionary, vector). Check what is connected to it.")
        if len(cells := from_vector(pmt.cdr(pdu), np.dtype(np.complex64))) != wanted:
            raise BadPdu(f"was given {len(cells)} cells. Put {wanted} in each PDU.")
        return cells

    def _publish(self, heard: HeardCells) -> None:
        names = ("gain_1", "gain_3") if self._node.station.is_relay else ("gain",)
        frame = self.traffic.delivered - 1
        meta = pmt.to_pmt({"frame": frame, "ok": heard.ok, "noise_power": heard.noise_power})
        for name, gains in zip(names, heard.gains, strict=True):
            meta = pmt.dict_add(meta, pmt.intern(name), to_vector(gains))
        self.message_port_pub(OUT, pmt.cons(meta, to_vector(heard.received)))
