#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: Table I
# GNU Radio version: 3.10.5.1

from packaging.version import Version as StrictVersion

if __name__ == '__main__':
    import ctypes
    import sys
    if sys.platform.startswith('linux'):
        try:
            x11 = ctypes.cdll.LoadLibrary('libX11.so')
            x11.XInitThreads()
        except:
            print("Warning: failed to XInitThreads()")

from PyQt5 import Qt
from gnuradio import qtgui
import sip
from gnuradio import analog
from gnuradio import blocks
from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio.qtgui import Range, RangeWidget
from PyQt5 import QtCore
from pnc_sdr import blocks as pnc


def snipfcn_window_size(self):
    self.top_grid_layout.setRowStretch(1, 1)
    self.resize(640, 720)


def snippets_main_after_init(tb):
    snipfcn_window_size(tb)

from gnuradio import qtgui

class table_one(gr.top_block, Qt.QWidget):

    def __init__(self):
        gr.top_block.__init__(self, "Table I", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("Table I")
        qtgui.util.check_set_qss()
        try:
            self.setWindowIcon(Qt.QIcon.fromTheme('gnuradio-grc'))
        except:
            pass
        self.top_scroll_layout = Qt.QVBoxLayout()
        self.setLayout(self.top_scroll_layout)
        self.top_scroll = Qt.QScrollArea()
        self.top_scroll.setFrameStyle(Qt.QFrame.NoFrame)
        self.top_scroll_layout.addWidget(self.top_scroll)
        self.top_scroll.setWidgetResizable(True)
        self.top_widget = Qt.QWidget()
        self.top_scroll.setWidget(self.top_widget)
        self.top_layout = Qt.QVBoxLayout(self.top_widget)
        self.top_grid_layout = Qt.QGridLayout()
        self.top_layout.addLayout(self.top_grid_layout)

        self.settings = Qt.QSettings("GNU Radio", "table_one")

        try:
            if StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
                self.restoreGeometry(self.settings.value("geometry").toByteArray())
            else:
                self.restoreGeometry(self.settings.value("geometry"))
        except:
            pass

        ##################################################
        # Variables
        ##################################################
        self.snr_db = snr_db = 12
        self.bit_rate = bit_rate = 20000

        ##################################################
        # Blocks
        ##################################################

        self._snr_db_range = Range(0, 20, 0.5, 12, 200)
        self._snr_db_win = RangeWidget(self._snr_db_range, self.set_snr_db, "Es/N0 (dB)", "counter_slider", float, QtCore.Qt.Horizontal)
        self.top_grid_layout.addWidget(self._snr_db_win, 0, 0, 1, 2)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.to_float = blocks.uchar_to_float()
        self.throttle = blocks.throttle(gr.sizeof_gr_complex*1, bit_rate,True)
        self.sum_plot = qtgui.const_sink_c(
            1024, #size
            "a1 + a3: s2 is 1 near 0, and 0 near ±2", #name
            1, #number of inputs
            None # parent
        )
        self.sum_plot.set_update_time(0.10)
        self.sum_plot.set_y_axis((-3), 3)
        self.sum_plot.set_x_axis((-3), 3)
        self.sum_plot.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, "")
        self.sum_plot.enable_autoscale(False)
        self.sum_plot.enable_grid(True)
        self.sum_plot.enable_axis_labels(True)

        self.sum_plot.disable_legend()

        labels = ['', '', '', '', '',
            '', '', '', '', '']
        widths = [1, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        colors = ["blue", "red", "red", "red", "red",
            "red", "red", "red", "red", "red"]
        styles = [0, 0, 0, 0, 0,
            0, 0, 0, 0, 0]
        markers = [0, 0, 0, 0, 0,
            0, 0, 0, 0, 0]
        alphas = [0.5, 1.0, 1.0, 1.0, 1.0,
            1.0, 1.0, 1.0, 1.0, 1.0]

        for i in range(1):
            if len(labels[i]) == 0:
                self.sum_plot.set_line_label(i, "Data {0}".format(i))
            else:
                self.sum_plot.set_line_label(i, labels[i])
            self.sum_plot.set_line_width(i, widths[i])
            self.sum_plot.set_line_color(i, colors[i])
            self.sum_plot.set_line_style(i, styles[i])
            self.sum_plot.set_line_marker(i, markers[i])
            self.sum_plot.set_line_alpha(i, alphas[i])

        self._sum_plot_win = sip.wrapinstance(self.sum_plot.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._sum_plot_win, 1, 0, 1, 2)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.s3_at_n1 = blocks.xor_bb()
        self.s3 = analog.random_uniform_source_b(0, 2, 3)
        self.s2 = pnc.TableOneDemap()
        self.s1 = analog.random_uniform_source_b(0, 2, 1)
        self.noise = analog.noise_source_c(analog.GR_GAUSSIAN, (10 ** (-snr_db / 20)), 2)
        self.errors = blocks.xor_bb()
        self.error_rate = blocks.moving_average_ff(bit_rate, (1 / bit_rate), 4000, 1)
        self.error_plot = qtgui.number_sink(
            gr.sizeof_float,
            0,
            qtgui.NUM_GRAPH_NONE,
            1,
            None # parent
        )
        self.error_plot.set_update_time(0.10)
        self.error_plot.set_title("")

        labels = ["Bit errors at N1, last second:", '', '', '', '',
            '', '', '', '', '']
        units = ["%", '', '', '', '',
            '', '', '', '', '']
        colors = [("black", "black"), ("black", "black"), ("black", "black"), ("black", "black"), ("black", "black"),
            ("black", "black"), ("black", "black"), ("black", "black"), ("black", "black"), ("black", "black")]
        factor = [100, 1, 1, 1, 1,
            1, 1, 1, 1, 1]

        for i in range(1):
            self.error_plot.set_min(i, -1)
            self.error_plot.set_max(i, 1)
            self.error_plot.set_color(i, colors[i][0], colors[i][1])
            if len(labels[i]) == 0:
                self.error_plot.set_label(i, "Data {0}".format(i))
            else:
                self.error_plot.set_label(i, labels[i])
            self.error_plot.set_unit(i, units[i])
            self.error_plot.set_factor(i, factor[i])

        self.error_plot.enable_autoscale(False)
        self._error_plot_win = sip.wrapinstance(self.error_plot.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._error_plot_win, 2, 0, 1, 2)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.air = blocks.add_vcc(1)
        self.a3 = pnc.TableOneMap()
        self.a1 = pnc.TableOneMap()


        ##################################################
        # Connections
        ##################################################
        self.connect((self.a1, 0), (self.air, 0))
        self.connect((self.a3, 0), (self.air, 1))
        self.connect((self.air, 0), (self.throttle, 0))
        self.connect((self.error_rate, 0), (self.error_plot, 0))
        self.connect((self.errors, 0), (self.to_float, 0))
        self.connect((self.noise, 0), (self.air, 2))
        self.connect((self.s1, 0), (self.a1, 0))
        self.connect((self.s1, 0), (self.s3_at_n1, 1))
        self.connect((self.s2, 0), (self.s3_at_n1, 0))
        self.connect((self.s3, 0), (self.a3, 0))
        self.connect((self.s3, 0), (self.errors, 1))
        self.connect((self.s3_at_n1, 0), (self.errors, 0))
        self.connect((self.throttle, 0), (self.s2, 0))
        self.connect((self.throttle, 0), (self.sum_plot, 0))
        self.connect((self.to_float, 0), (self.error_rate, 0))


    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "table_one")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_snr_db(self):
        return self.snr_db

    def set_snr_db(self, snr_db):
        self.snr_db = snr_db
        self.noise.set_amplitude((10 ** (-self.snr_db / 20)))

    def get_bit_rate(self):
        return self.bit_rate

    def set_bit_rate(self, bit_rate):
        self.bit_rate = bit_rate
        self.error_rate.set_length_and_scale(self.bit_rate, (1 / self.bit_rate))
        self.throttle.set_sample_rate(self.bit_rate)




def main(top_block_cls=table_one, options=None):

    if StrictVersion("4.5.0") <= StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
        style = gr.prefs().get_string('qtgui', 'style', 'raster')
        Qt.QApplication.setGraphicsSystem(style)
    qapp = Qt.QApplication(sys.argv)

    tb = top_block_cls()
    snippets_main_after_init(tb)
    tb.start()

    tb.show()

    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()

        Qt.QApplication.quit()

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    timer = Qt.QTimer()
    timer.start(500)
    timer.timeout.connect(lambda: None)

    qapp.exec_()

if __name__ == '__main__':
    main()

# pnc-sdr grc --compile may replace this file while it has the checksum db6993c13800c218
