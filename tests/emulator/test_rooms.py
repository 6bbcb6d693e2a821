"""Fading, stored responses and tones against theory, through the whole channel where it matters."""

import numpy as np
import pytest
from scipy import signal, special, stats

from pnc_sdr.config import load_config
from pnc_sdr.emulator import impairments
from pnc_sdr.emulator.channel import WEAKER_SIGNAL_RMS, Channel
from pnc_sdr.emulator.steps import STEP_SAMPLES
from pnc_sdr.errors import BadInput
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.frame import HEADER_BYTES
from pnc_sdr.phy.senders import N1, N3
from pnc_sdr.phy.waveform import DEFAULT
from tests.emulator.test_channel import START, carry, channel_with, decibels, listen, tone
from tests.phy.bursts import LENGTH, SYMBOLS

HZ_PER_KMH = 915e6 / 299_792_458 / 3.6
# 3GPP TS 36.104, annex B: ns and dB
EPA = [0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]
ETU = [0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]


def response(path="n1", **options):
    return Channel(load_config(**options)).responses[path]


def flat_gains(times_s, **options):
    return response(taps="flat", **options).gains_at(times_s)[:, 0]


def autocorrelation(gains, lags):
    return signal.correlate(gains, gains)[len(gains) - 1 :][:lags] / (len(gains) - np.arange(lags))


@pytest.mark.parametrize("k_factor_db", [-np.inf, 6])
def test_the_envelope_is_rayleigh_or_rice(k_factor_db):
    gains = flat_gains(0.77 * np.arange(10_000), speed_kmh=3, k_factor_db=k_factor_db)
    k = 10 ** (k_factor_db / 10)
    rice = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (1 + k)))
    assert stats.kstest(abs(gains), rice.cdf).statistic < 0.02


def test_no_draw_is_normalised_and_the_paths_are_independent():
    channels = [Channel(load_config(room="walking", seed=seed)) for seed in range(400)]
    n1, n3 = (
        np.array([c.responses[path].spectrum_at(np.zeros(1), DEFAULT)[0, 44] for c in channels])
        for path in ("n1", "n3")
    )
    assert stats.kstest(abs(n1) ** 2, "expon").pvalue > 0.01
    assert abs(np.mean(n1 * n3.conj())) < 0.15


@pytest.mark.parametrize(
    ("room", "taps", "k", "speed_kmh"),
    [("office", EPA, 10**0.6, 1.2), ("walking", EPA, 0, 3), ("hall", ETU, 0, 1.2)],
)
def test_a_room_has_its_correlation_in_time_and_in_frequency(room, taps, k, speed_kmh):
    doppler_hz = speed_kmh * HZ_PER_KMH
    spectra = response(room=room).spectrum_at(np.arange(12_000) / doppler_hz / 5, DEFAULT)
    in_time = (k + special.j0(2 * np.pi * np.arange(12) / 5)) / (1 + k)
    assert autocorrelation(spectra[:, 20], 12) == pytest.approx(in_time, abs=0.08)
    delays_s, powers = 1e-9 * np.array(taps[0]), 10 ** (np.array(taps[1]) / 10)
    apart_hz = (DEFAULT.subcarriers - DEFAULT.subcarriers[0]) * 1e6 / 128
    scattered = np.exp(-2j * np.pi * np.outer(apart_hz, delays_s)) @ powers / powers.sum()
    measured = np.mean(spectra * spectra[:, :1].conj(), axis=0)
    assert measured == pytest.approx((k + scattered) / (1 + k), abs=0.06)


@pytest.mark.parametrize("frequency", [-0.34, 0.05, 0.3])
def test_a_burst_meets_the_taps_of_each_moment_in_both_directions(frequency):
    taps = [[0, 0], [370, 0], [5250, 0]]
    sent, times_s = tone(frequency), (START + np.arange(20_000)) / 1e6
    for ends in (("n1", "n2"), ("n2", "n1")):
        channel = channel_with(taps=taps, speed_kmh=30)
        turns = np.exp(-2j * np.pi * frequency * np.array([0, 0.37, 5.25]))
        gains = channel.responses["n1"].gains_at(times_s) @ turns
        assert np.std(gains) > 0.1
        error = carry(channel, sent, *ends) / sent - gains
        assert np.sqrt(np.mean(abs(error[50:-50]) ** 2)) < 0.01


def test_one_hop_has_the_bit_error_rate_of_rayleigh_fading():
    channel, random = channel_with(snr_db=5, taps="flat", speed_kmh=300), np.random.default_rng(0)
    where, wrong = DEFAULT.layout(SYMBOLS), []
    for _ in range(150):
        symbols = random.choice([-1, 1], len(where.data_cells)).astype(np.complex64)
        start = channel.now + 100
        channel.transmit("n1", start, ofdm.modulate(DEFAULT, DEFAULT.grid(N1, symbols)))
        heard = np.concatenate([channel.step()["n2"][1] for _ in range(3)])[100:][:LENGTH]
        gains = channel.responses["n1"].spectrum_at((start + where.row_centres - 6) / 1e6, DEFAULT)
        levels = (ofdm.demodulate(DEFAULT, heard, SYMBOLS) * gains.conj()).take(where.data_cells)
        wrong.append(np.mean(levels.real * symbols.real < 0))
    snr = 10**0.5
    assert np.mean(wrong) == pytest.approx((1 - np.sqrt(snr / (1 + snr))) / 2, rel=0.08)


def test_the_still_room_is_the_profiles_echoes_exactly():
    channel, sent = Channel(load_config()), tone(0.1).astype(np.complex64)
    expected = impairments.with_echoes(sent, channel.paths["n1"].taps, 128)
    assert np.array_equal(channel.responses["n1"].carry(sent, 5.0, 0.0), expected)


@pytest.mark.parametrize("room", ["still", "walking"])
def test_a_change_of_speed_makes_no_jump(room):
    channel, heard = channel_with(room=room, echoes_db=[-15, -20]), []
    for index in range(8):  # an unbroken tone, handed in ahead of time
        channel.transmit("n1", 5000 * (index + 1), tone(0.1, 5000))
        channel.speed_kmh = (None, None, 100, 20, 0, 100, 100, 50)[index]
        heard.append(channel.step()["n2"][1])
    heard += [channel.step()["n2"][1] for _ in range(3)]
    gains = np.concatenate(heard)[5100:44_900] / tone(0.1, 39_800) / 0.2
    assert np.std(gains) > 0.2
    assert abs(np.diff(gains)).max() < 0.08  # 64 samples at 100 km/h turn a ray by 0.034 rad


def test_each_path_and_direction_has_its_own_settings():
    config = load_config(room="office", n3_taps="eva", n3_speed_kmh=0, n3_snr_db=26)
    still, moving = (Channel(config).responses[n].gains_at(np.arange(2.0)) for n in ("n3", "n1"))
    assert still.shape == (2, 9) and np.array_equal(*still) and not np.allclose(*moving)

    for sender, listener, expected_db in [("n1", "n2", 12), ("n3", "n2", 20), ("n2", "n1", 5)]:
        channel = channel_with(n1={"snr_db": 12}, snr_db=20, downlink_snr_db=5)
        heard = carry(channel, tone(0), sender, listener)[100:-100]
        snr_db = decibels(heard.mean() / heard.std()) + 10 * np.log10(128 / 88)
        assert snr_db == pytest.approx(expected_db, abs=0.2)


def stored(folder, taps, more="response_interval_ms = 10"):
    np.save(folder / "path.npy", taps)
    config = folder / "room.toml"
    config.write_text(f'[channel.n1]\nresponse = "path.npy"\n{more}')
    return Channel(load_config(config)).responses["n1"]


def test_a_response_is_interpolated_scaled_once_and_played_to_and_fro(tmp_path, caplog):
    def true(times_s):
        return (1 + times_s) * np.exp(2j * np.pi * 5 * times_s)

    rows = true(np.arange(101) / 100)
    path = stored(tmp_path, 1e-5 * rows[:, None] * [0, 1])
    times_s = np.linspace(0, 1, 777)
    expected = true(times_s) / np.sqrt(np.mean(abs(rows) ** 2))
    assert path.taps_at(times_s)[:, 1] == pytest.approx(expected, abs=1e-3)
    assert not caplog.text
    assert path.taps_at(2 - times_s)[:, 1] == pytest.approx(expected, abs=1e-3)
    assert "ends at 1 s" in caplog.text


def test_a_steady_response_is_a_convolution_however_long(tmp_path):
    taps = np.zeros(400, complex)
    taps[[0, 399]] = 3, 4j
    np.save(tmp_path / "long.npy", taps)
    channel = channel_with(n1={"response": tmp_path / "long.npy"})
    sent = tone(0.1, 11 * STEP_SAMPLES - START - 200)  # the echo outlasts it into the next step
    power = np.mean(
        abs(np.exp(-2j * np.pi * np.outer(DEFAULT.subcarriers, range(400)) / 128) @ taps) ** 2
    )
    expected = np.convolve(sent, taps) / np.sqrt(power)
    channel.transmit("n1", START, sent)
    heard = listen(channel, "n2", START + len(expected))[START:] / 0.2
    assert heard == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("taps", "more", "cause"),
    [
        (np.array([{}], object), "", "not a whole .npy file of numbers"),
        (np.ones((2, 2, 2)), "", "shape"),
        (np.array(["1"]), "", "Save complex taps"),
        (np.ones((2, 600)), "", "up to 512 taps"),
        (np.zeros(3), "", "all zeros"),
        (np.array([1, np.nan]), "", "NaN"),
        (np.ones((5, 2)), "", "Set response_interval_ms"),
        (np.ones(2), "speed_kmh = 1", "takes the place of speed_kmh"),
        (np.ones(2), '[channel.n3]\nresponse = "gone.npy"', "is not a file"),
        (np.ones(2), "[channel.n2]\ntaps = 'epa'", "n2 has no path"),
        (np.ones(2), "[channel.n3]\ntaps = [0, 50]", "pairs of a delay"),
    ],
)
def test_a_bad_path_is_refused(tmp_path, taps, more, cause):
    with pytest.raises(BadInput, match=cause):
        stored(tmp_path, taps, more)


def test_tones_keep_their_level_and_phase_and_show_the_listeners_crystal():
    tones = {450e3: 15, -123_456.7: 3}
    fault = {"kind": "tone", "node": "n1", "at_s": 0}
    faults = [fault | {"frequency_hz": hz, "level_db": db} for hz, db in tones.items()]
    heard = listen(channel_with(n1={"crystal_ppm": 10}, faults=faults), "n1", 100_000)
    times_s = np.arange(100_000) / 1e6 / (1 + 10e-6)
    expected = sum(
        10 ** (db / 20) * np.exp(2j * np.pi * (hz - 9150) * times_s) for hz, db in tones.items()
    )
    assert abs(heard / WEAKER_SIGNAL_RMS - expected).max() < 0.01
    assert listen(channel_with(faults=faults), "n2", 10_000).std() < 1e-3
    with pytest.raises(BadInput, match="outside the sampled band"):
        channel_with(faults=[fault | {"frequency_hz": 501e3, "level_db": 0}])


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("path", ["null in time", "nulls in frequency", "late"])
def test_the_meter_is_exact_in_fades_and_with_any_precoder(tmp_path, modulation, path):
    taps = {
        "null in time": np.array([[-1.1], [-0.1], [0.9]]),  # through zero as the burst starts
        "nulls in frequency": np.array([1, 0, 0, 0, 0, 0, 0, 0.98j]),
        "late": np.array([0] * 30 + [0.5] + [0] * 11 + [1]),
    }[path]
    np.save(tmp_path / "path.npy", taps)
    own = {"response": tmp_path / "path.npy", "response_interval_ms": 1000}
    config = load_config(profile="ideal", modulation=modulation, channel={"n1": own})
    channel, random = Channel(config), np.random.default_rng(1)
    frame, where, gains = scheme_of(config.link).frame, DEFAULT.layout(SYMBOLS), []
    ahead = 34 if path == "late" else 0
    for name, sender, early in (("n1", N1, ahead), ("n3", N3, 0)):
        header = frame.encode(
            sender, b"", frame.header.seal(random.bytes(HEADER_BYTES), sender), b""
        )
        count = (len(where.data_cells) - len(header)) * frame.modulation.bits_per_symbol
        bits = np.concatenate([header, random.integers(0, 2, count, np.uint8)])
        spectra = channel.responses[name].spectrum_at(1.1 + where.row_centres / 1e6 - 6e-6, DEFAULT)
        spectra *= np.exp(2j * np.pi * early * DEFAULT.subcarriers / 128)
        precoder = np.exp(-1j * np.angle(spectra[-1])).astype(np.complex64)
        precoder[random.choice(88, 3)] *= -1  # which no interpolation can follow
        grid = DEFAULT.grid(sender, frame.modulate(sender, bits))
        channel.transmit(name, 1_100_000 - early, ofdm.modulate(DEFAULT, grid, precoder))
        chain = np.exp(1j * channel.radios[name].truth.tx_phase_rad)
        gains.append((spectra * precoder * chain).take(where.data_cells))
    listen(channel, "n2", 1_110_000 + LENGTH)
    ratio = gains[0] / gains[1]
    assert channel.meter.figures() == {
        "phase_rms_deg": pytest.approx(np.sqrt(np.mean(np.angle(ratio, True) ** 2)), abs=0.3),
        "amplitude_rms_db": pytest.approx(np.sqrt(np.mean(decibels(ratio) ** 2)), abs=0.1),
    }
