#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC messages
# GNU Radio version: 3.10.5.1

# This comes first, because it must run before numpy loads.
from pnc_sdr.companion import program as pnc_program
if __name__ == "__main__":
    pnc_program.prepare()
from gnuradio import blocks
import pmt
from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio import pdu
from pnc_sdr import blocks as pnc
from pnc_sdr.testbed.local_emulator import LocalEmulator
import messages_n1_compare as n1_compare  # embedded python block
import messages_n3_compare as n3_compare  # embedded python block




class messages(gr.top_block):

    def __init__(self, config='', count=20, report='text', scheme=''):
        gr.top_block.__init__(self, "PNC messages", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.count = count
        self.report = report
        self.scheme = scheme

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, scheme, '', '', report, '', 0)
        self.emulator = emulator = LocalEmulator(program.config, '', None, None, '', None)
        self.n3_messages = n3_messages = pnc.MessageEndpoint(1000000, count)
        self.n3 = n3 = pnc.Node(emulator.config, 'n3')
        self.n2 = n2 = pnc.Node(emulator.config, 'n2')
        self.n1_messages = n1_messages = pnc.MessageEndpoint(1000000, count)
        self.n1 = n1 = pnc.Node(emulator.config, 'n1')

        ##################################################
        # Blocks
        ##################################################

        self.strobe = blocks.message_strobe(pmt.intern("go"), 20)
        self.relay = pnc.Relay(n2, None, None)
        self.n3_source = pnc.RadioSource(n3)
        self.n3_sink = pnc.RadioSink(n3)
        self.n3_random = pdu.random_pdu(2, 700, 0xFF, 1)
        self.n3_compare = n3_compare.Compare()
        self.n3_chain = pnc.EndNode(n3, n3_messages, None, None)
        self.n2_source = pnc.RadioSource(n2)
        self.n2_sink = pnc.RadioSink(n2)
        self.n1_source = pnc.RadioSource(n1)
        self.n1_sink = pnc.RadioSink(n1)
        self.n1_random = pdu.random_pdu(2, 1500, 0xFF, 1)
        self.n1_compare = n1_compare.Compare()
        self.n1_chain = pnc.EndNode(n1, n1_messages, None, None)
        self.debug = blocks.message_debug(False)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.n1_chain, 'out'), (self.n1_sink, 'in'))
        self.msg_connect((self.n1_compare, 'out'), (self.n1_messages, 'in'))
        self.msg_connect((self.n1_messages, 'out'), (self.debug, 'store'))
        self.msg_connect((self.n1_messages, 'dropped'), (self.debug, 'print'))
        self.msg_connect((self.n1_messages, 'out'), (self.n3_compare, 'arrived'))
        self.msg_connect((self.n1_random, 'pdus'), (self.n1_compare, 'in'))
        self.msg_connect((self.n3_chain, 'out'), (self.n3_sink, 'in'))
        self.msg_connect((self.n3_compare, 'out'), (self.n3_messages, 'in'))
        self.msg_connect((self.n3_messages, 'out'), (self.debug, 'store'))
        self.msg_connect((self.n3_messages, 'dropped'), (self.debug, 'print'))
        self.msg_connect((self.n3_messages, 'out'), (self.n1_compare, 'arrived'))
        self.msg_connect((self.n3_random, 'pdus'), (self.n3_compare, 'in'))
        self.msg_connect((self.relay, 'out'), (self.n2_sink, 'in'))
        self.msg_connect((self.strobe, 'strobe'), (self.n1_random, 'generate'))
        self.msg_connect((self.strobe, 'strobe'), (self.n3_random, 'generate'))
        self.connect((self.n1_source, 0), (self.n1_chain, 0))
        self.connect((self.n2_source, 0), (self.relay, 0))
        self.connect((self.n3_source, 0), (self.n3_chain, 0))


    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_count(self):
        return self.count

    def set_count(self, count):
        self.count = count

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_scheme(self):
        return self.scheme

    def set_scheme(self, scheme):
        self.scheme = scheme

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_emulator(self):
        return self.emulator

    def set_emulator(self, emulator):
        self.emulator = emulator
        self.emulator.set_snr_db(None)
        self.emulator.set_speed_kmh(None)

    def get_n3_messages(self):
        return self.n3_messages

    def set_n3_messages(self, n3_messages):
        self.n3_messages = n3_messages

    def get_n3(self):
        return self.n3

    def set_n3(self, n3):
        self.n3 = n3

    def get_n2(self):
        return self.n2

    def set_n2(self, n2):
        self.n2 = n2

    def get_n1_messages(self):
        return self.n1_messages

    def set_n1_messages(self, n1_messages):
        self.n1_messages = n1_messages

    def get_n1(self):
        return self.n1

    def set_n1(self, n1):
        self.n1 = n1



def argument_parser():
    parser = ArgumentParser()
    parser.add_argument(
        "--config", dest="config", type=str, default='',
        help="Set Config file [default=%(default)r]")
    parser.add_argument(
        "--count", dest="count", type=intx, default=20,
        help="Set Messages each way [default=%(default)r]")
    parser.add_argument(
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    parser.add_argument(
        "--scheme", dest="scheme", type=str, default='',
        help="Set Scheme [default=%(default)r]")
    return parser


def main(top_block_cls=messages, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, count=options.count, report=options.report, scheme=options.scheme)

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()

    tb.wait()


if __name__ == '__main__':
    main()

# pnc-sdr grc --compile may replace this file while it has the checksum 74e54ceffe9b3417
