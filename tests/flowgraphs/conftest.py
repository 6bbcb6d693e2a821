from dataclasses import dataclass
from pathlib import Path

import pytest

from pnc_sdr import resources
from tests.companion import Canvas, grcc, new_user


@dataclass
class Programs:
    folder: Path
    env: dict[str, str]

    def __getitem__(self, name):
        return self.folder / f"{name}.py"


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """Every flowgraph of ours, and three that a user might make of them, as grcc compiles them."""
    folder = tmp_path_factory.mktemp("programs")
    env = new_user(folder / "home", GRC_BLOCKS_PATH=resources.BLOCK_DEFINITIONS)
    with_files = Canvas.ours("loopback")
    with_files.add("n1_traffic", "pnc_file_endpoint", send="'a'")
    with_files.add("n3_traffic", "pnc_file_endpoint", receive="'out/a'")
    miswired = Canvas.ours("loopback")
    miswired.block("n3")["parameters"]["settings"] = "program"
    with_code = Canvas.ours("loopback")
    with_code.block("program")["parameters"]["code"] = "'own_codes:Awkward'"
    edited = [with_files.save(folder / "with_files.grc"), miswired.save(folder / "miswired.grc")]
    edited.append(with_code.save(folder / "with_code.grc"))
    grcc([*resources.flowgraphs(), *edited], folder, env)
    return Programs(folder, env)
