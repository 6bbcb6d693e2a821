#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC inner node of a chain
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




class inner_node(gr.top_block):

    def __init__(self, config='', node='n2', nodes=5, report='text'):
        gr.top_block.__init__(self, "PNC inner node of a chain", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.node = node
        self.nodes = nodes
        self.report = report

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, '', '', '', report, '', nodes)
        self.inner = inner = pnc.Node(program.config, node)

        ##################################################
        # Blocks
        ##################################################

        self.radio_source = pnc.RadioSource(inner)
        self.radio_sink = pnc.RadioSink(inner)
        self.power_control = pnc.PowerControl(inner, None)
        self.power_balance = pnc.PowerBalance(inner, None)
        self.phase_aligner = pnc.PhaseAligner(inner, None, 0.1)
        self.modulator = pnc.Modulator(inner)
        self.mapper = pnc.Mapper(inner)
        self.inner_scheduler = pnc.InnerScheduler(inner)
        self.frame_sync = pnc.FrameSync(inner, 0.2)
        self.encoder = pnc.Encoder(inner)
        self.demapper = pnc.Demapper(inner, None)
        self.decoder = pnc.Decoder(inner, 30)
        self.channel_estimator = pnc.ChannelEstimator(inner)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.channel_estimator, 'out'), (self.demapper, 'in'))
        self.msg_connect((self.decoder, 'out'), (self.power_balance, 'in'))
        self.msg_connect((self.demapper, 'out'), (self.decoder, 'in'))
        self.msg_connect((self.encoder, 'out'), (self.mapper, 'in'))
        self.msg_connect((self.frame_sync, 'out'), (self.channel_estimator, 'in'))
        self.msg_connect((self.inner_scheduler, 'out'), (self.encoder, 'in'))
        self.msg_connect((self.mapper, 'out'), (self.phase_aligner, 'in'))
        self.msg_connect((self.modulator, 'out'), (self.radio_sink, 'in'))
        self.msg_connect((self.phase_aligner, 'out'), (self.power_control, 'in'))
        self.msg_connect((self.power_balance, 'out'), (self.inner_scheduler, 'in'))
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

    def get_nodes(self):
        return self.nodes

    def set_nodes(self, nodes):
        self.nodes = nodes

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_inner(self):
        return self.inner

    def set_inner(self, inner):
        self.inner = inner



def argument_parser():
    parser = ArgumentParser()
    parser.add_argument(
        "--config", dest="config", type=str, default='',
        help="Set Config file [default=%(default)r]")
    parser.add_argument(
        "--node", dest="node", type=str, default='n2',
        help="Set Node [default=%(default)r]")
    parser.add_argument(
        "--nodes", dest="nodes", type=intx, default=5,
        help="Set Nodes in the line [default=%(default)r]")
    parser.add_argument(
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    return parser


def main(top_block_cls=inner_node, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, node=options.node, nodes=options.nodes, report=options.report)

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

# pnc-sdr grc --compile may replace this file while it has the checksum e8183d801b796172
