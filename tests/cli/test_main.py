import subprocess
import sys

import pytest

from tests.support import HANG_S, ROOT, assert_refused, cli, cli_json

WITHOUT_GNU_RADIO = """
import sys
sys.modules["gnuradio"] = sys.modules["pmt"] = None
from pnc_sdr.cli.main import main
main()
"""


def python(program, *arguments, **options):
    command = [sys.executable, "-c", program, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=HANG_S, **options)


def test_help_loads_nothing_heavy():
    program = "import sys, pnc_sdr.cli.main; print(*sys.modules)"
    assert not {"numpy", "numba", "pydantic", "gnuradio"} & set(python(program).stdout.split())


@pytest.mark.parametrize("line", ["demo", "exchange a b --out o", "node n2", "bench", "grc"])
def test_without_gnu_radio_a_command_says_how_to_get_it(line, tmp_path):
    result = python(WITHOUT_GNU_RADIO, *line.split(), cwd=tmp_path)
    assert_refused(result, 2, "needs GNU Radio", "apt install gnuradio")


def test_config_check_fills_in_the_defaults():
    settings = cli_json("config", "check", ROOT / "hw_configs/emulator.toml")
    assert settings["link"]["carrier_hz"] == 915e6
    assert (settings["channel"]["crystal_ppm"], settings["n1"]["lead_ms"]) == (2, 16)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("examples", "cannot write"), ("demo --out", "cannot write"), ("grc", "there is no file")],
)
def test_a_path_that_cannot_be_looked_at_is_refused(line, cause, tmp_path):
    # Too long a name fails as a forbidden folder does, and for root too.
    assert_refused(cli(*line.split(), tmp_path / ("x" * 300)), 2, cause)
