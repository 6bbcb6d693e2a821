#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: PNC loopback, emulated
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

# This comes first, because it must run before numpy loads.
from pnc_sdr.companion import program as pnc_program
if __name__ == "__main__":
    pnc_program.prepare()
from PyQt5 import Qt
from gnuradio import qtgui
from gnuradio.filter import firdes
import sip
from gnuradio import gr
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation
from gnuradio.qtgui import Range, RangeWidget
from PyQt5 import QtCore
from pnc_sdr import blocks as pnc
from pnc_sdr.testbed.local_emulator import LocalEmulator


def snipfcn_window_size(self):
    self.top_widget.setMinimumSize(900, 500)
    self.top_grid_layout.setRowStretch(1, 1)
    self.top_grid_layout.setRowStretch(2, 1)
    self.resize(1280, 800)


def snippets_main_after_init(tb):
    snipfcn_window_size(tb)

from gnuradio import qtgui

class loopback_gui(gr.top_block, Qt.QWidget):

    def __init__(self, config='', room='', scheme=''):
        gr.top_block.__init__(self, "PNC loopback, emulated", catch_exceptions=True)
        Qt.QWidget.__init__(self)
        self.setWindowTitle("PNC loopback, emulated")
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

        self.settings = Qt.QSettings("GNU Radio", "loopback_gui")

        try:
            if StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
                self.restoreGeometry(self.settings.value("geometry").toByteArray())
            else:
                self.restoreGeometry(self.settings.value("geometry"))
        except:
            pass

        ##################################################
        # Parameters
        ##################################################
        self.config = config
        self.room = room
        self.scheme = scheme

        ##################################################
        # Variables
        ##################################################
        self.speed_kmh = speed_kmh = 0
        self.snr_db = snr_db = 15
        self.program = program = pnc_program.Program(self, config, scheme, '', '', 'text', '', 0)
        self.emulator = emulator = LocalEmulator(program.config, '', snr_db, None, room, speed_kmh)
        self.power_control = power_control = True
        self.n3_traffic = n3_traffic = pnc.PatternEndpoint(3, 1, 0)
        self.n3 = n3 = pnc.Node(emulator.config, 'n3')
        self.n2 = n2 = pnc.Node(emulator.config, 'n2')
        self.n1_traffic = n1_traffic = pnc.PatternEndpoint(1, 3, 0)
        self.n1 = n1 = pnc.Node(emulator.config, 'n1')
        self.align = align = True

        ##################################################
        # Blocks
        ##################################################

        _power_control_check_box = Qt.QCheckBox("Power control")
        self._power_control_choices = {True: True, False: False}
        self._power_control_choices_inv = dict((v,k) for k,v in self._power_control_choices.items())
        self._power_control_callback = lambda i: Qt.QMetaObject.invokeMethod(_power_control_check_box, "setChecked", Qt.Q_ARG("bool", self._power_control_choices_inv[i]))
        self._power_control_callback(self.power_control)
        _power_control_check_box.stateChanged.connect(lambda i: self.set_power_control(self._power_control_choices[bool(i)]))
        self.top_grid_layout.addWidget(_power_control_check_box, 0, 3, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(3, 4):
            self.top_grid_layout.setColumnStretch(c, 1)
        _align_check_box = Qt.QCheckBox("Phase alignment")
        self._align_choices = {True: True, False: False}
        self._align_choices_inv = dict((v,k) for k,v in self._align_choices.items())
        self._align_callback = lambda i: Qt.QMetaObject.invokeMethod(_align_check_box, "setChecked", Qt.Q_ARG("bool", self._align_choices_inv[i]))
        self._align_callback(self.align)
        _align_check_box.stateChanged.connect(lambda i: self.set_align(self._align_choices[bool(i)]))
        self.top_grid_layout.addWidget(_align_check_box, 0, 2, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self._speed_kmh_range = Range(0, 10, 0.1, 0, 200)
        self._speed_kmh_win = RangeWidget(self._speed_kmh_range, self.set_speed_kmh, "Speed (km/h)", "counter_slider", float, QtCore.Qt.Horizontal)
        self.top_grid_layout.addWidget(self._speed_kmh_win, 0, 1, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(1, 2):
            self.top_grid_layout.setColumnStretch(c, 1)
        self._snr_db_range = Range(-5, 30, 0.5, 15, 200)
        self._snr_db_win = RangeWidget(self._snr_db_range, self.set_snr_db, "SNR (dB)", "counter_slider", float, QtCore.Qt.Horizontal)
        self.top_grid_layout.addWidget(self._snr_db_win, 0, 0, 1, 1)
        for r in range(0, 1):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 1):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.relay = pnc.Relay(n2, None, power_control)
        self.power = qtgui.time_sink_f(
            100, #size
            10, #samp_rate
            'Power error', #name
            0, #number of inputs
            None # parent
        )
        self.power.set_update_time(0.10)
        self.power.set_y_axis(0, 10)

        self.power.set_y_label('dB rms', "")

        self.power.enable_tags(False)
        self.power.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.power.enable_autoscale(False)
        self.power.enable_grid(True)
        self.power.enable_axis_labels(True)
        self.power.enable_control_panel(False)
        self.power.enable_stem_plot(False)

        self.power.disable_legend()

        labels = ['Signal 1', 'Signal 2', 'Signal 3', 'Signal 4', 'Signal 5',
            'Signal 6', 'Signal 7', 'Signal 8', 'Signal 9', 'Signal 10']
        widths = [2, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        colors = ['blue', 'red', 'green', 'black', 'cyan',
            'magenta', 'yellow', 'dark red', 'dark green', 'dark blue']
        alphas = [1.0, 1.0, 1.0, 1.0, 1.0,
            1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [0, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        markers = [0, -1, -1, -1, -1,
            -1, -1, -1, -1, -1]


        for i in range(1):
            if len(labels[i]) == 0:
                self.power.set_line_label(i, "Data {0}".format(i))
            else:
                self.power.set_line_label(i, labels[i])
            self.power.set_line_width(i, widths[i])
            self.power.set_line_color(i, colors[i])
            self.power.set_line_style(i, styles[i])
            self.power.set_line_marker(i, markers[i])
            self.power.set_line_alpha(i, alphas[i])

        self._power_win = sip.wrapinstance(self.power.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._power_win, 1, 3, 1, 1)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(3, 4):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.phase = qtgui.time_sink_f(
            100, #size
            10, #samp_rate
            'Phase error', #name
            0, #number of inputs
            None # parent
        )
        self.phase.set_update_time(0.10)
        self.phase.set_y_axis(0, 180)

        self.phase.set_y_label('degrees rms', "")

        self.phase.enable_tags(False)
        self.phase.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.phase.enable_autoscale(False)
        self.phase.enable_grid(True)
        self.phase.enable_axis_labels(True)
        self.phase.enable_control_panel(False)
        self.phase.enable_stem_plot(False)

        self.phase.disable_legend()

        labels = ['Signal 1', 'Signal 2', 'Signal 3', 'Signal 4', 'Signal 5',
            'Signal 6', 'Signal 7', 'Signal 8', 'Signal 9', 'Signal 10']
        widths = [2, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        colors = ['blue', 'red', 'green', 'black', 'cyan',
            'magenta', 'yellow', 'dark red', 'dark green', 'dark blue']
        alphas = [1.0, 1.0, 1.0, 1.0, 1.0,
            1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [0, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        markers = [0, -1, -1, -1, -1,
            -1, -1, -1, -1, -1]


        for i in range(1):
            if len(labels[i]) == 0:
                self.phase.set_line_label(i, "Data {0}".format(i))
            else:
                self.phase.set_line_label(i, labels[i])
            self.phase.set_line_width(i, widths[i])
            self.phase.set_line_color(i, colors[i])
            self.phase.set_line_style(i, styles[i])
            self.phase.set_line_marker(i, markers[i])
            self.phase.set_line_alpha(i, alphas[i])

        self._phase_win = sip.wrapinstance(self.phase.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._phase_win, 1, 2, 1, 1)
        for r in range(1, 2):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.n3_source = pnc.RadioSource(n3)
        self.n3_sink = pnc.RadioSink(n3)
        self.n3_meter = pnc.GoodputMeter(n3, 0.1, 100)
        self.n3_goodput = qtgui.time_sink_f(
            100, #size
            10, #samp_rate
            'Goodput to N3', #name
            0, #number of inputs
            None # parent
        )
        self.n3_goodput.set_update_time(0.10)
        self.n3_goodput.set_y_axis(0, 400)

        self.n3_goodput.set_y_label('kbit/s', "")

        self.n3_goodput.enable_tags(False)
        self.n3_goodput.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.n3_goodput.enable_autoscale(False)
        self.n3_goodput.enable_grid(True)
        self.n3_goodput.enable_axis_labels(True)
        self.n3_goodput.enable_control_panel(False)
        self.n3_goodput.enable_stem_plot(False)

        self.n3_goodput.disable_legend()

        labels = ['Signal 1', 'Signal 2', 'Signal 3', 'Signal 4', 'Signal 5',
            'Signal 6', 'Signal 7', 'Signal 8', 'Signal 9', 'Signal 10']
        widths = [2, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        colors = ['dark green', 'red', 'green', 'black', 'cyan',
            'magenta', 'yellow', 'dark red', 'dark green', 'dark blue']
        alphas = [1.0, 1.0, 1.0, 1.0, 1.0,
            1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        markers = [-1, -1, -1, -1, -1,
            -1, -1, -1, -1, -1]


        for i in range(1):
            if len(labels[i]) == 0:
                self.n3_goodput.set_line_label(i, "Data {0}".format(i))
            else:
                self.n3_goodput.set_line_label(i, labels[i])
            self.n3_goodput.set_line_width(i, widths[i])
            self.n3_goodput.set_line_color(i, colors[i])
            self.n3_goodput.set_line_style(i, styles[i])
            self.n3_goodput.set_line_marker(i, markers[i])
            self.n3_goodput.set_line_alpha(i, alphas[i])

        self._n3_goodput_win = sip.wrapinstance(self.n3_goodput.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._n3_goodput_win, 2, 3, 1, 1)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(3, 4):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.n3_chain = pnc.EndNode(n3, n3_traffic, align, power_control)
        self.n2_source = pnc.RadioSource(n2)
        self.n2_sink = pnc.RadioSink(n2)
        self.n1_source = pnc.RadioSource(n1)
        self.n1_sink = pnc.RadioSink(n1)
        self.n1_meter = pnc.GoodputMeter(n1, 0.1, 100)
        self.n1_goodput = qtgui.time_sink_f(
            100, #size
            10, #samp_rate
            'Goodput to N1', #name
            0, #number of inputs
            None # parent
        )
        self.n1_goodput.set_update_time(0.10)
        self.n1_goodput.set_y_axis(0, 400)

        self.n1_goodput.set_y_label('kbit/s', "")

        self.n1_goodput.enable_tags(False)
        self.n1_goodput.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, 0, "")
        self.n1_goodput.enable_autoscale(False)
        self.n1_goodput.enable_grid(True)
        self.n1_goodput.enable_axis_labels(True)
        self.n1_goodput.enable_control_panel(False)
        self.n1_goodput.enable_stem_plot(False)

        self.n1_goodput.disable_legend()

        labels = ['Signal 1', 'Signal 2', 'Signal 3', 'Signal 4', 'Signal 5',
            'Signal 6', 'Signal 7', 'Signal 8', 'Signal 9', 'Signal 10']
        widths = [2, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        colors = ['dark green', 'red', 'green', 'black', 'cyan',
            'magenta', 'yellow', 'dark red', 'dark green', 'dark blue']
        alphas = [1.0, 1.0, 1.0, 1.0, 1.0,
            1.0, 1.0, 1.0, 1.0, 1.0]
        styles = [1, 1, 1, 1, 1,
            1, 1, 1, 1, 1]
        markers = [-1, -1, -1, -1, -1,
            -1, -1, -1, -1, -1]


        for i in range(1):
            if len(labels[i]) == 0:
                self.n1_goodput.set_line_label(i, "Data {0}".format(i))
            else:
                self.n1_goodput.set_line_label(i, labels[i])
            self.n1_goodput.set_line_width(i, widths[i])
            self.n1_goodput.set_line_color(i, colors[i])
            self.n1_goodput.set_line_style(i, styles[i])
            self.n1_goodput.set_line_marker(i, markers[i])
            self.n1_goodput.set_line_alpha(i, alphas[i])

        self._n1_goodput_win = sip.wrapinstance(self.n1_goodput.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._n1_goodput_win, 2, 2, 1, 1)
        for r in range(2, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(2, 3):
            self.top_grid_layout.setColumnStretch(c, 1)
        self.n1_chain = pnc.EndNode(n1, n1_traffic, align, power_control)
        self.monitor = pnc.Monitor(n2, 0.1, 100)
        self.constellation = qtgui.const_sink_c(
            1024, #size
            "Uplink at the relay", #name
            0, #number of inputs
            None # parent
        )
        self.constellation.set_update_time(0.10)
        self.constellation.set_y_axis((-3), 3)
        self.constellation.set_x_axis((-3), 3)
        self.constellation.set_trigger_mode(qtgui.TRIG_MODE_FREE, qtgui.TRIG_SLOPE_POS, 0.0, 0, "")
        self.constellation.enable_autoscale(False)
        self.constellation.enable_grid(True)
        self.constellation.enable_axis_labels(True)

        self.constellation.disable_legend()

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
        alphas = [0.4, 1.0, 1.0, 1.0, 1.0,
            1.0, 1.0, 1.0, 1.0, 1.0]

        for i in range(1):
            if len(labels[i]) == 0:
                self.constellation.set_line_label(i, "Data {0}".format(i))
            else:
                self.constellation.set_line_label(i, labels[i])
            self.constellation.set_line_width(i, widths[i])
            self.constellation.set_line_color(i, colors[i])
            self.constellation.set_line_style(i, styles[i])
            self.constellation.set_line_marker(i, markers[i])
            self.constellation.set_line_alpha(i, alphas[i])

        self._constellation_win = sip.wrapinstance(self.constellation.qwidget(), Qt.QWidget)
        self.top_grid_layout.addWidget(self._constellation_win, 1, 0, 2, 2)
        for r in range(1, 3):
            self.top_grid_layout.setRowStretch(r, 1)
        for c in range(0, 2):
            self.top_grid_layout.setColumnStretch(c, 1)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.monitor, 'constellation'), (self.constellation, 'in'))
        self.msg_connect((self.monitor, 'phase_error_deg'), (self.phase, 'in'))
        self.msg_connect((self.monitor, 'power_error_db'), (self.power, 'in'))
        self.msg_connect((self.n1_chain, 'out'), (self.n1_meter, 'in'))
        self.msg_connect((self.n1_chain, 'out'), (self.n1_sink, 'in'))
        self.msg_connect((self.n1_meter, 'out'), (self.n1_goodput, 'in'))
        self.msg_connect((self.n3_chain, 'out'), (self.n3_meter, 'in'))
        self.msg_connect((self.n3_chain, 'out'), (self.n3_sink, 'in'))
        self.msg_connect((self.n3_meter, 'out'), (self.n3_goodput, 'in'))
        self.msg_connect((self.relay, 'estimates'), (self.monitor, 'in'))
        self.msg_connect((self.relay, 'out'), (self.n2_sink, 'in'))
        self.connect((self.n1_source, 0), (self.n1_chain, 0))
        self.connect((self.n2_source, 0), (self.relay, 0))
        self.connect((self.n3_source, 0), (self.n3_chain, 0))


    def closeEvent(self, event):
        self.settings = Qt.QSettings("GNU Radio", "loopback_gui")
        self.settings.setValue("geometry", self.saveGeometry())
        self.stop()
        self.wait()

        event.accept()

    def get_config(self):
        return self.config

    def set_config(self, config):
        self.config = config

    def get_room(self):
        return self.room

    def set_room(self, room):
        self.room = room

    def get_scheme(self):
        return self.scheme

    def set_scheme(self, scheme):
        self.scheme = scheme

    def get_speed_kmh(self):
        return self.speed_kmh

    def set_speed_kmh(self, speed_kmh):
        self.speed_kmh = speed_kmh
        self.emulator.set_speed_kmh(self.speed_kmh)

    def get_snr_db(self):
        return self.snr_db

    def set_snr_db(self, snr_db):
        self.snr_db = snr_db
        self.emulator.set_snr_db(self.snr_db)

    def get_program(self):
        return self.program

    def set_program(self, program):
        self.program = program

    def get_emulator(self):
        return self.emulator

    def set_emulator(self, emulator):
        self.emulator = emulator
        self.emulator.set_snr_db(self.snr_db)
        self.emulator.set_speed_kmh(self.speed_kmh)

    def get_power_control(self):
        return self.power_control

    def set_power_control(self, power_control):
        self.power_control = power_control
        self._power_control_callback(self.power_control)
        self.n1_chain.set_power_control(self.power_control)
        self.n3_chain.set_power_control(self.power_control)
        self.relay.set_power_control(self.power_control)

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

    def get_align(self):
        return self.align

    def set_align(self, align):
        self.align = align
        self._align_callback(self.align)
        self.n1_chain.set_align(self.align)
        self.n3_chain.set_align(self.align)



def argument_parser():
    parser = ArgumentParser()
    parser.add_argument(
        "--config", dest="config", type=str, default='',
        help="Set Config file [default=%(default)r]")
    parser.add_argument(
        "--room", dest="room", type=str, default='',
        help="Set Room [default=%(default)r]")
    parser.add_argument(
        "--scheme", dest="scheme", type=str, default='',
        help="Set Scheme [default=%(default)r]")
    return parser


def main(top_block_cls=loopback_gui, options=None):
    if options is None:
        options = argument_parser().parse_args()

    if StrictVersion("4.5.0") <= StrictVersion(Qt.qVersion()) < StrictVersion("5.0.0"):
        style = gr.prefs().get_string('qtgui', 'style', 'raster')
        Qt.QApplication.setGraphicsSystem(style)
    qapp = Qt.QApplication(sys.argv)

    tb = top_block_cls(config=options.config, room=options.room, scheme=options.scheme)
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

# pnc-sdr grc --compile may replace this file while it has the checksum c97bf59ef7c576c0
