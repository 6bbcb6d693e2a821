"""The radios' part of the config, and the shipped files."""

import json

import pytest

from pnc_sdr.config import load_config
from pnc_sdr.config.topology import TWO_WAY_RELAY
from pnc_sdr.diagnosis.causes import cause_of
from pnc_sdr.errors import BadInput
from pnc_sdr.radios.pluto import device as pluto_device
from pnc_sdr.radios.usrp import device as usrp_device
from tests.support import ROOT, cli

ON_THE_AIR = ["chain-n210", "mixed", "pluto", "usrp-b210", "usrp-n210"]


def three(radio, *devices, **keys):
    devices = devices or ("", "", "")
    nodes = [{"radio": radio, "device": device, **keys} for device in devices]
    return load_config(**dict(zip(TWO_WAY_RELAY.names, nodes, strict=True)))


def test_no_shipped_config_names_a_real_radio():
    configs = {path.stem: load_config(path) for path in (ROOT / "hw_configs").glob("*.toml")}
    assert sorted(name for name in configs if not configs[name].is_emulated("n1")) == ON_THE_AIR
    for name in ON_THE_AIR:
        assert configs[name].unnamed_devices() == list(configs[name].topology.names)


@pytest.mark.parametrize(
    ("module", "opener"), [(pluto_device, "PlutoDevice"), (usrp_device, "UsrpDevice")]
)
def test_an_unnamed_radio_never_reaches_its_driver(module, opener, monkeypatch):
    monkeypatch.setattr(module, "import_driver", lambda: pytest.fail("the driver was loaded"))
    with pytest.raises(BadInput, match=r"n2\.device is empty"):
        getattr(module, opener)(three(opener.removesuffix("Device")), "n2")


def test_config_check_says_what_is_left_to_fill_in():
    result = cli("config", "check", ROOT / "hw_configs/mixed.toml", "--json")
    assert result.returncode == 0 and "fill in n1.device, n2.device, n3.device" in result.stderr
    assert [json.loads(result.stdout)[name]["lead_ms"] for name in TWO_WAY_RELAY.names] == [
        32,
        25,
        25,
    ]


@pytest.mark.parametrize(
    ("radio", "device", "names_one"),
    [
        *[
            ("pluto", d, True)
            for d in ("ip:127.0.0.1", "ip:localhost:5721", "usb:1.22.5", "serial=10a")
        ],
        *[
            ("pluto", d, False)
            for d in ("ip:", "usb:", "serial=", "local:", " ", "127.0.0.1", "ip::1")
        ],
        *[
            ("usrp", d, True)
            for d in ("addr=127.0.0.1", "serial=31A, type=b200,num_recv_frames=64")
        ],
        *[("usrp", d, False) for d in ("type=b200", "serial=31A", "addr=", "type=usrp2,serial=A")],
    ],
)
def test_a_device_that_would_start_a_search_is_refused(radio, device, names_one):
    if names_one:
        assert three(radio, device, "", "").device("n1") == device
    else:
        with pytest.raises(BadInput, match="n1: device must name one radio"):
            three(radio, device, "", "")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: load_config(n1={"radio": "pluto"}), "cannot hear an emulated one"),
        (lambda: three("pluto", clock_source="external"), "has no clock_source"),
        (lambda: load_config(n3={"tx_gain_db": 0}), "has no tx_gain_db"),
        (lambda: three("pluto", lead_ms=24), r"less than the 24\.6 ms in its buffers"),
        (lambda: load_config(n2={"lead_ms": 15}), "less than the channel's latency of 16 ms"),
        (lambda: three("pluto", buffer_samples=4095), "even buffer_samples"),
        (lambda: load_config(faults=[{"kind": "unplug", "at_s": 1}]), "needs a device"),
        (lambda: three("pluto", *["usb:1.2.5"] * 3).check_one_host(), "two nodes have"),
    ],
)
def test_settings_that_cannot_work_are_refused(make, words):
    with pytest.raises(BadInput, match=words):
        make()


@pytest.mark.parametrize(
    ("radio", "slip", "cure"),
    [
        ("pluto", "underflows", "Raise n1.kernel_buffers from 4, and n1.lead_ms with it"),
        ("pluto", "overflows", "Lower link.sample_rate_hz"),
        ("usrp", "underflows", "Lower link.sample_rate_hz"),
    ],
)
def test_lost_samples_get_the_cure_of_their_radio(radio, slip, cure):
    figures = {name: {"lost_share": 0.5, slip: 9} for name in TWO_WAY_RELAY.names}
    figures = {name: {"evidence": own | {"listened_s": 1}} for name, own in figures.items()}
    assert cure in cause_of(three(radio, lead_ms=40), figures)
