"""Imports point one way, and the pure layers stay pure."""

import ast
import re

import pytest

from tests.support import ROOT

PACKAGE = ROOT / "pnc_sdr"
# From the top down. A layer may import those after it.
LAYERS = ["__main__", "cli", "doctor", "companion", "console", "experiments", "testing"]
LAYERS += [
    "testbed",
    "blocks",
    "recordings",
    "logs",
    "endpoints",
    "opening",
    "stand_ins",
    "radios",
    "emulator",
]
LAYERS += ["diagnosis", "codes", "stages", "link", "network", "phy"]
LAYERS += ["config_file", "config", "modes", "sizes", "plotting", "html_page"]
LAYERS += ["resources", "dependencies", "files", "errors"]
PURE = ("network", "link", "phy")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "entry", sorted(p.name for p in PACKAGE.iterdir() if p.stem not in ("__pycache__", "__init__"))
)
def test_a_layer_imports_only_from_below(entry):
    layer = entry.removesuffix(".py")
    above = {f"pnc_sdr.{name}" for name in LAYERS[: LAYERS.index(layer)]}
    banned = {"pickle"} | ({"gnuradio", "pmt", "zmq", "socket"} if layer in PURE else set())
    for path in [PACKAGE / entry] if entry.endswith(".py") else (PACKAGE / entry).rglob("*.py"):
        for name in imports_of(path):
            assert ".".join(name.split(".")[:2]) not in above, f"{path} imports {name}"
            assert name.split(".")[0] not in banned, f"{path} imports {name}"


@pytest.mark.parametrize("device", ["pluto", "usrp"])
def test_a_real_adapter_knows_of_no_stand_in(device):
    paths = list((PACKAGE / "radios" / device).glob("*.py"))
    assert paths
    for path in paths:
        assert not re.findall(r"(?i)emulat|virtual|stand.?in\b", path.read_text()), path


def test_every_file_that_the_architecture_names_exists():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/architecture.md").read_text())
    roots = ROOT, PACKAGE, PACKAGE / "link", PACKAGE / "phy"
    assert len(named) > 50
    assert not [name for name in named if not any((root / name).exists() for root in roots)]
