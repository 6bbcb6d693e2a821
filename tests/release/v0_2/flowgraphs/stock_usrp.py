#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC relay on stock USRP blocks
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
from gnuradio import uhd
import time
from pnc_sdr import blocks as pnc




class stock_usrp(gr.top_block):

    def __init__(self, config='', device='type=usrp2,addr=127.0.0.3', report='text', rx_gain_db=20, tx_gain_db=10):
        gr.top_block.__init__(self, "PNC relay on stock USRP blocks", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.device = device
        self.report = report
        self.rx_gain_db = rx_gain_db
        self.tx_gain_db = tx_gain_db

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, '', '', '', report, '', 0)
        self.samp_rate = samp_rate = 1e6
        self.n2 = n2 = pnc.Node(program.config, 'n2')
        self.carrier_hz = carrier_hz = 915e6

        ##################################################
        # Blocks
        ##################################################

        self.usrp_source = uhd.usrp_source(
            ",".join((device, '')),
            uhd.stream_args(
                cpu_format="fc32",
                args='',
                channels=list(range(0,1)),
            ),
        )
        self.usrp_source.set_samp_rate(samp_rate)
        # No synchronization enforced.

        self.usrp_source.set_center_freq(carrier_hz, 0)
        self.usrp_source.set_antenna("RX2", 0)
        self.usrp_source.set_gain(rx_gain_db, 0)
        self.usrp_source.set_min_output_buffer(131072)
        self.usrp_sink = uhd.usrp_sink(
            ",".join((device, '')),
            uhd.stream_args(
                cpu_format="fc32",
                args='underflow_policy=next_burst',
                channels=list(range(0,1)),
            ),
            "packet_len",
        )
        self.usrp_sink.set_samp_rate(samp_rate)
        # No synchronization enforced.

        self.usrp_sink.set_center_freq(carrier_hz, 0)
        self.usrp_sink.set_antenna("TX/RX", 0)
        self.usrp_sink.set_gain(tx_gain_db, 0)
        self.relay = pnc.Relay(n2, None, None)
        self.bursts = pnc.BurstToStream(n2, False, 'packet_len')


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.relay, 'out'), (self.bursts, 'in'))
        self.connect((self.bursts, 0), (self.usrp_sink, 0))
        self.connect((self.usrp_source, 0), (self.relay, 0))


    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_device(self):
        return self.device

    def set_device(self, device):
        self.device = device

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_rx_gain_db(self):
        return self.rx_gain_db

    def set_rx_gain_db(self, rx_gain_db):
        self.rx_gain_db = rx_gain_db
        self.usrp_source.set_gain(self.rx_gain_db, 0)

    def get_tx_gain_db(self):
        return self.tx_gain_db

    def set_tx_gain_db(self, tx_gain_db):
        self.tx_gain_db = tx_gain_db
        self.usrp_sink.set_gain(self.tx_gain_db, 0)

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_samp_rate(self):
        return self.samp_rate

    def set_samp_rate(self, samp_rate):
        self.samp_rate = samp_rate
        self.usrp_sink.set_samp_rate(self.samp_rate)
        self.usrp_source.set_samp_rate(self.samp_rate)

    def get_n2(self):
        return self.n2

    def set_n2(self, n2):
        self.n2 = n2

    def get_carrier_hz(self):
        return self.carrier_hz

    def set_carrier_hz(self, carrier_hz):
        self.carrier_hz = carrier_hz
        self.usrp_sink.set_center_freq(self.carrier_hz, 0)
        self.usrp_source.set_center_freq(self.carrier_hz, 0)



def argument_parser():
    parser = ArgumentParser()
    parser.add_argument(
        "--config", dest="config", type=str, default='',
        help="Set Config file [default=%(default)r]")
    parser.add_argument(
        "--device", dest="device", type=str, default='type=usrp2,addr=127.0.0.3',
        help="Set Device [default=%(default)r]")
    parser.add_argument(
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    parser.add_argument(
        "--rx-gain-db", dest="rx_gain_db", type=eng_float, default=eng_notation.num_to_str(float(20)),
        help="Set RX gain (dB) [default=%(default)r]")
    parser.add_argument(
        "--tx-gain-db", dest="tx_gain_db", type=eng_float, default=eng_notation.num_to_str(float(10)),
        help="Set TX gain (dB) [default=%(default)r]")
    return parser


def main(top_block_cls=stock_usrp, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, device=options.device, report=options.report, rx_gain_db=options.rx_gain_db, tx_gain_db=options.tx_gain_db)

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

# pnc-sdr grc --compile may replace this file while it has the checksum 0110c80906ac5053
