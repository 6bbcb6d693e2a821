"""The virtual Pluto as its users meet it: through iio_info, libiio and pyadi-iio."""

import errno
import shutil
import subprocess
import threading
from contextlib import contextmanager
from xml.etree import ElementTree

import adi
import numpy as np
import pytest

from pnc_sdr.config import with_options
from pnc_sdr.stand_ins.pluto.description import CHANNELS, DEVICE_NAMES, context_xml
from tests.radios.bench import bench_config, emulating, locate, marker, stream_of
from tests.support import HANG_S, shared_data, wait_until

STATUS = 0x80000088
BUFFER = 4096


def names_in(context):
    """Every name that a client can ask for. Device numbers differ between firmwares."""
    return {
        (device.get("name"), *map(part.get, ("id", "type", "name")), part.tag, *details)
        for device in context.iter("device")
        for part in device
        for details in [()]
        + [tuple(map(item.get, ("name", "filename", "index", "format"))) for item in part]
    }


@pytest.mark.outside_data
def test_names_and_ranges_are_a_real_plutos():
    real = ElementTree.parse(shared_data("pluto.xml")).getroot()
    ours = names_in(ElementTree.fromstring(context_xml()))
    assert len(ours) > 60 and ours <= names_in(real)
    ranges = [
        (channel, name, value)
        for channel in CHANNELS
        for name, value in (channel.own | channel.shared).items()
        if name.endswith("_available")
    ]
    assert len(ranges) == 15
    for channel, name, value in ranges:
        path = f"device[@name='{DEVICE_NAMES[channel.device]}']/channel[@id='{channel.id}']"
        path += f"[@type='{channel.direction}']/attribute[@name='{name}']"
        assert real.find(path).get("value") == value


def test_iio_info_reads_every_attribute():
    if not shutil.which("iio_info"):
        pytest.skip("iio_info is not installed")
    with emulating(bench_config("virtual-pluto")) as (emulator, _):
        command = ["iio_info", "-u", emulator.config.device("n1")]
        result = subprocess.run(command, capture_output=True, text=True, timeout=HANG_S)
    assert result.returncode == 0 and "ERROR" not in result.stdout + result.stderr
    for text in (*DEVICE_NAMES.values(), "le:S12/16>>0", "[325000000 1 3800000000]"):
        assert text in result.stdout


@contextmanager
def pyadi(**options):
    with emulating(with_options(bench_config("virtual-pluto"), **options)) as (emulator, heard):
        sdr = adi.Pluto(emulator.config.device("n1"))
        sdr.ctx.set_timeout(1000 * HANG_S)
        sdr.sample_rate, sdr.rx_lo, sdr.tx_lo = 1_000_000, 915_000_000, 915_000_000
        sdr.tx_hardwaregain_chan0, sdr.rx_buffer_size = -30, BUFFER
        try:
            yield sdr, heard
        finally:
            sdr.tx_destroy_buffer()
            sdr.rx_destroy_buffer()


def duplex(sdr, samples):
    """Send these, and give what is received until a few buffers before their end."""
    received, buffers = [], samples.reshape(-1, BUFFER)

    def read():
        received.extend(sdr.rx() for _ in buffers[2:])

    sdr.ctx.find_device("cf-ad9361-lpc").set_kernel_buffers_count(8)
    sdr.tx(buffers[0])
    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    for buffer in buffers[1:]:
        sdr.tx(buffer)
    reader.join(HANG_S)
    return np.concatenate(received)


def markers_at(*starts, buffers=24):
    samples = np.zeros(buffers * BUFFER, complex)
    for start in starts:
        samples[start : start + 600] = 32768 * marker(start)
    return samples


def test_settings_are_refused_and_rounded_as_by_the_driver():
    with pyadi() as (sdr, _):
        phy = sdr.ctx.find_device("ad9361-phy").find_channel("voltage0", False)
        for name, value in [("rx_lo", 324_000_000), ("tx_hardwaregain_chan0", 1)]:
            with pytest.raises(OSError) as refusal:
                setattr(sdr, name, value)
            assert refusal.value.errno == errno.EINVAL
        with pytest.raises(OSError):
            phy.attrs["hardwaregain"].value = "20"  # the AGC is still on
        sdr.tx_hardwaregain_chan0, sdr.tx_lo = -20.1, 915_000_001
        assert sdr.tx_hardwaregain_chan0 == -20
        assert 0 < abs(sdr.tx_lo - 915_000_001) < 4.77


def test_samples_have_12_bits_and_the_tx_stream_an_unknown_delay():
    delays = set()
    for seed in (1, 2):
        with pyadi(seed=seed) as (sdr, _):
            received = duplex(sdr, markers_at(5000, buffers=8))
        parts = np.concatenate([received.real, received.imag])
        assert (parts.min(), parts.max()) == (-2048, 2047)  # at the gain of power-up
        delays.add(locate(marker(5000), received)[0] - 5000)
    assert len(delays) == 2 and all(0 < delay < BUFFER for delay in delays)


def test_unscaled_samples_are_silence():
    with pyadi() as (sdr, heard):
        duplex(sdr, np.full(8 * BUFFER, 15 + 15j))
    assert abs(stream_of(heard).mean()) < 2e-5  # 15 counts would arrive as 1.3e-4


def test_the_tx_lo_moves_the_signal():
    with pyadi() as (sdr, heard):
        sdr.tx_lo = 915_125_000
        duplex(sdr, np.full(8 * BUFFER, 8000 + 0j))
    assert np.argmax(abs(np.fft.fft(stream_of(heard)[8000:16000]))) == 1000


def test_an_underflow_delays_all_that_follows_and_latches_its_bit():
    fault = {"kind": "underflow", "node": "n1", "at_s": 0.03, "duration_s": 0.005}
    with pyadi(faults=[fault]) as (sdr, heard):
        dac = sdr.ctx.find_device("cf-ad9361-dds-core-lpc")
        sdr.tx(np.zeros(BUFFER))
        assert dac.reg_read(STATUS) == dac.reg_read(STATUS) == 1
        dac.reg_write(STATUS, 1)
        assert dac.reg_read(STATUS) == 0
        duplex(sdr, markers_at(5000, 60_000))
        assert dac.reg_read(STATUS) == 1
    before, after = (locate(marker(start), stream_of(heard))[0] for start in (5000, 60_000))
    assert after - before == 55_000 + 5000


def test_on_the_real_clock_a_host_that_stops_underflows_and_overflows():
    with pyadi(clock="real") as (sdr, _):
        sdr.tx(np.zeros(BUFFER))
        sdr.rx()
        for name, bit in (("cf-ad9361-dds-core-lpc", 1), ("cf-ad9361-lpc", 4)):
            core = sdr.ctx.find_device(name)
            core.reg_write(STATUS, bit)
            wait_until(lambda core=core, bit=bit: core.reg_read(STATUS) == bit)
