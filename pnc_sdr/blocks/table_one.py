"""Table I on plain streams, for teaching: no frames, no channel estimate and no node."""

import numpy as np
from gnuradio import gr

from pnc_sdr.phy import table_one


class TableOneMap(gr.sync_block):
    """Bits to BPSK symbols: a = 2 s - 1."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, type(self).__name__, [np.uint8], [np.complex64])

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        output_items[0][:] = table_one.modulate(input_items[0] & 1)
        return len(output_items[0])


class TableOneDemap(gr.sync_block):
    """The sum of two aligned BPSK symbols to the XOR of their bits."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, type(self).__name__, [np.complex64], [np.uint8])

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        output_items[0][:] = table_one.demap(input_items[0])
        return len(output_items[0])
