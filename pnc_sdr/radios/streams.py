"""What every block that makes or takes a timed sample stream needs."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from pnc_sdr.phy.arrays import Samples
from pnc_sdr.radios import timestamps

WORK_DONE = -1
# Each call into Python costs the same however few samples it moves.
BUFFER_SAMPLES = 1 << 17
LENGTH_TAG = "packet_len"
_START_OF_BURST, _END_OF_BURST = pmt.intern("tx_sob"), pmt.intern("tx_eob")
_this_thread = threading.local()
_ANY_BUFFER = ctypes.c_char * (sys.maxsize // 2)
address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def prepare_source(source: Any) -> None:
    source.set_min_output_buffer(0, BUFFER_SAMPLES)
    # After a source produces nothing, GNU Radio pauses it for 250 ms, which is a dozen slots.
    block = getattr(source, "gateway", source)
    if hasattr(block, "set_blkd_input_timer_value"):
        block.set_blkd_input_timer_value(1)


class KeptThreadState:
    """A base that keeps a block's Python thread state. List it before GNU Radio's class.

    GNU Radio creates a new state for every call into a block, which costs two system calls and a
    page fault. One more reference, from `start` to `stop` in the block's thread, keeps it.
    """

    def start(self) -> bool:
        if not hasattr(_this_thread, "gil_state"):
            _this_thread.gil_state = ctypes.pythonapi.PyGILState_Ensure()
        return True

    def stop(self) -> bool:
        if (gil_state := vars(_this_thread).pop("gil_state", None)) is not None:
            ctypes.pythonapi.PyGILState_Release(gil_state)
        return True


class ComplexStreams:
    """A base for a block whose streams are all complex floats. List it before GNU Radio's class.

    GNU Radio defines a new class for each buffer in each call, which is slow. This makes
    the same arrays directly, by overriding a method that is not public in GNU Radio 3.10.
    tests/blocks/test_gnuradio_internals.py holds it to the original.
    """

    general_work: Callable[[list[Samples], list[Samples]], int]

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        return self.general_work(
            [_samples_in(capsule, count) for capsule, count in zip(inputs, counts, strict=True)],
            [_samples_in(capsule, room) for capsule in outputs],
        )


def _samples_in(capsule: Any, count: int) -> Samples:
    buffer = memoryview(_ANY_BUFFER.from_address(address_in(capsule, None)))
    return np.frombuffer(buffer, np.complex64, count)


class StreamClock:
    """Timestamps a block's input, from its latest `rx_time` tag, or from zero before the first."""

    def __init__(self, block: Any, sample_rate_hz: float) -> None:
        self._gateway = block.gateway
        self._sample_rate_hz = sample_rate_hz
        self._time_of_item_zero = self._next_time = 0
        # From the first tag. Without it, tags halfway between samples would round either way.
        self._grid_offset: float | None = None

    def resume(self) -> None:
        """Keep the time continuous after a restart, which may reset the flowgraph's item count."""
        self._time_of_item_zero = self._next_time - self._gateway.nitems_read(0)

    def pieces(self, samples: Samples) -> Iterator[tuple[int, Samples]]:
        """Split the input of one `work` call at its tags. Yield each piece's time and samples."""
        first_item, done = self._gateway.nitems_read(0), 0
        tags = self._gateway.get_tags_in_window(0, 0, len(samples), timestamps.RX_TIME)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            tagged = tag.offset - first_item
            if tagged > done:
                yield self._time_of_item_zero + first_item + done, samples[done:tagged]
            if self._grid_offset is None:
                self._grid_offset = timestamps.grid_offset(tag.value, self._sample_rate_hz)
            time = timestamps.from_tag(tag.value, self._sample_rate_hz, self._grid_offset)
            self._time_of_item_zero, done = time - tag.offset, tagged
        self._next_time = self._time_of_item_zero + first_item + len(samples)
        yield self._time_of_item_zero + first_item + done, samples[done:]


def tag_burst(block: Any, item: int, tx_time: Any, length: int, length_tag: str) -> None:
    """Tag a burst for gr-uhd's sink: with `length_tag`, or if it is empty, tx_sob and tx_eob."""
    block.add_item_tag(0, item, timestamps.TX_TIME, tx_time)
    if length_tag:
        block.add_item_tag(0, item, pmt.intern(length_tag), pmt.from_long(length))
    else:
        block.add_item_tag(0, item, _START_OF_BURST, pmt.PMT_T)
        block.add_item_tag(0, item + length - 1, _END_OF_BURST, pmt.PMT_T)


def padding_samples(guard_samples: int) -> tuple[int, int]:
    """Zeros before and after a burst, for a radio's switches to settle and its filters to empty.

    Together they fit into the guard between two slots.
    """
    return 3 * guard_samples // 5, guard_samples // 5
