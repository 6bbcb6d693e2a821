"""A Pluto works whatever the last program left in it, and whatever its firmware lacks."""

import re
from contextlib import closing, contextmanager

import numpy as np
import pytest

from pnc_sdr.config import with_options
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.opening import open_radio
from pnc_sdr.stand_ins.pluto import description, device, iiod, settings
from pnc_sdr.stand_ins.pluto.leftovers import LEFTOVERS, leave
from pnc_sdr.stand_ins.pluto.settings import Settings
from pnc_sdr.testbed.emulator_server import Emulator
from tests.radios.bench import bench_config, drive, emulating, locate, marker, stream_of

PATH_GAIN = 0.2
BEACON, BURST = marker(1), marker(2)
# The virtual Pluto has no analogue filters or tracking loops, and its tones stop for a buffer.
WITHOUT_EFFECT = {"narrow filters", "no calibration", "tones"}
# These stay as they were found, and do nothing: the ports' locks, and a tone with no amplitude.
HARMLESS = re.compile(r"lock-enable|F1_frequency")
OPTIONAL = (
    r"powerdown|external|rf_port_select|calib\w+|\w+_available|\w+_tracking_en|ensm_mode|"
    r"trx_rate_governor|(ad9361-phy,)?xo_correction|loopback|bist_\w+|initialize|adi,[\w-]+"
)


@contextmanager
def pluto(before=(), **options):
    config = with_options(bench_config("virtual-pluto"), **options)
    with emulating(config, lambda session: session.transmit("n2", 130_000, BEACON, None)) as (
        emulator,
        heard,
    ):
        virtual = emulator.plutos["n1"]
        for leftover in before:
            leave(virtual.settings, leftover)
        radio = open_radio(emulator.config, "n1")
        try:
            yield radio, heard, virtual.settings
        finally:
            radio.close(False)


def works(radio, heard):
    """Whether a burst crosses in each direction, whole and at the path's gain."""
    try:
        received = stream_of(drive(radio, 150_000, [(140_000, BURST)]))
    except JobFailed:
        return False
    gains = locate(BEACON, received)[1], locate(BURST, stream_of(heard))[1]
    return np.abs(gains) == pytest.approx(PATH_GAIN, rel=0.03)


def state(values):
    names = set(device._FILENAMES.values()) - {description.REGISTER_ACCESS}
    return {name: values.read(name) for name in names if not HARMLESS.search(name)}


@pytest.fixture(scope="module")
def state_from_power_up():
    with pluto() as (_, _, values):
        return state(values)


@pytest.mark.parametrize("leftover", LEFTOVERS)
def test_each_leftover_is_undone(leftover, state_from_power_up):
    used = Settings()
    leave(used, leftover)
    assert state(used) != state(Settings())
    with pluto([leftover]) as (_, _, values):
        assert state(values) == state_from_power_up


@pytest.mark.parametrize("leftover", sorted(set(LEFTOVERS) - WITHOUT_EFFECT))
def test_each_leftover_would_break_the_link(leftover):
    with pluto() as (radio, heard, values):
        leave(values, leftover)
        assert not works(radio, heard)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_works_from_the_state_that_a_seed_picks(seed, state_from_power_up):
    with pluto(radio_state="used", seed=seed) as (radio, heard, values):
        assert state(values) == state_from_power_up
        assert works(radio, heard)


def test_the_seed_and_the_node_pick_the_state():
    def states(seed):
        config = with_options(bench_config("virtual-pluto"), n2={"radio": "virtual-pluto"})
        with closing(
            Emulator(with_options(config, radio_state="used", seed=seed), None, True)
        ) as e:
            return [state(virtual.settings) for virtual in e.plutos.values()]

    first = states(1)
    assert first == states(1) != states(2) and first[0] != first[1]


def test_nothing_is_on_the_air_until_the_set_up_is_complete(monkeypatch):
    def write_and_look(values, *arguments):
        write(values, *arguments)
        is_on = values.read("ensm_mode") == "fdd" and values.number(settings.TX_GAIN) > -89.75
        is_on_after.append(is_on)

    write, is_on_after = Settings.write, []
    with emulating(bench_config("virtual-pluto")) as (emulator, _):
        values = emulator.plutos["n1"].settings
        for leftover in ("gains", "other band", "tones", "test noise", "asleep"):
            leave(values, leftover)
        monkeypatch.setattr(Settings, "write", write_and_look)
        open_radio(emulator.config, "n1").close(False)
    assert sum(is_on_after) == 1  # our own gain, which is the last write before it is muted again
    assert values.calibrated_at_hz == pytest.approx({"rf_dc_offs": 915e6, "tx_quad": 915e6}, abs=5)


def without(pattern, monkeypatch):
    elements = rf'<[\w-]*attribute name="(?:{pattern})"[^>]*/>'.encode()
    xml, count = re.subn(elements, b"", description.context_xml())
    monkeypatch.setattr(iiod, "context_xml", lambda: xml)
    return count


def test_a_firmware_may_lack_every_optional_attribute(monkeypatch):
    assert without(OPTIONAL, monkeypatch) > 40
    with pluto() as (radio, heard, _):
        assert works(radio, heard)
    with pytest.raises(JobFailed, match="refuses hardwaregain = 3"), pluto(n1={"tx_gain_db": 3}):
        pass
    with pytest.raises(BadInput, match="no xo_corr"), pluto(n1={"xo_correction_hz": 40_000_100}):
        pass


def test_a_port_that_the_firmware_has_locked_is_kept(monkeypatch):
    monkeypatch.setitem(LEFTOVERS, "lock", {description.RX_PORT_LOCK: "1"})
    with pluto(["RX port", "lock"]) as (_, _, values):
        assert values.read(settings.RX_PORT) == "B_BALANCED"


def test_the_crystals_correction_is_the_configs_or_the_stored_one(caplog):
    with pluto(["crystal"], n1={"xo_correction_hz": 39_999_990}) as (radio, heard, _):
        drive(radio, 120_000, [(100_000, np.full(8000, 0.25, np.complex64))])
    tone = stream_of(heard)[100_500:107_500]
    shift_hz = np.angle(np.vdot(tone[:-1000], tone[1000:])) / (2 * np.pi) * 1000
    assert shift_hz == pytest.approx(915e6 * 10 / 40e6, abs=5)
    assert not caplog.text
    with pluto(["crystal"]):
        assert re.search(r"was 40006000.*stored 40000000.*n1\.xo_correction_hz", caplog.text)
    with pytest.raises(BadInput, match="39992000 to 40008000"), pluto(n1={"xo_correction_hz": 5e7}):
        pass


@pytest.mark.parametrize(("seconds", "seen"), [(0, "00"), (0.3, "10"), (1e9, "11")])
def test_rx_tracking_runs_for_as_long_as_the_config_says(seconds, seen):
    with pluto(n1={"rx_tracking_s": seconds}) as (radio, _, values):
        for until, is_on in zip((200_000, 400_000), seen, strict=True):
            drive(radio, until)
            assert values.read("in_voltage_quadrature_tracking_en") == is_on
            assert values.read("in_voltage_rf_dc_offset_tracking_en") == is_on
