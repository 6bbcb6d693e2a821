"""A Pluto's serial number and libiio's explanations. USB is a folder of made-up descriptors."""

import errno

import pytest

from pnc_sdr.config import load_config
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.opening import open_radio
from pnc_sdr.radios.pluto import device, usb
from pnc_sdr.stand_ins.pluto import iiod
from tests.radios.bench import bench_config, emulating


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    monkeypatch.setattr(usb, "DESCRIPTORS", tmp_path / "sys")
    monkeypatch.setattr(usb, "DEVICE_FILES", tmp_path / "dev")

    def plug_in(port, address, serial, interfaces=("RNDIS", None, "IIO")):
        files = {f"{port}/busnum": port[0], f"{port}/devnum": address, f"{port}/serial": serial}
        for number, name in enumerate(interfaces, 8):
            folder = f"{port}:1.{number}"
            files |= {f"{folder}/bInterfaceNumber": f"{number:02x}", f"{folder}/interface": name}
        for name, text in files.items():
            if text is not None:
                (file := usb.DESCRIPTORS / name).parent.mkdir(parents=True, exist_ok=True)
                file.write_text(f"{text}\n")

    return plug_in


@pytest.fixture
def open_pluto(monkeypatch):
    """Gives the URI that libiio would get, and the error when it says what it says of any."""

    def open_pluto(name):
        def open_context(_, uri):
            uris.append(uri)
            raise OSError(errno.ENODEV, "No such device")

        uris = []
        monkeypatch.setattr(device, "open_context", open_context)
        others = {node: {"radio": "pluto"} for node in ("n2", "n3")}
        with pytest.raises((BadInput, JobFailed)) as refusal:
            open_radio(load_config(n1={"radio": "pluto", "device": name}, **others), "n1")
        return uris, str(refusal.value)

    return open_pluto


def test_a_serial_number_finds_its_pluto_after_a_replug(plug_in, open_pluto):
    plug_in("1-1", 4, "10ab", interfaces=["Keyboard"])
    plug_in("1-2", 7, "10ab0")
    plug_in("3-1.4", 12, "10ab")
    assert open_pluto("serial=10AB")[0] == ["usb:3.12.10"]
    plug_in("3-1.4", 13, "10ab")
    assert open_pluto("serial=10AB")[0] == ["usb:3.13.10"]


def test_a_serial_number_that_names_no_one_pluto_opens_none(plug_in, open_pluto):
    def refusal(name):
        uris, error = open_pluto(name)
        assert not uris
        return error

    assert "which this host lacks" in refusal("serial=1")
    plug_in("1-1", 4, "1", interfaces=["Keyboard"])
    assert "None is plugged in" in refusal("serial=1")
    for port, address, serial in [("1-2", 5, "a"), ("1-3", 6, "a"), ("1-4", 7, None)]:
        plug_in(port, address, serial)
    assert refusal("serial=1").endswith('"serial=a", "serial=a", "usb:1.7.10".')
    assert "usb:1.5.10 and usb:1.6.10 both have" in refusal("serial=a")


def test_no_such_device_is_told_apart(plug_in, open_pluto):
    plug_in("1-2", 7, "a")
    error = open_pluto("usb:1.6.10")[1]
    assert "changes with each replug" in error and '"serial=a"' in error
    assert "53-adi-plutosdr-usb.rules" in open_pluto("serial=a")[1]
    (usb.DEVICE_FILES / "001").mkdir(parents=True)
    (usb.DEVICE_FILES / "001/007").touch()
    assert "other program" in open_pluto("usb:1.7.10")[1]


def test_what_libiio_prints_is_in_the_error_and_nowhere_else(monkeypatch, capfd):
    monkeypatch.setattr(iiod, "context_xml", lambda: b"<context")
    with emulating(bench_config("virtual-pluto")) as (emulator, _):
        for _ in range(2):
            with pytest.raises(JobFailed) as failure:
                open_radio(emulator.config, "n1")
            assert str(failure.value).count("libiio: Unable to parse XML") == 1
    assert capfd.readouterr().err == ""
