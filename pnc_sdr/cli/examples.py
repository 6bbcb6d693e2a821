"""pnc-sdr examples"""

from pathlib import Path

from pnc_sdr.cli.flags import JSON, argument
from pnc_sdr.console.output import print_files
from pnc_sdr.resources import copy_examples


def examples(
    folder: Path = argument("DIR", "The target folder. No file is overwritten."),
    as_json: bool = JSON,
) -> None:
    """Copy the examples to DIR/flowgraphs, DIR/hw_configs, DIR/notebooks and DIR/codes."""
    print_files(copy_examples(folder), as_json)
