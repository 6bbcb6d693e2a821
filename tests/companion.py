"""Helpers for tests that use GNU Radio Companion."""

import atexit
import inspect
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import matplotlib
import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform

from pnc_sdr import resources
from tests.support import HANG_S

BLOCKS = Path("share", "gnuradio", "grc", "blocks")
# Companion takes several seconds to read all of GNU Radio's blocks, so tests show it only these.
STOCK_FILES = (
    "*.domain.yml",
    "options.*",
    "pad_s*",
    "parameter.*",
    "variable.*",
    "snippet.*",
    "analog_noise_source_x.*",
    "analog_random_uniform_source_x.*",
    "blocks_add_xx.*",
    "blocks_message_*",
    "blocks_moving_average_xx.*",
    "blocks_throttle.*",
    "blocks_uchar_to_float.*",
    "blocks_xor_xx.*",
    "channels_channel_model.*",
    "channels_fading_model.*",
    "pdu_pdu_to_tagged_stream.*",
    "pdu_random_pdu.*",
    "blocks_null_sink.*",
    "uhd_usrp_s*",
    "qtgui_check_box.*",
    "qtgui_const_sink_x.*",
    "qtgui_number_sink.*",
    "qtgui_range.*",
    "qtgui_time_sink_x.*",
)


@cache
def small_library():
    """Environment variables for a GNU Radio with only those blocks."""
    prefix = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, prefix)
    (folder := prefix / BLOCKS).mkdir(parents=True)
    for name in STOCK_FILES:
        for file in Path(gr.prefix(), BLOCKS).glob(name):
            shutil.copy(file, folder)
    # 3.10.12 reads the first, and 3.10.5 the second.
    return {"GR_PREFIX": str(prefix), "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(folder)}


def small_platform(cache_folder):
    """Companion's own model, for what only its window shows. The product does not use it."""
    prefix = small_library()["GR_PREFIX"]
    is_newer = "install_prefix" in inspect.signature(Platform.Config).parameters
    with pytest.MonkeyPatch.context() as patch:
        # Newer releases take the cache's folder from the environment.
        patch.setattr(Constants, "CACHE_FILE", str(cache_folder / "cache.json"), raising=False)
        patch.setenv("XDG_CACHE_HOME", str(cache_folder))
        platform = Platform(version=gr.version(), **{"install_prefix": prefix} if is_newer else {})
        platform.build_library([str(Path(prefix, BLOCKS)), str(resources.BLOCK_DEFINITIONS)])
    return platform


def generate(platform, path, folder):
    """As grcc does, without its second of start-up."""
    flowgraph, program = platform.load_and_generate_flow_graph(str(path), str(folder))
    assert flowgraph, f"Companion refuses {path}"
    return Path(program)


def new_user(home, **more):
    """The environment of a user with an empty home folder and no display."""
    home.mkdir(exist_ok=True)
    theirs = ("GRC_", "XDG_", "DISPLAY", "WAYLAND_DISPLAY")
    kept = {key: value for key, value in os.environ.items() if not key.startswith(theirs)}
    return kept | {
        "HOME": str(home),
        **small_library(),
        "MPLCONFIGDIR": matplotlib.get_cachedir(),  # or it indexes every font again
        "QT_QPA_PLATFORM": "offscreen",
        **{key: str(value) for key, value in more.items()},
    }


def run(*command, **options):
    command = list(map(str, command))
    return subprocess.run(command, capture_output=True, text=True, timeout=HANG_S, **options)


def grcc(files, folder, env, python=sys.executable, options=()):
    """GNU Radio's own compiler."""
    result = run(python, shutil.which("grcc"), "-o", folder, *options, *files, env=env)
    assert result.returncode == 0, result.stdout + result.stderr


class Canvas:
    """Edits a flowgraph's file, as a user would in Companion."""

    def __init__(self, path):
        self.data = yaml.safe_load(Path(path).read_text())

    @classmethod
    def ours(cls, name):
        return cls(resources.EXAMPLES / "flowgraphs" / f"{name}.grc")

    def block(self, name):
        return next(block for block in self.data["blocks"] if block["name"] == name)

    def add(self, name, kind, **parameters):
        """In place of any block of that name."""
        others = [block for block in self.data["blocks"] if block["name"] != name]
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        new = {"name": name, "id": kind, "parameters": parameters, "states": states}
        self.data["blocks"] = [*others, new]

    def splice(self, upstream, name, port_in="in", port_out="out"):
        """Put the block `name` into the connection that leaves `upstream`."""
        edge = next(edge for edge in self.data["connections"] if edge[0] == upstream)
        self.data["connections"].append([name, port_out, *edge[2:]])
        edge[2:] = name, port_in

    def save(self, path):
        self.data["options"]["parameters"]["id"] = path.stem
        path.write_text(yaml.safe_dump(self.data))
        return path
