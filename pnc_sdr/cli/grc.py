"""pnc-sdr grc"""

from pathlib import Path
from typing import Annotated

import typer

from pnc_sdr.cli.flags import JsonFlag
from pnc_sdr.console.output import print_files, stderr
from pnc_sdr.errors import BadInput


def grc(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="A .grc file, or a shipped flowgraph such as relay. Default: all shipped ones.",
            show_default=False,
        ),
    ] = None,
    compile_to: Annotated[
        Path | None,
        typer.Option("--compile", metavar="DIR", help="Generate the Python programs instead."),
    ] = None,
    install: Annotated[
        bool,
        typer.Option(
            "--install", help="Install the blocks for any Companion that this user starts."
        ),
    ] = False,
    blocks_to: Annotated[
        Path | None,
        typer.Option(
            "--write-blocks", metavar="DIR", help="Write the block definitions, for a package."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Open GNU Radio Companion with the PNC blocks."""
    from pnc_sdr.companion import installing, launcher

    if sum(map(bool, (install, blocks_to, files or compile_to))) > 1:
        option = "--install" if install else "--write-blocks"
        raise BadInput(f"{option} takes no flowgraph and no other option. Run it on its own.")
    if blocks_to:
        print_files([installing.write_definitions(blocks_to)], as_json)
    elif install and installing.is_packaged():
        print_files([], as_json)
        stderr.print("Nothing to do: the PNC blocks are among GNU Radio's own.")
    elif install:
        print_files([installing.install_blocks()], as_json)
        stderr.print("Restart Companion to see the PNC blocks. To remove them, delete that folder.")
    elif compile_to:
        print_files(launcher.compile_flowgraphs(files or [], compile_to), as_json)
    else:
        launcher.open_flowgraphs(files or [])
