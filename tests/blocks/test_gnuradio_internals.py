"""What we rely on in GNU Radio 3.10 that it does not promise. `require_gnuradio` refuses others."""

import sys
import threading
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from pnc_sdr.blocks import pdu, watchdog
from pnc_sdr.companion import foreign_blocks
from pnc_sdr.dependencies import require_gnuradio
from pnc_sdr.errors import BadInput
from pnc_sdr.radios.streams import ComplexStreams, KeptThreadState
from tests.support import wait_until

SAMPLES = (np.arange(5000) * (1 + 2j)).astype(np.complex64)


class Copy(gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "Copy", [np.complex64], [np.complex64])
        self.set_max_noutput_items(1000)
        self.local, self.marks, self.callers, self.busy = threading.local(), [], set(), set()

    def general_work(self, input_items, output_items):
        self.callers.add(sys._getframe(1).f_globals["__name__"])
        self.busy.update(watchdog._calls_into_blocks().values())
        if not hasattr(self.local, "mark"):  # it lives as long as the thread's state
            self.local.mark = set()
            self.marks.append(weakref.ref(self.local.mark))
        count = min(len(input_items[0]), len(output_items[0]))
        output_items[0][:count] = input_items[0][:count]
        self.gateway.consume_each(count)
        return count


class QuickCopy(ComplexStreams, KeptThreadState, Copy):
    pass


def copied(block):
    top, sink = gr.top_block(), stock.vector_sink_c()
    top.connect(stock.vector_source_c(SAMPLES), block, sink)
    top.run()
    return sink.data()


def test_our_handle_general_work_is_called_and_gives_gnu_radios_arrays():
    ours, theirs = QuickCopy(), Copy()
    assert copied(ours) == copied(theirs) == SAMPLES.tolist()
    assert (ours.callers, theirs.callers) == ({"pnc_sdr.radios.streams"}, {"gnuradio.gr.gateway"})


def test_a_thread_state_is_kept_between_calls_and_freed_at_the_end():
    ours, theirs = QuickCopy(), Copy()
    copied(ours), copied(theirs)
    assert len(ours.marks) == 1 < len(theirs.marks)
    wait_until(lambda: ours.marks[0]() is None)


def test_the_watchdog_sees_a_block_that_is_at_work():
    copied(block := Copy())
    assert block.alias() in block.busy


def test_a_message_handler_is_looked_up_by_name_on_each_call():
    class Thrower(gr.basic_block):
        def handle(self, message):
            raise ValueError("thrown")

    block, top, failures = Thrower("Thrower", None, None), gr.top_block(), []
    block.message_port_register_in(pmt.intern("in"))
    block.set_msg_handler(pmt.intern("in"), block.handle)
    foreign_blocks.adopt("thrower", block, failures.append)
    top.msg_connect(stock.message_strobe(pmt.PMT_T, 1), "strobe", block, "in")
    top.start()
    wait_until(lambda: failures)
    top.stop()
    top.wait()
    assert "block thrower raised ValueError" in str(failures[0])


@pytest.mark.parametrize(("dtype", "name"), pdu._VECTOR_TYPES.items())
def test_a_vectors_memory_holds_what_pmt_says_it_does(dtype, name):
    values = (np.arange(1, 8) * (1 - 2j if dtype.kind == "c" else 3)).astype(dtype)
    assert getattr(pmt, f"{name}vector_elements")(pdu.to_vector(values)) == values.tolist()
    theirs = getattr(pmt, f"init_{name}vector")(len(values), values.tolist())
    assert np.array_equal(pdu.from_vector(theirs, dtype), values)


def test_another_series_of_gnu_radio_is_refused(monkeypatch):
    monkeypatch.setattr(gr, "api_version", lambda: "11")
    with pytest.raises(BadInput, match=r"needs GNU Radio 3\.10"):
        require_gnuradio()
