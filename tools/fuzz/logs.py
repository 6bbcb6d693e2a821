"""Damaged logs. `report` makes its page of them, or refuses them with a short BadInput."""

import json
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

from pnc_sdr.errors import BadInput
from pnc_sdr.logs import page
from tests.logs.logging_runs import logged_run
from tools.fuzz.mutator import Mutator
from tools.fuzz.outcomes import is_refused, run_command

_DRAWN_SHARE = 0.1  # a picture takes a hundred times as long as the rest


@cache
def _valid_logs() -> list[dict[str, list[bytes]]]:
    """An end's files and the relay's, as lines."""
    with tempfile.TemporaryDirectory() as folder:
        logged_run(folder, 1.1, start_spread_s=0)
        return [
            {
                p.name: p.read_bytes().splitlines(True)
                for p in sorted(Path(folder).glob(f"{name}.*"))
            }
            for name in ("n1", "n2")
        ]


def _damaged_line(line: bytes, mutator: Mutator) -> bytes:
    if (start := line.find(b"{")) in (0, 2) and mutator.happens(0.7):
        return line[:start] + mutator.json(json.loads(line[start:])) + b"\n"
    return mutator.text(line)


def log(mutator: Mutator, folder: Path) -> bool:
    for name, lines in mutator.random.choice(_valid_logs()).items():
        heading = [_damaged_line(x, mutator) if mutator.happens(0.15) else x for x in lines[:2]]
        rows = lines[2 : 2 + mutator.random.choice([1, 2, 3, 1000, 1000])]
        if mutator.happens(0.7):
            rows = mutator.script(rows * 2, lambda line: _damaged_line(line, mutator))
        content = b"".join(heading + rows)
        if not mutator.happens(0.03):
            (folder / name).write_bytes(
                mutator.binary(content) if mutator.happens(0.2) else content
            )
    is_drawn = mutator.happens(_DRAWN_SHARE) or not mutator.is_active
    with patch.object(page, "picture_of", page.picture_of if is_drawn else lambda _: (b"", [])):
        flags = ["--json"] * mutator.happens(0.5)
        return is_refused(
            BadInput, run_command, "report", folder, "--out", folder / "x.html", *flags
        )
