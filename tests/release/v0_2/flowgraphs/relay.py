#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC relay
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




class relay(gr.top_block):

    def __init__(self, config='', report='text'):
        gr.top_block.__init__(self, "PNC relay", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.report = report

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, '', '', '', report, '', 0)
        self.n2 = n2 = pnc.Node(program.config, 'n2')

        ##################################################
        # Blocks
        ##################################################

        self.relay_scheduler = pnc.RelayScheduler(n2)
        self.radio_source = pnc.RadioSource(n2)
        self.radio_sink = pnc.RadioSink(n2)
        self.power_balance = pnc.PowerBalance(n2, None)
        self.modulator = pnc.Modulator(n2)
        self.mapper = pnc.Mapper(n2)
        self.frame_sync = pnc.FrameSync(n2, 0.2)
        self.encoder = pnc.Encoder(n2)
        self.demapper = pnc.Demapper(n2, None)
        self.decoder = pnc.Decoder(n2, 30)
        self.channel_estimator = pnc.ChannelEstimator(n2)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.channel_estimator, 'out'), (self.demapper, 'in'))
        self.msg_connect((self.decoder, 'out'), (self.power_balance, 'in'))
        self.msg_connect((self.demapper, 'out'), (self.decoder, 'in'))
        self.msg_connect((self.encoder, 'out'), (self.mapper, 'in'))
        self.msg_connect((self.frame_sync, 'out'), (self.channel_estimator, 'in'))
        self.msg_connect((self.mapper, 'out'), (self.modulator, 'in'))
        self.msg_connect((self.modulator, 'out'), (self.radio_sink, 'in'))
        self.msg_connect((self.power_balance, 'out'), (self.relay_scheduler, 'in'))
        self.msg_connect((self.relay_scheduler, 'out'), (self.encoder, 'in'))
        self.connect((self.radio_source, 0), (self.frame_sync, 0))


    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_n2(self):
        return self.n2

    def set_n2(self, n2):
        self.n2 = n2



def argument_parser():
    parser = ArgumentParser()
    parser.add_argument(
        "--config", dest="config", type=str, default='',
        help="Set Config file [default=%(default)r]")
    parser.add_argument(
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    return parser


def main(top_block_cls=relay, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, report=options.report)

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

# pnc-sdr grc --compile may replace this file while it has the checksum dcdb908634a9338e
