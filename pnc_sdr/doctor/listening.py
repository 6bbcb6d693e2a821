"""Runs one node of a short link and takes measurements on it. The node transmits."""

import math
import time
from collections import deque
from typing import Any

import numpy as np

from pnc_sdr.config import Config
from pnc_sdr.diagnosis.evidence import examine
from pnc_sdr.doctor import statistics
from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.link.loops.alignment import PhaseAligner
from pnc_sdr.link.loops.averaging import History
from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.observing import observe
from pnc_sdr.link.pipeline import Pipeline
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.link.tx.transmitter import Modulator
from pnc_sdr.opening import open_radio
from pnc_sdr.phy.arrays import Complexes
from pnc_sdr.radios.contract import Burst, EndOfStream
from pnc_sdr.testbed.child import Parent

_REPORT_INTERVAL_S = 0.1
_SETTLING_REPORTS = 10
_FEWEST_REPORTS = 40
_DELIVERIES_COMPARED = 200  # a second or two, in which the host's clock drifts by microseconds


class _PathRecorder:
    """Watches an end, and records its estimates of the path and the phase at each report."""

    def __init__(self, station: Station, aligner: PhaseAligner) -> None:
        self.station, self._tracker = station, aligner.tracker
        self._reports: dict[int, tuple[Complexes, float]] = {}
        self._powers_sent: History[float] = History()
        self._snrs: list[float] = []

    def note_reports(self, messages: list[Transmission]) -> None:
        """At the aligner itself: by a later stage, it may have taken the next beacon too."""
        for tx in messages:
            if tx.reported_phase_rad is not None and tx.reported_cycle in self._powers_sent:
                self._reports[tx.reported_cycle] = self._tracker.hindsight()

    def note_powers(self, tx: Transmission) -> None:
        if tx.reported_snr_db is not None and tx.reported_cycle in self._powers_sent:
            power = self._powers_sent[tx.reported_cycle]
            self._snrs.append(10 ** (tx.reported_snr_db / 10) / power)
        if tx.sending and tx.precoder is not None and not tx.is_probe:
            self._powers_sent.note(tx.cycle, float(np.mean(np.abs(tx.precoder) ** 2)))

    def findings(self) -> Figures:
        cycles = sorted(self._reports)[_SETTLING_REPORTS:]
        if len(cycles) < _FEWEST_REPORTS or not self._snrs:
            return {}
        paths = np.array([self._reports[cycle][0] for cycle in cycles])
        cycle_s = self.station.seconds(self.station.cycle_samples)
        return statistics.describe_path(np.array(cycles), paths, cycle_s, self.station.waveform) | {
            "cycles": cycles,
            "oscillator_rad": [self._reports[cycle][1] for cycle in cycles],
            "uplink_snr_db": 10 * math.log10(np.mean(self._snrs)),
        }


class _Stopwatch:
    """Measures the turnaround: from a sample's arrival until the burst based on it is queued.

    Sample times are mapped to the host's clock using the fastest deliveries. So the latency of
    those deliveries, and the way back to the radio, are not measured. In virtual time, only the
    host's processing counts.
    """

    def __init__(self, station: Station, is_virtual: bool) -> None:
        self._station, self._is_virtual = station, is_virtual
        self._lags_s: deque[float] = deque(maxlen=_DELIVERIES_COMPARED)
        self._delivered_at = 0.0
        self._turnarounds_s: list[float] = []

    def note_delivery(self, end_sample: int) -> None:
        self._delivered_at = time.monotonic()
        self._lags_s.append(self._delivered_at - self._station.seconds(end_sample))

    def note_burst(self, decided_at: int) -> None:
        on_the_air = self._station.seconds(decided_at) + min(self._lags_s)
        began = self._delivered_at if self._is_virtual else on_the_air
        self._turnarounds_s.append(time.monotonic() - began)

    def findings(self) -> Figures:
        if not self._turnarounds_s:
            return {}
        median, worst = 1000 * np.quantile(self._turnarounds_s, [0.5, 0.999])
        return {"turnaround_ms": median, "worst_turnaround_ms": worst}


def listen(name: str, config: Config, parent: Parent) -> Figures:
    station = Station(config, name)
    stopwatch = _Stopwatch(station, config.has_virtual_time)
    instruments: list[Any] = [stopwatch]
    pipeline = Pipeline(station, None if station.is_relay else Arq(station, PatternEndpoint(1, 1)))
    # On a chain, a node's phase includes the noise of all nodes between it and the middle, and
    # those parts cannot be separated.
    if not (station.is_relay or station.is_chain):
        instruments.append(recorder := _PathRecorder(station, pipeline[PhaseAligner]))
        observe(pipeline[PhaseAligner], gives=recorder.note_reports)
        observe(pipeline[Modulator], takes=recorder.note_powers)
    reported_s = 0.0
    radio = open_radio(config, name)
    try:
        while not parent.should_stop():
            if not (received := radio.receive()):
                continue
            stopwatch.note_delivery(received[0] + len(received[1]))
            for tx in pipeline.push(*received):
                radio.transmit(Burst.of(tx))
                if tx.sending:
                    stopwatch.note_burst(tx.now)
            listened_s = station.seconds(station.heard.samples)
            if listened_s - reported_s >= _REPORT_INTERVAL_S:
                reported_s = listened_s
                # Only these published counters are judged: losses while the other nodes shut down
                # are not this node's fault.
                parent.publish({"listened_s": listened_s} | radio.figures() | pipeline.figures())
    except EndOfStream:
        pass
    finally:
        radio.close(is_finished=False)
    findings = {key: value for each in instruments for key, value in each.findings().items()}
    return {"findings": findings | {"evidence": examine(config, station)}}
