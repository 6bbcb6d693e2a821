"""A Cell Node ends its node on a frame that it cannot send. A flowgraph's test covers the rest."""

import numpy as np
import pmt
import pytest

from pnc_sdr import blocks
from pnc_sdr.errors import BadInput


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda cells: pmt.intern("go"), "takes PDUs"),
        (lambda cells: pmt.cons(pmt.PMT_NIL, pmt.to_pmt(cells[:5])), "was given 5 cells"),
        (lambda cells: pmt.cons(pmt.PMT_NIL, pmt.to_pmt(9 * cells)), "frame 0 would clip"),
    ],
)
def test_a_bad_frame_is_named(make, words):
    node = blocks.Node("", "n1")
    cells = np.ones(node.station.waveform.payload_cells, np.complex64)
    blocks.CellNode(node)._ports._take(make(cells))
    assert isinstance(node.failure, BadInput) and words in str(node.failure)
