#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC loopback
# GNU Radio version: 3.10.5.1

# This comes first, because it must run before numpy loads.
from pnc_sdr.companion import program as pnc_program
if __name__ == "__main__":
    pnc_program.prepare()
from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from pnc_sdr import blocks as pnc
from pnc_sdr.testbed.local_emulator import LocalEmulator




class loopback(gr.top_block):

    def __init__(self, config='', report='text', scheme='', size_bytes=20000):
        gr.top_block.__init__(self, "PNC loopback", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.report = report
        self.scheme = scheme
        self.size_bytes = size_bytes

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, scheme, '', '', report, '', 0)
        self.emulator = emulator = LocalEmulator(program.config, '', None, None, '', None)
        self.n3_traffic = n3_traffic = pnc.PatternEndpoint(3, 1, size_bytes)
        self.n3 = n3 = pnc.Node(emulator.config, 'n3')
        self.n2 = n2 = pnc.Node(emulator.config, 'n2')
        self.n1_traffic = n1_traffic = pnc.PatternEndpoint(1, 3, size_bytes)
        self.n1 = n1 = pnc.Node(emulator.config, 'n1')

        ##################################################
        # Blocks
        ##################################################

        self.relay = pnc.Relay(n2, None, None)
        self.n3_source = pnc.RadioSource(n3)
        self.n3_sink = pnc.RadioSink(n3)
        self.n3_chain = pnc.EndNode(n3, n3_traffic, None, None)
        self.n2_source = pnc.RadioSource(n2)
        self.n2_sink = pnc.RadioSink(n2)
        self.n1_source = pnc.RadioSource(n1)
        self.n1_sink = pnc.RadioSink(n1)
        self.n1_chain = pnc.EndNode(n1, n1_traffic, None, None)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.n1_chain, 'out'), (self.n1_sink, 'in'))
        self.msg_connect((self.n3_chain, 'out'), (self.n3_sink, 'in'))
        self.msg_connect((self.relay, 'out'), (self.n2_sink, 'in'))
        self.connect((self.n1_source, 0), (self.n1_chain, 0))
        self.connect((self.n2_source, 0), (self.relay, 0))
        self.connect((self.n3_source, 0), (self.n3_chain, 0))


    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_scheme(self):
        return self.scheme

    def set_scheme(self, scheme):
        self.scheme = scheme

    def get_size_bytes(self):
        return self.size_bytes

    def set_size_bytes(self, size_bytes):
        self.size_bytes = size_bytes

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

    def get_n3_traffic(self):
        return self.n3_traffic

    def set_n3_traffic(self, n3_traffic):
        self.n3_traffic = n3_traffic

    def get_n3(self):
        return self.n3

    def set_n3(self, n3):
        self.n3 = n3

    def get_n2(self):
        return self.n2

    def set_n2(self, n2):
        self.n2 = n2

    def get_n1_traffic(self):
        return self.n1_traffic

    def set_n1_traffic(self, n1_traffic):
        self.n1_traffic = n1_traffic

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
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    parser.add_argument(
        "--scheme", dest="scheme", type=str, default='',
        help="Set Scheme [default=%(default)r]")
    parser.add_argument(
        "--size-bytes", dest="size_bytes", type=intx, default=20000,
        help="Set Bytes each way [default=%(default)r]")
    return parser


def main(top_block_cls=loopback, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, report=options.report, scheme=options.scheme, size_bytes=options.size_bytes)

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

# pnc-sdr grc --compile may replace this file while it has the checksum 67cb2c31dca4a48b
