"""Each impairment against its analytic value, one at a time on the ideal profile."""

import numpy as np
import pytest

from pnc_sdr.config import load_config
from pnc_sdr.emulator import draws
from pnc_sdr.emulator.channel import WEAKER_SIGNAL_RMS, Channel
from pnc_sdr.emulator.steps import STEP_SAMPLES
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.senders import N1, N3
from pnc_sdr.phy.waveform import DEFAULT
from tests.phy.bursts import LENGTH, SYMBOLS, random_grid

START, PATH_GAIN = 40_000, 0.2
IN_PHASE = {"tx_phase_deg": 0, "rx_phase_deg": 0}


def channel_with(n1=None, n2=None, snr_db=60, **settings):
    radios = {"n1": IN_PHASE | (n1 or {}), "n2": IN_PHASE | (n2 or {}), "n3": IN_PHASE}
    return Channel(load_config(profile="ideal", snr_db=snr_db, channel=settings | radios))


def listen(channel, name, count):
    steps = [channel.step().get(name) for _ in range(count // STEP_SAMPLES + 2)]
    return np.concatenate([step[1] for step in steps if step])[:count]


def carry(channel, sent, sender="n1", listener="n2"):
    assert channel.transmit(sender, START, sent)
    return listen(channel, listener, START + len(sent))[START:] / PATH_GAIN


def tone(frequency, count=20_000):
    return 0.25 * np.exp(2j * np.pi * frequency * np.arange(count))


def component(samples, frequency):
    return np.mean((samples * np.conj(tone(frequency, len(samples))) / 0.25**2)[100:-100])


def decibels(value):
    return 20 * np.log10(abs(value))


@pytest.mark.parametrize("snr_db", [0, 15])
@pytest.mark.parametrize("echoes_db", [[], [-15, -20]])
def test_snr_is_es_over_n0_on_the_data_subcarriers(snr_db, echoes_db):
    grid, cells = random_grid(np.random.default_rng(0), N1), DEFAULT.layout(SYMBOLS).data_cells
    clean, noisy = (
        ofdm.demodulate(
            DEFAULT,
            carry(channel_with(snr_db=db, echoes_db=echoes_db), ofdm.modulate(DEFAULT, grid)),
            SYMBOLS,
        ).take(cells)
        for db in (60, snr_db)
    )
    assert decibels(clean.std() / (noisy - clean).std()) == pytest.approx(snr_db, abs=0.2)


def test_noise_is_white_circular_and_gaussian():
    noise = listen(channel_with(snr_db=0), "n2", 1_000_000)
    noise /= noise.std()
    assert np.mean(abs(noise) ** 4) == pytest.approx(2, rel=0.01)
    assert np.mean(abs(noise) ** 2 > 7) == pytest.approx(np.exp(-7), rel=0.12)
    assert max(abs(np.mean(noise**2)), abs(np.mean(noise[1:] * noise[:-1].conj()))) < 0.005


def test_a_crystal_moves_the_carrier_and_the_sample_clock():
    received = carry(channel_with(n1={"crystal_ppm": 20}, n2={"crystal_ppm": -5}), tone(0.2))
    slope = np.polyfit(np.arange(19_800), np.unwrap(np.angle(received[100:-100])), 1)[0]
    on_the_air = (915 + 0.2) * (1 + 20e-6)  # in MHz
    assert slope / (2 * np.pi) == pytest.approx(on_the_air / (1 - 5e-6) - 915, abs=2e-6)

    pulse = np.sinc((np.arange(200) - 100) / 2) * np.hanning(200) / 4
    arrived = abs(carry(channel_with(n1={"crystal_ppm": 100}), pulse))
    assert np.argmax(arrived) == 100 - START * 100e-6


@pytest.mark.parametrize("delay", [0.5, 17.3, 39.9])
@pytest.mark.parametrize("frequency", [-0.39, 0.01, 0.34])
def test_tx_delay_is_fractional(delay, frequency):
    received = carry(channel_with(n1={"tx_delay_samples": delay}), tone(frequency))
    assert component(received, frequency) == pytest.approx(
        np.exp(-2j * np.pi * frequency * delay), abs=4e-3
    )


def test_chain_phases_add():
    received = carry(channel_with(n1={"tx_phase_deg": 30}, n2={"rx_phase_deg": 100}), tone(0.1))
    assert np.angle(component(received, 0.1), deg=True) == pytest.approx(130, abs=0.1)


def test_phase_walks_at_its_rate_in_each_radio():
    received = carry(channel_with(phase_walk_deg_per_sqrt_ms=1.5), tone(0, 2_000_000))
    steps_deg = np.diff(np.degrees(np.unwrap(np.angle(received[100::2000]))))
    assert steps_deg.std() == pytest.approx(1.5 * np.sqrt(2 * 2), rel=0.07)  # two radios, 2 ms


def test_frequency_walks_at_its_rate_in_each_radio():
    received = carry(channel_with(frequency_walk_hz_per_sqrt_s=200), tone(0, 2_000_000))
    phases = np.unwrap(np.angle(received[100:-100]))[::4000]
    mean_hz = np.diff(phases) / (2 * np.pi * 4e-3)
    # Means of a random walk over adjacent spans differ by 2/3 of its variance over one.
    assert np.diff(mean_hz).std() == pytest.approx(200 * np.sqrt(2 * 4e-3 * 2 / 3), rel=0.1)


def test_multipath_has_its_echoes_and_is_reciprocal():
    pulse = np.r_[0.9, np.zeros(9)]
    up = carry(channel_with(echoes_db=[-15, -20]), pulse)
    down = carry(channel_with(echoes_db=[-15, -20]), pulse, "n2", "n1")
    assert decibels(up[1:3] / up[0]) == pytest.approx([-15, -20], abs=0.1)
    np.testing.assert_allclose(up, down, atol=2e-3)


def test_one_path_is_stronger():
    channel = channel_with(n1={"path_gain_db": 7})
    assert decibels(component(carry(channel, tone(0.1)), 0.1)) == pytest.approx(7, abs=0.01)


def test_dc_offset_is_against_the_weaker_signal():
    mean = listen(channel_with(dc_offset_db=-15), "n1", 20_000).mean()
    assert decibels(mean / WEAKER_SIGNAL_RMS) == pytest.approx(-15, abs=0.05)


def test_each_chain_adds_an_iq_image():
    channel = channel_with(iq_image_db=-40)
    images = channel.radios["n1"].truth.tx_image, channel.radios["n2"].truth.rx_image
    assert decibels(np.array(images)) == pytest.approx([-40, -40])
    assert component(carry(channel, tone(0.1)), -0.1) == pytest.approx(sum(images), abs=2e-4)


def test_converters_have_twelve_bits_and_clip():
    received = carry(channel_with(converter_bits=12), np.full(500, 3.0)) * PATH_GAIN
    assert received.real.mean() == pytest.approx(PATH_GAIN * 2047 / 2048, abs=3e-4)
    assert np.array_equal(np.rint(received * 2048), np.round(received * 2048, 2))
    loud = carry(channel_with(converter_bits=12, n1={"path_gain_db": 30}), np.full(500, -0.9))
    assert loud.real * PATH_GAIN == pytest.approx(-1)


def test_a_sending_radio_hears_only_its_leakage_and_the_ends_never_hear_each_other():
    channel = channel_with()
    channel.transmit("n2", START, tone(0.3))
    received = carry(channel, tone(0.1))
    assert decibels(component(received, 0.3)) == pytest.approx(10, abs=0.01)
    assert abs(component(received, 0.1)) < 1e-3
    assert abs(carry(channel_with(), tone(0.1), "n1", "n3")).max() < 0.01


def test_a_burst_is_late_within_the_latency_or_in_the_past():
    channel = channel_with(latency_ms=16)
    assert not channel.transmit("n1", 20_000, tone(0), decided_at=4001)
    assert channel.transmit("n1", 20_000, tone(0), decided_at=4000)
    channel.step()
    assert not channel.transmit("n1", 4000, tone(0))


def test_a_radio_counts_from_its_own_start():
    channel = channel_with(n1={"start_s": 0.01})
    steps = [channel.step() for _ in range(3)]
    assert ["n1" in step for step in steps] == [False, False, True]
    assert (steps[2]["n1"][0], len(steps[2]["n1"][1])) == (0, 3 * STEP_SAMPLES - 10_000)


@pytest.mark.parametrize(("profile", "ppm"), [("usrp", 2), ("pluto", 25)])
def test_draws_fill_the_profiles_ranges(profile, ppm):
    configs = [load_config(profile=profile, seed=seed) for seed in range(200)]
    radios = [draws.draw_radio(config.channel, "n1") for config in configs]
    gains = [
        sorted(path.gain_db for path in draws.draw_paths(config).values()) for config in configs
    ]
    for values, low, high in [
        ([1e6 * radio.crystal_error for radio in radios], -ppm, ppm),
        ([radio.tx_delay_samples for radio in radios], 0, 40),
        ([radio.start_s for radio in radios], 0, 1),
        ([stronger for _, stronger in gains], 0, 10),
    ]:
        margin = (high - low) / 20
        assert low <= min(values) < low + margin and high - margin < max(values) <= high
    assert {weaker for weaker, _ in gains} == {0}


@pytest.mark.parametrize(
    ("fault", "gain"),
    [
        ({"kind": "fade", "level_db": -20}, 0.1),
        ({"kind": "gain_step", "level_db": 6, "duration_s": 0}, 10 ** (6 / 20)),
        ({"kind": "phase_jump", "phase_deg": 90, "duration_s": 0}, 1j),
    ],
)
def test_faults_change_the_gain_by_their_size(fault, gain):
    channel = channel_with(faults=[{"node": "n1", "at_s": 0.01} | fault])
    assert component(carry(channel, tone(0.1)), 0.1) == pytest.approx(gain, abs=1e-3)


def test_a_frequency_step_and_a_jammer_have_their_size():
    step = {"kind": "frequency_step", "node": "n1", "at_s": 0, "frequency_hz": 5000}
    assert abs(component(carry(channel_with(faults=[step]), tone(0.1)), 0.105)) == pytest.approx(
        1, abs=1e-3
    )
    jammed = listen(
        channel_with(faults=[{"kind": "jammer", "at_s": 0, "level_db": 10}]), "n2", 50_000
    )
    assert decibels(jammed.std() / WEAKER_SIGNAL_RMS) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(("phase_deg", "gain_db", "delay"), [(20, 0, 0), (170, -2, 0), (0, 0, 0.2)])
def test_the_meter_reads_a_known_misalignment(phase_deg, gain_db, delay):
    channel, generator = channel_with(snr_db=0), np.random.default_rng(0)
    for name, sender, gain, late in [("n1", N1, 1, 0), ("n3", N3, 10 ** (gain_db / 20), delay)]:
        grid = random_grid(generator, sender)
        cells = DEFAULT.layout(SYMBOLS).data_cells
        grid.ravel()[cells] = np.sign(grid.take(cells).real)
        phase_rad = np.radians(phase_deg) * (name == "n3")
        channel.transmit(
            name, 1_100_000, gain * ofdm.modulate(DEFAULT, grid, None, late, phase_rad=phase_rad)
        )
    listen(channel, "n2", 1_110_000 + LENGTH)
    ramp_deg = 360 * delay / 128 * np.sqrt(np.mean(DEFAULT.subcarriers**2))
    assert channel.meter.figures() == {
        "phase_rms_deg": pytest.approx(phase_deg + ramp_deg, abs=0.3),
        "amplitude_rms_db": pytest.approx(abs(gain_db), abs=0.1),
    }
