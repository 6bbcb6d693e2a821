#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC end node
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




class end_node(gr.top_block):

    def __init__(self, config='', node='n1', receive='', report='text', send=''):
        gr.top_block.__init__(self, "PNC end node", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.node = node
        self.receive = receive
        self.report = report
        self.send = send

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, '', '', '', report, '', 0)
        self.traffic = traffic = pnc_program.file_endpoint(send, receive)
        self.end = end = pnc.Node(program.config, node)

        ##################################################
        # Blocks
        ##################################################

        self.radio_source = pnc.RadioSource(end)
        self.radio_sink = pnc.RadioSink(end)
        self.power_control = pnc.PowerControl(end, None)
        self.phase_aligner = pnc.PhaseAligner(end, None, 0.1)
        self.modulator = pnc.Modulator(end)
        self.mapper = pnc.Mapper(end)
        self.frame_sync = pnc.FrameSync(end, 0.2)
        self.end_scheduler = pnc.EndScheduler(end)
        self.encoder = pnc.Encoder(end)
        self.demapper = pnc.Demapper(end, None)
        self.decoder = pnc.Decoder(end, 30)
        self.channel_estimator = pnc.ChannelEstimator(end)
        self.arq = pnc.Arq(end, traffic)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.arq, 'out'), (self.encoder, 'in'))
        self.msg_connect((self.channel_estimator, 'out'), (self.demapper, 'in'))
        self.msg_connect((self.decoder, 'out'), (self.end_scheduler, 'in'))
        self.msg_connect((self.demapper, 'out'), (self.decoder, 'in'))
        self.msg_connect((self.encoder, 'out'), (self.mapper, 'in'))
        self.msg_connect((self.end_scheduler, 'out'), (self.arq, 'in'))
        self.msg_connect((self.frame_sync, 'out'), (self.channel_estimator, 'in'))
        self.msg_connect((self.mapper, 'out'), (self.phase_aligner, 'in'))
        self.msg_connect((self.modulator, 'out'), (self.radio_sink, 'in'))
        self.msg_connect((self.phase_aligner, 'out'), (self.power_control, 'in'))
        self.msg_connect((self.power_control, 'out'), (self.modulator, 'in'))
        self.connect((self.radio_source, 0), (self.frame_sync, 0))


    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_node(self):
        return self.node

    def set_node(self, node):
        self.node = node

    def get_receive(self):
        return self.receive

    def set_receive(self, receive):
        self.receive = receive

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_send(self):
        return self.send

    def set_send(self, send):
        self.send = send

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_traffic(self):
        return self.traffic

    def set_traffic(self, traffic):
        self.traffic = traffic

    def get_end(self):
        return self.end

    def set_end(self, end):
        self.end = end



def argument_parser():
    parser = ArgumentParser()
    parser.add_argument(
        "--config", dest="config", type=str, default='',
        help="Set Config file [default=%(default)r]")
    parser.add_argument(
        "--node", dest="node", type=str, default='n1',
        help="Set Node [default=%(default)r]")
    parser.add_argument(
        "--receive", dest="receive", type=str, default='',
        help="Set File to receive [default=%(default)r]")
    parser.add_argument(
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    parser.add_argument(
        "--send", dest="send", type=str, default='',
        help="Set File to send [default=%(default)r]")
    return parser


def main(top_block_cls=end_node, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, node=options.node, receive=options.receive, report=options.report, send=options.send)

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

# pnc-sdr grc --compile may replace this file while it has the checksum e575290629bfe71e
