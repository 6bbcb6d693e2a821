"""Alignment error, from the noise-free arrivals at the relay. It goes to the report only."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnc_sdr.config import Config
from pnc_sdr.emulator.paths import Response
from pnc_sdr.emulator.truth_symbols import sent_symbols
from pnc_sdr.link.schemes import Scheme, scheme_of
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.accel.kernels import gather, kernel, power_of
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.waveform import Waveform

SETTLING_S = 1.0
MAX_TRACE_BURSTS = 4096
_REST_S = 0.03  # with the real clock's long steps, when there is no time for every collision
_JOINT_WITHIN_GUARDS = 1.25
_LEAST_POWER = np.float32(1e-30)
_MOST_BURSTS = 3  # a signal that lasts longer than this many bursts is not ours


class AlignmentMeter:
    """Compares N1's and N3's gain on every data cell of every collision.

    Each end's arrival is taken alone and without noise, so a cell y over its symbol x is the gain
    h = y / x itself. Over all cells of all bursts:

        phase error = rms of angle(h1 / h3),    amplitude error = rms of 20 log10 |h1 / h3|

    No mean is removed, and both ends get the same FFT window, so a difference in timing counts as
    phase error. The constants are chosen. The first `SETTLING_S` is left out, while the loops
    settle. Two bursts count as a collision if they start within 1.25 guards, far more than
    the prefix, so that a badly timed pair counts too. A burst's start and symbols come from a plain
    copy that skips the path, so a fade hides neither. The start is where that copy first reaches
    0.12 of its peak.
    """

    def __init__(
        self, scheme: Scheme, senders: Sequence[int], paths: Sequence[Response], rest_s: float
    ) -> None:
        """After each collision that it measures, the meter skips those of the next `rest_s`."""
        self._scheme, self._senders = scheme, senders
        self._rest_s, self._rests_until_s = rest_s, 0.0
        self._has_seen_silence = True  # so the next burst will be seen from its start
        # On a chain, all nodes send on the middle node's carrier and clock. These are the offsets
        # of that carrier and clock at this listener.
        self.frequency = self.stretch = 0.0
        self._lags_samples = [_window_lag_samples(path, scheme.frame.waveform) for path in paths]
        self._steps: list[tuple[int, Sequence[Samples | None]]] = []
        self.reset()
        # (time in s, phase rms in degrees, amplitude rms in dB) of the first bursts
        self.trace: list[tuple[float, float, float]] = []

    def reset(self) -> None:
        """Start the figures afresh."""
        self._bursts = 0
        self._phase_sum_deg2 = self._amplitude_sum_db2 = 0.0

    def is_watching(self, time_s: float) -> bool:
        return time_s >= self._rests_until_s

    def observe(self, time_s: float, count: int, signals: Sequence[Samples | None]) -> None:
        """Take one short step: N1's and N3's arrivals, then their plain copies. None is silence."""
        is_silent = all(signal is None for signal in signals)
        if not (self._has_seen_silence and self.is_watching(time_s)):
            self._has_seen_silence = is_silent and self.is_watching(time_s)
            return
        if not is_silent:
            most_steps = _MOST_BURSTS * self._scheme.frame.uplink_samples // count + 2
            self._steps = [*self._steps[-most_steps:], (count, signals)]
            return
        steps, self._steps = self._steps, []
        if any(all(signal is not None for signal in step) for _, step in steps):
            whole = [
                np.concatenate([_or_silence(step[index], count) for count, step in steps])
                for index in range(len(signals))
            ]
            self._measure(time_s, whole[:2], whole[2:])
            self._rests_until_s, self._has_seen_silence = time_s + self._rest_s, not self._rest_s

    def figures(self) -> dict[str, float | None]:
        """Return the rms errors, or None for each if no collision came after the first second."""
        bursts = self._bursts
        return {
            "phase_rms_deg": math.sqrt(self._phase_sum_deg2 / bursts) if bursts else None,
            "amplitude_rms_db": math.sqrt(self._amplitude_sum_db2 / bursts) if bursts else None,
        }

    def _measure(self, time_s: float, arrivals: list[Samples], plain: list[Samples]) -> None:
        onsets, length = [_onset(copy) for copy in plain], self._scheme.frame.uplink_samples
        starts = [onset + lag for onset, lag in zip(onsets, self._lags_samples, strict=True)]
        latest = len(plain[0]) - length
        frame = self._scheme.frame
        within_samples = _JOINT_WITHIN_GUARDS * frame.waveform.guard_samples
        if abs(starts[0] - starts[1]) > within_samples or latest < 0:
            return

        symbols = frame.symbols(self._senders[0])
        cells = frame.layout(self._senders[0]).data_cells[frame.header_start(self._senders[0]) :]

        def grid_of(samples: Samples, start: int) -> Samples:
            burst = samples[min(start, latest) :][:length]
            return ofdm.demodulate(frame.waveform, burst, symbols, self.frequency, self.stretch)

        heard = [gather(grid_of(arrival, sum(starts) // 2), cells) for arrival in arrivals]
        sent = [
            sent_symbols(grid_of(copy, onset), sender, self._scheme)
            for sender, copy, onset in zip(self._senders, plain, onsets, strict=True)
        ]
        real, imag, power_ratios = _ratios(*heard, *sent)
        angles_rad, bels = np.arctan2(imag, real), np.log10(power_ratios)
        phase_deg2 = math.degrees(1) ** 2 * float(angles_rad @ angles_rad) / len(cells)
        amplitude_db2 = 100 * float(bels @ bels) / len(cells)
        if len(self.trace) < MAX_TRACE_BURSTS:
            self.trace.append((time_s, math.sqrt(phase_deg2), math.sqrt(amplitude_db2)))
        if time_s > SETTLING_S:
            self._bursts += 1
            self._phase_sum_deg2 += phase_deg2
            self._amplitude_sum_db2 += amplitude_db2


class Meters:
    """An AlignmentMeter for each node that hears collisions. The figures are the worst node's."""

    def __init__(self, config: Config, responses: Mapping[str, Response], may_rest: bool) -> None:
        topology, scheme = config.topology, scheme_of(config.link)
        self._is_chain, self.at_listeners = topology.is_chain, {}
        for name in topology.relays if scheme.has_collisions else ():
            heard = topology.neighbours(name)
            senders = [scheme.frame.waveform.senders[topology.names.index(n)].bit for n in heard]
            paths = [responses[topology.path_between(name, other)] for other in heard]
            self.at_listeners[name] = AlignmentMeter(scheme, senders, paths, _REST_S * may_rest)
        self.reset()

    @property
    def trace(self) -> list[tuple[float, float, float]]:
        meters = self.at_listeners.values()
        worst = max(meters, key=lambda meter: meter.figures()["phase_rms_deg"] or 0, default=None)
        return worst.trace if worst else []

    def reset(self) -> None:
        self._signal_energy = self._interference_energy = 0.0
        for meter in self.at_listeners.values():
            meter.reset()

    def observe_interference(self, arrivals: list[Samples | None], distant: Samples) -> None:
        """Sum signal and interference energy at a chain's middle node, while a neighbour sends."""
        heard = [arrival for arrival in arrivals if arrival is not None]
        if heard:
            self._signal_energy += float(np.mean([np.vdot(each, each).real for each in heard]))
            disturbing = distant[heard[0] != 0]
            self._interference_energy += float(np.vdot(disturbing, disturbing).real)

    def figures(self) -> dict[str, Any]:
        each = {name: meter.figures() for name, meter in self.at_listeners.items()}
        figures: dict[str, Any] = {
            key: max((v for own in each.values() if (v := own[key]) is not None), default=None)
            for key in ("phase_rms_deg", "amplitude_rms_db")
        }
        if self._is_chain:
            figures["phase_rms_deg_at"] = {name: own["phase_rms_deg"] for name, own in each.items()}
            ratio = self._signal_energy / (self._interference_energy or math.inf)
            figures["middle_sir_db"] = 10 * math.log10(ratio) if ratio else None
        return figures


def _window_lag_samples(path: Response, waveform: Waveform) -> int:
    """Return the FFT window's delay that keeps a path's echoes from 6 samples early to 10 late."""
    lag_samples = max(0, (path.spread_samples - 4) // 2)
    return path.first_delay_samples + min(lag_samples, ofdm.window_lead_samples(waveform))


def _or_silence(arrival: Samples | None, count: int) -> Samples:
    return np.zeros(count, np.complex64) if arrival is None else arrival


@kernel
def _ratios(y_1: Samples, y_3: Samples, x_1: Samples, x_3: Samples) -> NDArray[np.float32]:
    """For each cell: a real and an imaginary part with the angle of h1 / h3, and |h1 / h3|²."""
    rows = np.empty((3, len(y_1)), np.float32)
    for i in range(len(y_1)):
        first, second = y_1[i] * x_3[i], y_3[i] * x_1[i]  # h1 and h3, both times x1 x3
        product = first * np.conj(second)
        rows[0, i], rows[1, i] = product.real, product.imag
        rows[2, i] = (power_of(first) + _LEAST_POWER) / (power_of(second) + _LEAST_POWER)
    return rows


@kernel
def _onset(arrival: Samples) -> int:
    magnitudes = np.empty(len(arrival), np.float32)
    for i in range(len(arrival)):
        magnitudes[i] = abs(arrival[i].real) + abs(arrival[i].imag)
    # Positive floats are in the same order as their bits, and integers' maximum vectorises.
    bits, highest = magnitudes.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        highest = max(highest, bits[i])
    least = 0.12 * np.int32(highest).view(np.float32)
    for i in range(len(magnitudes)):
        if magnitudes[i] > least:
            return i
    return 0
