"""--record and --interference, declared once for the commands that take them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pnc_sdr.errors import BadInput

if TYPE_CHECKING:
    from pnc_sdr.config import Config
    from pnc_sdr.recordings import RecordedInterference

RecordFolder = Annotated[
    Path | None,
    typer.Option("--record", metavar="DIR", help="Save what is received, as SigMF: 8 MB/s a node."),
]
InterferencePath = Annotated[
    Path | None,
    typer.Option(
        "--interference", metavar="RECORDING", help="Loop a SigMF recording into the relay."
    ),
]
InterferenceLevel = Annotated[
    float | None,
    typer.Option(
        "--interference-db", metavar="DB", help="Its bursts over the weaker signal (default 0)."
    ),
]


def open_interference(
    path: Path | None, level_db: float | None, config: "Config"
) -> "RecordedInterference | None":
    if path is None:
        if level_db is not None:
            raise BadInput("--interference-db sets a recording's level. Add --interference FILE.")
        return None
    from pnc_sdr.recordings import RecordedInterference

    return RecordedInterference(path, config.link.sample_rate_hz, level_db or 0.0)
