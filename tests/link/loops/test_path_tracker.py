"""The path tracker on a model at the rate of slots, which shares no code with the emulator."""

from types import SimpleNamespace

import numpy as np
import pytest

from pnc_sdr.link.loops.path_tracker import PathTracker
from pnc_sdr.link.messages import Beacon
from pnc_sdr.link.parts import Parts
from pnc_sdr.phy.waveform import DEFAULT

CYCLE_MS, CYCLES = 19, 400
T_S = np.arange(1 << 15) / 1000
STATION = SimpleNamespace(
    link=SimpleNamespace(sample_rate_hz=1e3),
    waveform=DEFAULT,
    parts=Parts(),
    retuning_frequency=0,
    cycle_samples=19,
    samples=lambda seconds: 1e3 * seconds,
)
FLAT = np.ones(88, np.complex64)


def fading(generator, doppler_hz):
    """Noise in a flat band that lies off centre, so not Jakes's spectrum. One value each ms."""
    hertz = np.fft.fftfreq(1 << 15, 1e-3)
    is_in = (-0.5 * doppler_hz <= hertz) & (hertz <= doppler_hz)
    path = np.fft.fft(generator.standard_normal(1 << 16).view(complex) * is_in)
    return path / np.sqrt(np.mean(abs(path) ** 2))


def track(doppler_hz, walk_deg, seed=0, rf_step_rad=0.0, path=None, carrier=0, rf=0):
    """Each uplink's phase at the relay, in degrees, and the model that was found.

    `path`, and the added phases of the `carrier` and the radios' `rf`, have a value each ms.
    """
    generator = np.random.default_rng(seed)
    path = fading(generator, doppler_hz) if path is None else path
    rf = rf + 2.0 + rf_step_rad * (CYCLE_MS * (CYCLES // 2 + 2) < T_S * 1000)
    steps = np.radians(walk_deg) * generator.standard_normal(len(path)) + 2 * np.pi * 0.7
    phase, tracker, errors, reports = np.cumsum(steps) + carrier, PathTracker(STATION), [], {}
    turns = np.gradient(carrier + 0 * T_S + np.unwrap(np.angle(path))) / (2 * np.pi)
    for cycle in range(CYCLES):
        times = CYCLE_MS * cycle + np.array([0, 5, 9])
        heard = path[times] * np.exp(1j * phase[times]) + 0.01 * generator.standard_normal(6).view(
            complex
        )
        snr_db = 20 + 20 * np.log10(abs(heard[0]))
        frequency = 0.7 + turns[times[1]]
        tracker.hear_beacon(
            Beacon(times * 1.0, np.angle(heard), frequency, snr_db, FLAT, abs(heard[0]))
        )
        if cycle in reports:
            tracker.hear_report(*reports[cycle], 20.0)
        middle = CYCLE_MS * (cycle + 1) + 14
        forecast = tracker.forecast(middle, 9)
        arrival = np.angle(path[middle]) - phase[middle] + rf[middle]
        reports[cycle + 3] = (middle, FLAT.astype(complex), arrival)
        errors.append(arrival + forecast.phase_rad - np.angle(forecast.path[0]))
    return np.angle(np.exp(1j * np.array(errors)), deg=True), tracker.figures()


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("walk_deg", [0.5, 1, 3])
def test_in_a_still_room_only_the_walk_over_the_lead_is_left(walk_deg):
    errors, model = track(0, walk_deg)
    assert rms(errors[60:]) == pytest.approx(walk_deg * np.sqrt(24), rel=0.2)
    assert model["phase_walk_deg_per_sqrt_ms"] == pytest.approx(walk_deg, rel=0.45)
    assert model["doppler_hz"] < 0.2


@pytest.mark.parametrize(("doppler_hz", "most_deg"), [(1, 12), (2.5, 22)])
def test_a_fading_path_is_predicted_and_its_speed_found(doppler_hz, most_deg):
    errors, model = track(doppler_hz, 1)
    assert rms(errors[60:]) < most_deg
    assert 0.4 * doppler_hz < model["doppler_hz"] < 1.5 * doppler_hz


def test_a_step_in_the_rf_is_gone_once_it_has_been_reported():
    errors, _ = track(0, 1, rf_step_rad=2.5)
    assert abs(errors[CYCLES // 2 + 1]) > 120
    assert rms(errors[CYCLES // 2 + 5 :][:20]) < 10


def ray(hz):
    return np.exp(2j * np.pi * hz * T_S)


@pytest.mark.parametrize("seed", range(8))
def test_any_steady_shift_and_drift_cost_nothing(seed):
    """A steady turn can be predicted exactly, so only the walk over the lead is left."""
    doppler_hz, tx_hz, hz_per_s = np.random.default_rng(seed).uniform(-1, 1, 3) * (8, 8, 200)
    turns = {"carrier": np.pi * hz_per_s * T_S**2, "rf": 2 * np.pi * tx_hz * T_S}
    errors, model = track(0, 1, seed, path=ray(doppler_hz), **turns)
    assert rms(errors[30:]) < 1.5 * np.sqrt(24)
    assert model["shift_hz"] == pytest.approx(2 * doppler_hz + tx_hz, abs=0.5)
    assert model["drift_hz_per_s"] == pytest.approx(hz_per_s, abs=10)


@pytest.mark.parametrize(("hz", "second_hz"), [(4.2, -4.2), (-10, -3), (7, 0)])
def test_a_second_ray_is_predicted(hz, second_hz):
    errors, _ = track(0, 1, path=ray(hz) + ray(second_hz) / 2)
    assert rms(errors[30:]) < 12


def test_a_lock_that_goes_wrong_later_is_undone():
    errors, model = track(0, 1, rf=2 * np.pi * 9 * (T_S - 3).clip(0))
    assert rms(errors[160:170]) > 45 and rms(errors[220:]) < 1.5 * np.sqrt(24)
    assert model["relocks"] >= 1


def test_hindsight_runs_on_across_a_relock(monkeypatch):
    """`doctor` would take a jump for phase noise."""
    seen, hear_report = [], PathTracker.hear_report

    def hear_and_look_back(tracker, *report):
        hear_report(tracker, *report)
        seen.append(tracker.hindsight()[1])

    monkeypatch.setattr(PathTracker, "hear_report", hear_and_look_back)
    _, model = track(0, 1, rf=2 * np.pi * 2 * (T_S - 3).clip(0))
    assert model["relocks"] and np.abs(np.diff(seen, 2)).max() < 1
