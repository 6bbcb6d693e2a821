"""An end's data as GNU Radio messages: any PMT that goes in at one end comes out at the other."""

import logging
import struct

import pmt
from gnuradio import gr

from pnc_sdr.blocks.base import IN, OUT
from pnc_sdr.blocks.pdu import Pmt
from pnc_sdr.endpoints.packets import PacketQueue
from pnc_sdr.errors import BadInput, JobFailed

_log = logging.getLogger(__name__)

DEFAULT_QUEUE_BYTES = 1_000_000
_DROPPED = pmt.intern("dropped")


def _serialised(message: Pmt) -> bytes | None:
    """None if the other end could not read it. GNU Radio writes long strings, but misreads them."""
    try:
        packet = pmt.serialize_str(message)
        return packet if pmt.serialize_str(pmt.deserialize_str(packet)) == packet else None
    except (ValueError, RuntimeError, MemoryError):
        return None


class MessageEndpoint(PacketQueue, gr.basic_block):
    """An endpoint for messages. With a `count`, it is complete after that many each way."""

    length = struct.Struct(">I")
    greeting = b"\xffPNC-PM1"
    if_not_greeted = "the other end does not send messages. Give both ends a Message Endpoint."

    def __init__(self, queue_bytes: int = DEFAULT_QUEUE_BYTES, count: int = 0) -> None:
        if queue_bytes < 1 or count < 0:
            raise BadInput(
                "a Message Endpoint needs a queue of 1 byte or more, and a count of 0 or more."
            )
        gr.basic_block.__init__(self, type(self).__name__, None, None)
        PacketQueue.__init__(self, queue_bytes)
        self.is_endless = not count
        self._count, self._taken = count, 0
        self.message_port_register_in(IN)
        self.message_port_register_out(OUT)
        self.message_port_register_out(_DROPPED)
        self.set_msg_handler(IN, self._on_message)

    @property
    def is_complete(self) -> bool:
        return not self.is_endless and self.is_drained and self.sent == self.received == self._count

    def deliver(self, packet: bytes) -> None:
        try:
            message = pmt.deserialize_str(packet)
        except (ValueError, RuntimeError, MemoryError):
            raise JobFailed(
                "a message from the other end is not a valid PMT. "
                "Run the same GNU Radio release at both ends."
            ) from None
        self.message_port_pub(OUT, message)

    def _on_message(self, message: Pmt) -> None:
        if not self.is_endless and self._taken == self._count:
            return
        if (packet := _serialised(message)) is not None:
            is_taken, cause = self.offer(packet), "its queue is full"
            cure = "Send more slowly, or raise queue_bytes."
        else:
            self.dropped += 1
            is_taken, cause = False, "GNU Radio cannot serialise it and read it back"
            cure = "Send plain PMTs, and a string of over 1024 bytes as a u8vector."
        self._taken += is_taken
        if not is_taken:
            if self.dropped == 1:
                _log.warning("warning: %s drops a message: %s. %s", self.alias(), cause, cure)
            self.message_port_pub(_DROPPED, message)
