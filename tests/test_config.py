import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.config import Config, as_understood, load_config, with_options
from pnc_sdr.config.file import all_keys
from pnc_sdr.errors import BadInput
from tests.support import ROOT

CLEAN = """# Prüfstand
[link]
modulation = "qpsk"
align = false
[channel]
snr_db = 7.5
"""


def load(folder, content):
    path = folder / "testbed.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path)


def test_the_shipped_emulator_config_shows_the_defaults():
    assert as_understood(load_config(ROOT / "hw_configs/emulator.toml")) == as_understood(Config())


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n \n"),
        CLEAN.upper(),
        CLEAN.title(),
        CLEAN.replace("#", ";"),
        re.sub(r"(= .*)", r"\1;", CLEAN),
        re.sub(r"(= .*)", r"\1 ; a remark", CLEAN),
        "\nOur lab's testbed\n" + CLEAN,
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, saved):
    assert load(tmp_path, saved) == load_config(modulation="qpsk", align=False, snr_db=7.5)


@pytest.mark.parametrize(
    "written", ["915e6", "915_000_000", '"915 MHz"', '"0.915ghz"', '"915000 kHz"']
)
def test_these_are_one_frequency(tmp_path, written):
    assert load(tmp_path, f"link.carrier_hz = {written}").link.carrier_hz == 915e6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[link]\nmodulaton = 'bpsk'", "unknown key link.modulaton. Did you mean link.modulation?"),
        ("[link]\nsnr = 3", "Did you mean channel.snr_db?"),
        ("[channel]\ndoppler_hz = 5", "doppler_hz. Set channel.speed_kmh"),
        ("[link]\ncp_len = 8", "cp_len. Set link.fft_size and link.prefix_samples"),
        ("[link]\nbandwidth_hz = 1e6", "Set link.sample_rate_hz"),
        ("[link]\nfrequency_hz = 1e9", "is link.carrier_hz"),
        ("[link]\nwibble_db = 1", "wibble_db. [link] takes scheme, modulation"),
        ("[link]\nfce = 1", "Did you mean link.fec?"),
        ("[n1]\ntx_gain = 1", "Did you mean n1.tx_gain_db?"),
        ("[chanel]\nseed = 3", "Did you mean channel?"),
        ("channel.snr_db = 99", "channel.snr_db cannot be 99: use a number from -40 to 60"),
        ("channel.snr_db = nan", "from -40 to 60"),
        ("channel.snr_db = true", "from -40 to 60"),
        pytest.param("channel.seed = 0x" + "f" * 5000, "cannot be that large", id="huge"),
        ("channel.seed = 1.5", "use a whole number"),
        ("link.carrier_hz = 915", "from 1e+06 to 6e+09"),
        ("link.carrier_hz = 'high'", '"915 MHz"'),
        ("link.fec = '2/3'", "use '1/2', '3/4' or 'none'"),
        ("link = 3", "wrong form"),
        ("link.fec = 1/2", "line 1"),
        ("[link]\nfec = 'none'\nFEC = '1/2'", "given twice"),
        ("[[channel.faults]]\nkind = 'fade'\nat_s = 1", "a fade needs level_db"),
        ("emulator.address = 'here'", "tcp://127.0.0.1:5720"),
        ("version = 2", "Upgrade pnc-sdr"),
        ("scheme snc\nlink.fec = 'none'", "line 1"),
        ("emulator.pluto_ports = [1, 1, 2]", "a port twice"),
        ("just some words", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, content, message):
    with pytest.raises(BadInput, match=re.escape(message)):
        load(tmp_path, content)


values = st.sampled_from(
    ["1", "-1e99", "true", '"x"', "[]", "[1, 'a']", "{}", "[{}]", "inf", "1979-05-27"]
)


@given(
    st.lists(st.tuples(st.sampled_from(list(all_keys())), values), max_size=3),
    st.binary(max_size=4),
)
def test_no_file_gives_a_traceback(tmp_path_factory, settings, junk):
    text = "".join(f"{key} = {value}\n" for key, value in settings)
    for content in (text.encode(), text.encode() + junk):
        with suppress(BadInput):
            assert load(tmp_path_factory.getbasetemp(), content).version == 1


def test_options_override_the_file_and_keep_the_rest(tmp_path):
    config = with_options(load(tmp_path, CLEAN), snr_db=3, seed=None, profile="pluto", latency_ms=5)
    assert (config.link.modulation, config.channel.snr_db, config.channel.seed) == ("qpsk", 3, 1)
    assert (config.channel.impairments.latency_ms, config.channel.impairments.crystal_ppm) == (
        5,
        25,
    )


@pytest.mark.parametrize("text", ["a = " + "[" * 2000, "a." * 2000 + "a = 1"], ids=["list", "key"])
def test_endless_nesting_is_refused(text, tmp_path):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(BadInput, match="too deeply"):
        load_config(tmp_path / "deep.toml")
