"""What the measurements share: sweeps, exchanges, workers, and a note of the sizes they ran."""

import os
import random
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import loky

from pnc_sdr import load_config, sweep
from pnc_sdr.config import Config
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.experiments.sweeps import SweepResult
from pnc_sdr.experiments.sweeps.figures import render
from pnc_sdr.experiments.sweeps.result import chart_of
from pnc_sdr.experiments.sweeps.rows import Row
from pnc_sdr.testbed.exchange import exchange

RUNS = 10
_TRIAL_FRAMES = 4
Settings = dict[str, Any]


@dataclass
class Lab:
    """One measurement's. A trial runs the same code on sizes that prove nothing."""

    workers: int | None = None
    is_trial: bool = False
    headline: str = ""  # for the README
    pictures: dict[str, bytes] = field(default_factory=dict)
    sizes: list[str] = field(default_factory=list)

    def size(self, full: Any, trial: Any) -> Any:
        return trial if self.is_trial else full

    def seeds(self, count: int = RUNS) -> range:
        return range(1, 1 + self.size(count, 1))

    def note(self, size: str) -> None:
        """The page states it under the table."""
        if size not in self.sizes:
            self.sizes.append(size)

    def sweep(
        self, frames: int, runs: int = RUNS, config: Config | None = None, **settings: Any
    ) -> SweepResult:
        """Every combination of the settings. `frames` are those of one run."""
        workers = None if settings.get("radios") else self.workers
        return sweep(config, **self._lengths(frames, runs), workers=workers, **settings)

    def points(self, frames: int, runs: int, cases: Iterable[Settings]) -> list[Row]:
        """A row for each case, which is the keywords of `load_config`."""
        return self.map(partial(_point, self._lengths(frames, runs)), cases)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self.workers == 1:
            return list(map(function, items))
        return list(loky.get_reusable_executor(self.workers, timeout=300).map(function, items))

    def exchange(self, size_bytes: int, **options: Any) -> Row:
        """Real processes over ZMQ. The report gains `intact`, and a failure is a report too."""
        size_bytes = self.size(size_bytes, size_bytes // 10)
        self.note(f"{size_bytes // 1000} kB each way")
        with tempfile.TemporaryDirectory() as scratch:
            a, b, out = (Path(scratch, name) for name in ("a", "b", "out"))
            for file in (a, b):
                file.write_bytes(random.Random(file.name).randbytes(size_bytes))
            try:
                report = exchange(a, b, out, **options)
            except JobFailed as error:
                if not error.figures:
                    raise
                return error.figures | {"intact": False}
            arrived = {path.name: path.read_bytes() for path in out.glob("*/*")}
            return report | {"intact": arrived == {"a": a.read_bytes(), "b": b.read_bytes()}}

    def draw(self, name: str, result: SweepResult, column: str) -> None:
        self.pictures[f"results-{name}.png"] = render(chart_of([("", result)], column), ["png"])[
            "png"
        ]

    def _lengths(self, frames: int, runs: int) -> Settings:
        frames, runs = self.size((frames, runs), (_TRIAL_FRAMES, 1))
        self.note(f"{runs} × {frames} frames" if runs > 1 else f"{frames} frames")
        return {"frames": frames * runs, "runs": runs}


Measurement = Callable[[Lab], str]  # returns the Markdown for the place that has its name


def _point(lengths: Settings, case: Settings) -> Row:
    (row,) = sweep(load_config(**case), workers=1, **lengths).rows
    return row


def by(result: SweepResult, *keys: str) -> dict[Any, Row]:
    """The rows by their value of one setting, or by a tuple of several."""
    if len(keys) == 1:
        return {row[keys[0]]: row for row in result.rows}
    return {tuple(row[key] for key in keys): row for row in result.rows}


def outside_file(name: str) -> Path:
    folder = os.environ.get("PNC_SDR_DATA")
    if not (folder and Path(folder, name).exists()):
        raise BadInput(f"this needs {name}. Set PNC_SDR_DATA to its folder.")
    return Path(folder, name).absolute()
