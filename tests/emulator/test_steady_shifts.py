"""A line of sight's Doppler shift, a TX offset and a drift, each measured on a tone."""

import numpy as np
import pytest

from pnc_sdr.config import load_config
from pnc_sdr.emulator.channel import Channel
from pnc_sdr.errors import BadInput
from tests.emulator.test_channel import START, carry, channel_with, listen, tone

COUNT = 200_000  # an FFT of this many samples has bins of 5 Hz


def lines(received):
    """The power at each frequency in Hz that has over a thousandth of the tone's."""
    powers = abs(np.fft.fft(received[100:][:COUNT]) / COUNT / 0.25) ** 2
    hz = np.fft.fftfreq(COUNT, 1e-6)
    return {round(hz[i]): powers[i] for i in np.flatnonzero(powers > 1e-3)}


def heard(sender, listener, **settings):
    return lines(carry(channel_with(**settings), tone(0, COUNT + 200), sender, listener))


@pytest.mark.parametrize(
    ("settings", "up_hz", "down_hz"),
    [
        ({"n1": {"los_doppler_hz": 35}}, 35, 35),
        ({"n1": {"tx_offset_hz": -20}}, -20, 0),
        ({"n2": {"tx_offset_hz": 15}}, 0, 15),
        ({"n1": {"los_doppler_hz": -10, "tx_offset_hz": 25}}, 15, -10),
    ],
)
def test_a_doppler_shift_is_reciprocal_and_a_tx_offset_is_not(settings, up_hz, down_hz):
    assert heard("n1", "n2", **settings) == pytest.approx({up_hz: 1}, abs=2e-3)
    assert heard("n2", "n1", **settings) == pytest.approx({down_hz: 1}, abs=2e-3)
    assert heard("n3", "n2", **settings) == pytest.approx({0: 1}, abs=2e-3)


def test_only_the_line_of_sight_is_shifted():
    shifted = {"los_doppler_hz": 50}
    assert heard("n1", "n2", n1=shifted, echoes_db=[-6])[0] == pytest.approx(
        heard("n1", "n2", n1=shifted, echoes_db=[-6])[50] * 10**-0.6, rel=0.01
    )
    rician = heard("n1", "n2", n1=shifted, taps="epa", k_factor_db=3)
    assert rician.keys() == {0, 50}
    assert rician[50] == pytest.approx(10**0.3 / (1 + 10**0.3), rel=0.01)


@pytest.mark.parametrize(("sender", "listener", "sign"), [("n1", "n2", 1), ("n2", "n1", -1)])
def test_a_drift_is_a_parabola_of_phase(sender, listener, sign):
    received = carry(channel_with(n1={"drift_hz_per_s": 900}), tone(0, COUNT), sender, listener)
    times_s = (START + np.arange(COUNT)) / 1e6
    left = received * np.exp(-1j * np.pi * sign * 900 * times_s**2)
    means = left[1000:-1000].reshape(-1, 500).mean(axis=1)
    assert abs(np.angle(means)).max() < 1e-3


@pytest.mark.parametrize("carrier_hz", [915e6, 70e6])
def test_the_sample_clock_follows_a_drift_which_ends_at_100_ppm(carrier_hz):
    config = load_config(profile="ideal", carrier_hz=carrier_hz, n1_drift_hz_per_s=10e3)
    channel, count = Channel(config), 0
    for _ in range(300):
        first, samples = channel.step()["n1"]
        assert first == count
        count += len(samples)
    errors = np.minimum(10e3 / carrier_hz * np.arange(channel.now) / 1e6, 100e-6)
    assert count - channel.now == pytest.approx(errors.sum(), abs=1)


def test_a_chains_distant_listener_hears_the_tx_offset():
    channel = Channel(load_config(profile="ideal", nodes=5, snr_db=60, n1_tx_offset_hz=45))
    assert channel.transmit("n1", START, tone(0, COUNT + 200))
    received = listen(channel, "n3", START + COUNT + 200)[START:]
    assert lines(received / abs(received).mean() / 4).keys() == {45}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n2_los_doppler_hz": 2}, "n2 has no path of its own"),
        ({"n1_los_doppler_hz": 2, "n1_response": "a.npy"}, "takes the place of los_doppler_hz"),
    ],
)
def test_a_shift_needs_a_path_of_the_room(settings, message):
    with pytest.raises(BadInput, match=message):
        load_config(**settings)
