"""Frame sync: the only block of a node that sees the sample stream."""

import numpy as np

from pnc_sdr.blocks.base import OUT, WORK_DONE, NodeBlock
from pnc_sdr.blocks.node import Node
from pnc_sdr.link import frame_sync
from pnc_sdr.phy.kernels import Samples
from pnc_sdr.phy.sync import DEFAULT_THRESHOLD
from pnc_sdr.radios import timestamps


class FrameSync(NodeBlock):
    """Time comes from `rx_time` tags. A stream with none is counted from zero."""

    def __init__(self, node: Node, threshold: float = DEFAULT_THRESHOLD) -> None:
        NodeBlock.__init__(self, node, in_sig=[np.complex64])
        self.stage = frame_sync.FrameSync(node.station, threshold)
        self._time_of_item_zero = 0
        self.message_port_register_out(OUT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        if self.node.stopping.is_set():
            return WORK_DONE
        try:
            self.gateway.consume_each(self._take(input_items[0]))
        except Exception as error:
            self.node.fail(error, type(self).__name__)
        return 0

    def _take(self, samples: Samples) -> int:
        """Process up to the next time tag, and say how many samples that was."""
        gateway = self.gateway
        first_item, count = gateway.nitems_read(0), len(samples)
        for tag in gateway.get_tags_in_window(0, 0, count, timestamps.RX_TIME):
            if tag.offset == first_item:
                time = timestamps.from_tag(tag.value, self.node.config.link.sample_rate_hz)
                self._time_of_item_zero = time - first_item
            else:
                count = min(count, tag.offset - first_item)
        for reception in self.stage.push(self._time_of_item_zero + first_item, samples[:count]):
            self.publish(reception, "samples")
        return count
