"""The node's radio as a source and a sink. The config says which radio it is."""

import numpy as np

from pnc_sdr.blocks.base import MessageBlock, NodeBlock
from pnc_sdr.blocks.node import Node
from pnc_sdr.link.messages import Transmission
from pnc_sdr.phy.kernels import Samples
from pnc_sdr.radios import timestamps
from pnc_sdr.radios.contract import Burst, EndOfStream
from pnc_sdr.radios.streams import WORK_DONE, prepare_source


class RadioSource(NodeBlock):
    """The received stream, with an `rx_time` tag at its start and after each gap."""

    def __init__(self, node: Node) -> None:
        NodeBlock.__init__(self, node, out_sig=[np.complex64])
        self._radio = node.radio
        self._unsent: Samples = np.empty(0, np.complex64)
        self._next_time: int | None = None
        prepare_source(self)

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        if self.node.stopping.is_set():
            return WORK_DONE
        try:
            if not len(self._unsent):
                self._fetch()
        except EndOfStream:
            self.node.finish()
        except Exception as error:
            self.node.fail(error, type(self).__name__)
        count = min(len(self._unsent), len(output_items[0]))
        output_items[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _fetch(self) -> None:
        if received := self._radio.receive():
            time, self._unsent = received
            if time != self._next_time:
                tag = timestamps.to_tag(time, self.node.config.link.sample_rate_hz)
                self.add_item_tag(0, self.nitems_written(0), timestamps.RX_TIME, tag)
            self._next_time = time + len(self._unsent)


class RadioSink(MessageBlock):
    """Sends each burst at its `tx_time`, and ends the node after its last."""

    def __init__(self, node: Node) -> None:
        MessageBlock.__init__(self, node, Transmission)
        self._radio = node.radio

    def handle(self, tx: Transmission) -> None:
        self._radio.transmit(Burst.of(tx))
        if tx.is_last:
            self.node.finish()
