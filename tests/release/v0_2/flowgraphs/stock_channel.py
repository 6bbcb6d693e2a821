#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC on stock channel blocks
# GNU Radio version: 3.10.5.1

# This comes first, because it must run before numpy loads.
from pnc_sdr.companion import program as pnc_program
if __name__ == "__main__":
    pnc_program.prepare()
from gnuradio import blocks
from gnuradio import channels
from gnuradio.filter import firdes
from gnuradio import gr
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from pnc_sdr import blocks as pnc




class stock_channel(gr.top_block):

    def __init__(self, config='', doppler_hz=1, report='text', scheme='', seed=1, size_bytes=40000, snr_db=20):
        gr.top_block.__init__(self, "PNC on stock channel blocks", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.doppler_hz = doppler_hz
        self.report = report
        self.scheme = scheme
        self.seed = seed
        self.size_bytes = size_bytes
        self.snr_db = snr_db

        ##################################################
        # Variables
        ##################################################
        self.program = program = pnc_program.Program(self, config, scheme, '', '', report, '', 0)
        self.noise = noise = 0.05 * (128 / 88) ** 0.5 / 10 ** (snr_db / 20)
        self.n3_traffic = n3_traffic = pnc.PatternEndpoint(3, 1, size_bytes)
        self.n3_ppm = n3_ppm = -1.4
        self.n3 = n3 = pnc.Node(program.config, 'n3')
        self.n2 = n2 = pnc.Node(program.config, 'n2')
        self.n1_traffic = n1_traffic = pnc.PatternEndpoint(1, 3, size_bytes)
        self.n1_ppm = n1_ppm = 1.9
        self.n1 = n1 = pnc.Node(program.config, 'n1')

        ##################################################
        # Blocks
        ##################################################

        self.uplink_3_fading = channels.fading_model( 8, (doppler_hz / 1e6), True, 4.0, (10 * seed + 3) )
        self.uplink_3 = channels.channel_model(
            noise_voltage=(noise / 2 ** 0.5),
            frequency_offset=(915e-6 * n3_ppm),
            epsilon=(1 + 1e-6 * n3_ppm),
            taps=[0.2],
            noise_seed=(10 * seed + 7),
            block_tags=False)
        self.uplink_1_fading = channels.fading_model( 8, (doppler_hz / 1e6), True, 4.0, (10 * seed + 1) )
        self.uplink_1 = channels.channel_model(
            noise_voltage=(noise / 2 ** 0.5),
            frequency_offset=(915e-6 * n1_ppm),
            epsilon=(1 + 1e-6 * n1_ppm),
            taps=[0.2],
            noise_seed=(10 * seed + 5),
            block_tags=False)
        self.relay = pnc.Relay(n2, None, None)
        self.n3_stream = pnc.BurstToStream(n3, True, 'packet_len')
        self.n3_chain = pnc.EndNode(n3, n3_traffic, None, None)
        self.n2_stream = pnc.BurstToStream(n2, True, 'packet_len')
        self.n1_stream = pnc.BurstToStream(n1, True, 'packet_len')
        self.n1_chain = pnc.EndNode(n1, n1_traffic, None, None)
        self.downlink_3_fading = channels.fading_model( 8, (doppler_hz / 1e6), True, 4.0, (10 * seed + 3) )
        self.downlink_3 = channels.channel_model(
            noise_voltage=noise,
            frequency_offset=(-915e-6 * n3_ppm),
            epsilon=(1 - 1e-6 * n3_ppm),
            taps=[0.2],
            noise_seed=(10 * seed + 8),
            block_tags=False)
        self.downlink_1_fading = channels.fading_model( 8, (doppler_hz / 1e6), True, 4.0, (10 * seed + 1) )
        self.downlink_1 = channels.channel_model(
            noise_voltage=noise,
            frequency_offset=(-915e-6 * n1_ppm),
            epsilon=(1 - 1e-6 * n1_ppm),
            taps=[0.2],
            noise_seed=(10 * seed + 6),
            block_tags=False)
        self.collision = blocks.add_vcc(1)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.n1_chain, 'out'), (self.n1_stream, 'in'))
        self.msg_connect((self.n3_chain, 'out'), (self.n3_stream, 'in'))
        self.msg_connect((self.relay, 'out'), (self.n2_stream, 'in'))
        self.connect((self.collision, 0), (self.relay, 0))
        self.connect((self.downlink_1, 0), (self.n1_chain, 0))
        self.connect((self.downlink_1_fading, 0), (self.downlink_1, 0))
        self.connect((self.downlink_3, 0), (self.n3_chain, 0))
        self.connect((self.downlink_3_fading, 0), (self.downlink_3, 0))
        self.connect((self.n1_stream, 0), (self.uplink_1_fading, 0))
        self.connect((self.n2_stream, 0), (self.downlink_1_fading, 0))
        self.connect((self.n2_stream, 0), (self.downlink_3_fading, 0))
        self.connect((self.n3_stream, 0), (self.uplink_3_fading, 0))
        self.connect((self.uplink_1, 0), (self.collision, 0))
        self.connect((self.uplink_1_fading, 0), (self.uplink_1, 0))
        self.connect((self.uplink_3, 0), (self.collision, 1))
        self.connect((self.uplink_3_fading, 0), (self.uplink_3, 0))


    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_doppler_hz(self):
        return self.doppler_hz

    def set_doppler_hz(self, doppler_hz):
        self.doppler_hz = doppler_hz
        self.downlink_1_fading.set_fDTs((self.doppler_hz / 1e6))
        self.downlink_3_fading.set_fDTs((self.doppler_hz / 1e6))
        self.uplink_1_fading.set_fDTs((self.doppler_hz / 1e6))
        self.uplink_3_fading.set_fDTs((self.doppler_hz / 1e6))

    def get_report(self):
        return self.report

    def set_report(self, report):
        self.report = report

    def get_scheme(self):
        return self.scheme

    def set_scheme(self, scheme):
        self.scheme = scheme

    def get_seed(self):
        return self.seed

    def set_seed(self, seed):
        self.seed = seed

    def get_size_bytes(self):
        return self.size_bytes

    def set_size_bytes(self, size_bytes):
        self.size_bytes = size_bytes

    def get_snr_db(self):
        return self.snr_db

    def set_snr_db(self, snr_db):
        self.snr_db = snr_db
        self.set_noise(0.05 * (128 / 88) ** 0.5 / 10 ** (self.snr_db / 20))

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_noise(self):
        return self.noise

    def set_noise(self, noise):
        self.noise = noise
        self.downlink_1.set_noise_voltage(self.noise)
        self.downlink_3.set_noise_voltage(self.noise)
        self.uplink_1.set_noise_voltage((self.noise / 2 ** 0.5))
        self.uplink_3.set_noise_voltage((self.noise / 2 ** 0.5))

    def get_n3_traffic(self):
        return self.n3_traffic

    def set_n3_traffic(self, n3_traffic):
        self.n3_traffic = n3_traffic

    def get_n3_ppm(self):
        return self.n3_ppm

    def set_n3_ppm(self, n3_ppm):
        self.n3_ppm = n3_ppm
        self.downlink_3.set_frequency_offset((-915e-6 * self.n3_ppm))
        self.downlink_3.set_timing_offset((1 - 1e-6 * self.n3_ppm))
        self.uplink_3.set_frequency_offset((915e-6 * self.n3_ppm))
        self.uplink_3.set_timing_offset((1 + 1e-6 * self.n3_ppm))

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

    def get_n1_ppm(self):
        return self.n1_ppm

    def set_n1_ppm(self, n1_ppm):
        self.n1_ppm = n1_ppm
        self.downlink_1.set_frequency_offset((-915e-6 * self.n1_ppm))
        self.downlink_1.set_timing_offset((1 - 1e-6 * self.n1_ppm))
        self.uplink_1.set_frequency_offset((915e-6 * self.n1_ppm))
        self.uplink_1.set_timing_offset((1 + 1e-6 * self.n1_ppm))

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
        "--doppler-hz", dest="doppler_hz", type=eng_float, default=eng_notation.num_to_str(float(1)),
        help="Set Doppler (Hz) [default=%(default)r]")
    parser.add_argument(
        "--report", dest="report", type=str, default='text',
        help="Set Report [default=%(default)r]")
    parser.add_argument(
        "--scheme", dest="scheme", type=str, default='',
        help="Set Scheme [default=%(default)r]")
    parser.add_argument(
        "--seed", dest="seed", type=intx, default=1,
        help="Set Seed [default=%(default)r]")
    parser.add_argument(
        "--size-bytes", dest="size_bytes", type=intx, default=40000,
        help="Set Bytes each way [default=%(default)r]")
    parser.add_argument(
        "--snr-db", dest="snr_db", type=eng_float, default=eng_notation.num_to_str(float(20)),
        help="Set SNR (dB) [default=%(default)r]")
    return parser


def main(top_block_cls=stock_channel, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(config=options.config, doppler_hz=options.doppler_hz, report=options.report, scheme=options.scheme, seed=options.seed, size_bytes=options.size_bytes, snr_db=options.snr_db)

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

# pnc-sdr grc --compile may replace this file while it has the checksum 3b4d2a3693d75139
