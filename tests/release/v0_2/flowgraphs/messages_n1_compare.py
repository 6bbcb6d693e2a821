"""Each message that arrives must be the next that was sent."""

import queue

import pmt
from gnuradio import gr


class Compare(gr.basic_block):
    def __init__(self):
        gr.basic_block.__init__(self, "Compare", None, None)
        self.expected = queue.SimpleQueue()
        for port, handler in (("in", self.pass_on), ("arrived", self.check)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)
        self.message_port_register_out(pmt.intern("out"))

    def pass_on(self, message):
        self.expected.put(message)
        self.message_port_pub(pmt.intern("out"), message)

    def check(self, message):
        if not pmt.equal(message, self.expected.get_nowait()):
            raise ValueError("this is not the message that was sent")

# pnc-sdr grc --compile may replace this file while it has the checksum 0db8b785d647be31
