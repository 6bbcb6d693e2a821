"""A tap on the relay's channel estimator, for pictures of the collision."""

import numpy as np

from pnc_sdr.blocks.base import MessageBlock
from pnc_sdr.blocks.node import Node
from pnc_sdr.link.messages import Reception
from pnc_sdr.phy.kernels import Samples
from pnc_sdr.phy.waveform import BOTH_ENDS


class Monitor(MessageBlock):
    def __init__(self, node: Node) -> None:
        MessageBlock.__init__(self, node, Reception)
        self._latest: Reception | None = None

    def handle(self, rx: Reception) -> None:
        if rx.senders == BOTH_ENDS:
            self._latest = rx

    def constellation(self) -> Samples:
        """The latest collision's payload cells, against the stronger end's gain."""
        rx = self._latest
        if rx is None or rx.cells is None or rx.gains is None or rx.second_gains is None:
            return np.empty(0, np.complex64)
        stronger = max(rx.gains, rx.second_gains, key=lambda gains: float(np.linalg.norm(gains)))
        return (rx.cells / stronger)[self.node.station.frame.protected_cells(BOTH_ENDS) :]
