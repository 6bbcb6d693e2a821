"""The generated pages: they are current, and they leave nothing out."""

import re
import runpy

import pytest

from pnc_sdr import resources
from pnc_sdr.config import Fault
from pnc_sdr.config.file import all_keys
from pnc_sdr.config.radio import NodeConfig
from tests.support import ROOT

TOOL = runpy.run_path(str(ROOT / "tools/reference.py"))
TEXTS = {name: (ROOT / "docs" / name).read_text("utf-8") for name in TOOL["PAGES"]}


@pytest.mark.parametrize("name", TEXTS)
def test_the_page_is_current(name):
    assert TEXTS[name] == TOOL["page"](name), "Run: python tools/reference.py"


def test_every_key_of_the_config_has_its_row():
    documented = set()
    for part in TEXTS["config.md"].split("\n## ")[1:]:
        sections = re.findall(r"\[([\w.]+)\]", part.partition("\n")[0])
        keys = re.findall(r"^\| `(\w+)` \|", part.partition("\n### ")[0], re.M)
        documented |= {f"{s}.{key}".lstrip(".") for s in sections or [""] for key in keys}
        documented |= set(sections)
    assert documented == set(all_keys()), "Give each key a docstring, under its field."


def test_every_radio_and_fault_is_explained():
    for field in (NodeConfig.model_fields["radio"], Fault.model_fields["kind"]):
        for choice in field.annotation.__args__:
            assert f"\n- `{choice}`: " in TEXTS["config.md"]


def test_every_block_is_there():
    files = resources.BLOCK_DEFINITIONS.glob("*.block.yml")
    listed = re.findall(r"^`(pnc_\w+)`: ", TEXTS["blocks.md"], re.M)
    assert sorted(listed) == sorted(file.name.removesuffix(".block.yml") for file in files)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("api.md", "PhaseAligner(station, "),  # one of those in an `__all__`
        ("config.md", "| `carrier_hz` | `915e6` | 1e6 to 6e9 | "),
        ("config.md", '| `clock` | `"virtual"` | virtual, real | '),
        ("commands.md", "`pnc-sdr config check FILE`"),
        ("commands.md", "| `--no-align` |  | Switch"),
    ],
)
def test_a_known_entry_reads_as_it_should(name, line):
    assert f"\n{line}" in TEXTS[name]
