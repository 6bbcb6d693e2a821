"""Generates programs with grcc, GNU Radio's compiler. Companion's classes change within 3.10."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pnc_sdr import resources
from pnc_sdr.dependencies import require_gnuradio
from pnc_sdr.errors import BadInput
from pnc_sdr.files import read_text

# The script grcc only calls this main(). Another Python's may come first on PATH, and Windows wraps
# it. Its report does not say whose field or port is at fault, so we add that where we can.
_GRCC = """import sys
from contextlib import suppress
sys.path[:] = filter(None, sys.path)
from gnuradio.grc.compiler import main

def report_with_block(flowgraph):
    with suppress(Exception):
        element, _ = next(flowgraph.iter_error_messages())
        print("In block:", (element if element.is_block else element.parent_block).name)
    report(flowgraph)

with suppress(Exception):
    from gnuradio.grc.core import Messages
    report = Messages.send_flowgraph_error_report
    Messages.send_flowgraph_error_report = report_with_block
sys.exit(main())"""
_BUILT_IN = {"epy_block", "epy_module", "virtual_sink", "virtual_source"}  # they have no file
_BLOCK_PATHS = re.compile(r"^Block paths:\n((?:\t.*\n)+)", re.M)
_BLOCK_ID = re.compile(rb"""^id:\s*['"]?(\w+)""", re.M)
_FIRST_FAULT = re.compile(
    r"errors from flowgraph:\n(.*?):\n\t(.*?)(?=\n\*{9}|[A-Z]\w+ - |\Z)", re.S
)


def generate(*paths: Path) -> dict[str, str]:
    """Return the source of these flowgraphs' programs and embedded modules, by file name.

    Raises BadInput for the first fault in a flowgraph, or if grcc does not work.
    """
    require_gnuradio()
    flowgraphs = {path: _read(path) for path in paths}
    ids = [flowgraphs[path][0] for path in paths]
    if twice := next((name for name in ids if ids.count(name) > 1), None):
        raise BadInput(f"two flowgraphs both make {twice}.py. Change the Id in one's Options.")
    with tempfile.TemporaryDirectory() as scratch:
        result = _run(paths, scratch)
        # One part for each flowgraph that it came to, since it stops at the first that fails.
        greeting, *logs = re.split(r"^>>> Loading: ", result.stdout, flags=re.M)
        if not logs:
            cause = (result.stderr.strip() or f"exit status {result.returncode}").splitlines()[-1]
            raise BadInput(f"grcc does not run ({cause}). Install GNU Radio Companion again.")
        known = _block_ids(greeting, scratch)
        for path, log in zip(paths, logs, strict=False):
            # grcc leaves out a block that it does not know, without a word.
            if missing := sorted(flowgraphs[path][1] - known):
                raise BadInput(f"{path}: there is no block {missing[0]}. Install what provides it.")
            if fault := _fault_in(log, bool(result.returncode) and log is logs[-1]):
                cure = f"Mend it in Companion: pnc-sdr grc {shlex.quote(str(path))}"
                raise BadInput(f"{path}: {fault}. {cure}")
        return {file.name: read_text(file) for file in sorted(Path(scratch).glob("*.py"))}


def search_path() -> str:
    """Return GRC_BLOCKS_PATH with our blocks at its end, where they win over an older copy."""
    folders = [os.environ.get("GRC_BLOCKS_PATH", ""), str(resources.BLOCK_DEFINITIONS)]
    return os.pathsep.join(filter(None, folders))


def _read(path: Path) -> tuple[str, set[str]]:
    """Return a flowgraph's Id, and the kinds of its enabled blocks."""
    try:
        import yaml  # type: ignore[import-untyped]  # Companion needs it too
    except ImportError:
        raise BadInput("this needs PyYAML, as Companion does: pip install pyyaml") from None
    try:
        data: Any = yaml.load(read_text(path), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        options, blocks = data["options"]["parameters"], data.get("blocks") or []
        kinds = {b["id"] for b in blocks if b["states"].get("state") not in ("disabled", False)}
        name, is_hierarchical = options["id"], options.get("generate_options", "").startswith("hb")
    except (yaml.YAMLError, LookupError, TypeError, AttributeError, RecursionError):
        raise BadInput(f"{path} is not a Companion flowgraph. Give a .grc file.") from None
    if is_hierarchical or options.get("output_language", "python") != "python":
        raise BadInput(f"{path} is not a Python program. Generate it in Companion, or with grcc.")
    return name, kinds


def _run(paths: tuple[Path, ...], folder: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(
        [sys.executable, "-c", _GRCC, "-o", folder, *(str(path.resolve()) for path in paths)],
        env=os.environ | {"GRC_BLOCKS_PATH": search_path(), "PYTHONIOENCODING": "utf-8"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def _block_ids(greeting: str, output_folder: str) -> set[str]:
    """Return the blocks on the paths that grcc names, and the hierarchical ones that it made."""
    listed = _BLOCK_PATHS.search(greeting)
    places = [Path(line.strip()) for line in listed[1].splitlines()] if listed else []
    ids = set(_BUILT_IN)
    for place in [*places, Path(output_folder)]:
        for file in [place] if place.is_file() else place.rglob("*.block.yml"):
            if os.access(file, os.R_OK) and (found := _BLOCK_ID.search(file.read_bytes())):
                ids.add(found[1].decode().rstrip("_"))
    return ids


def _fault_in(log: str, has_failed: bool) -> str:
    if "could not be made" in log:  # grcc goes on without that connection
        return "it connects a port that does not exist"
    if not has_failed:
        return ""
    if found := _FIRST_FAULT.search(log):
        block = re.search(r"^In block: (.+)", log, re.M)
        cause = f"{block[1] if block else found[1]}: {found[2]}"
    else:
        cause = log.strip().splitlines()[-1].rpartition(".grc: ")[-1]
    return " ".join(cause.split()).rstrip(".")
