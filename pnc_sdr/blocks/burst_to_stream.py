"""Timed bursts as a plain stream, for stock channel models and stock radio sinks."""

from collections import deque

import numpy as np

from pnc_sdr.blocks.base import MessageBlock
from pnc_sdr.blocks.node import Node
from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.station import Figures
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.radios import streams, timestamps
from pnc_sdr.radios.streams import LENGTH_TAG, WORK_DONE

_MOST_QUEUED_BURSTS = 256


class BurstToStream(streams.ComplexStreams, MessageBlock):
    """Turns a node's bursts into a sample stream, in place of a RadioSink.

    A continuous stream has zeros between the bursts, and its item n is the node's sample n. It runs
    ahead only as far as the node's `quiet_until`, so a loop of nodes and channel blocks needs no
    throttle, and no burst in it is ever late. If not `continuous`, the stream holds only the
    bursts, each tagged with its time and its length.
    """

    is_sink = True

    def __init__(self, node: Node, continuous: bool = True, length_tag: str = LENGTH_TAG) -> None:
        MessageBlock.__init__(self, node, Transmission, out_sig=[np.complex64])
        self._is_continuous, self._length_tag = continuous, length_tag
        self._bursts: deque[tuple[int, Samples]] = deque()
        # Initial zeros get a loop of blocks going. No burst can start within the first lead time.
        self._time = self._quiet_until = node.station.lead_samples * continuous
        self._unsent: Samples = np.zeros(self._time, np.complex64)  # up to `_time`
        self._is_over = False
        self._late = 0
        self.set_min_output_buffer(0, streams.BUFFER_SAMPLES)

    def figures(self) -> Figures:
        return {"bursts_late": self._late}

    def handle(self, tx: Transmission) -> None:
        self._is_over = tx.is_last
        self._quiet_until = max(self._quiet_until, tx.quiet_until)
        if tx.samples is not None and len(self._bursts) < _MOST_QUEUED_BURSTS:
            self._bursts.append((tx.tx_time, tx.samples))
        elif tx.samples is not None:
            self._late += 1

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        if self.node.stopping.is_set():
            return WORK_DONE
        room, count = output_items[0], 0
        while count < len(room):
            if not len(self._unsent) and self._is_continuous:
                self._unsent = self._next_piece(len(room) - count)
            elif not len(self._unsent):
                self._unsent = self._next_tagged_burst(self.nitems_written(0) + count)
            if not (taken := min(len(self._unsent), len(room) - count)):
                break
            room[count : count + taken], self._unsent = np.split(self._unsent, [taken])
            count += taken
        if self._is_over and not count:
            self.node.finish()
            return WORK_DONE
        return count

    def _next_piece(self, most: int) -> Samples:
        while self._bursts and self._bursts[0][0] < self._time:
            self._bursts.popleft()
            self._late += 1
        if self._bursts and self._bursts[0][0] == self._time:
            piece = self._bursts.popleft()[1]
        else:
            until = self._bursts[0][0] if self._bursts else self._quiet_until
            piece = np.zeros(min(max(until - self._time, 0), most), np.complex64)
        self._time += len(piece)
        return piece

    def _next_tagged_burst(self, item: int) -> Samples:
        if not self._bursts:
            return self._unsent
        tx_time, samples = self._bursts.popleft()
        padding = streams.padding_samples(self.node.station.waveform.guard_samples)
        samples = np.pad(samples, padding)
        time = tx_time - padding[0] + (self.node.epoch_samples or 0)
        tag = timestamps.to_tag(time, self.node.config.link.sample_rate_hz)
        streams.tag_burst(self, item, tag, len(samples), self._length_tag)
        return samples
