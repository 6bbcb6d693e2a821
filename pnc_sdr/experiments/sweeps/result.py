"""A finished sweep, and a figure of several."""

import json
import platform
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnc_sdr import __version__
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.sweeps.curves import Chart, Sweep
from pnc_sdr.experiments.sweeps.labels import MEASURES, caption, connected_text
from pnc_sdr.experiments.sweeps.plan import FORMAT_VERSION
from pnc_sdr.experiments.sweeps.rows import Row
from pnc_sdr.files import read_text

if TYPE_CHECKING:
    from pnc_sdr.plotting import Figure


@dataclass(frozen=True)
class SweepResult:
    rows: list[Row]  # one for each point: its settings, then its figures
    about: dict[str, Any]  # the config, seed, axes and versions

    @classmethod
    def load(cls, path: str | Path) -> "SweepResult":
        """Load a sweep's folder or its results.json, from this release or an earlier one."""
        path = Path(path, "results.json") if Path(path).is_dir() else Path(path)
        text = read_text(path)
        try:
            about = dict(json.loads(text))
            is_newer, rows = about["sweep_version"] > FORMAT_VERSION, about.pop("rows")
            if not is_newer:
                _read_through(rows, about)
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise BadInput(
                f"{path} is not a complete results.json. Name a sweep's folder."
            ) from None
        if is_newer:
            raise BadInput(f"{path} is in a later release's format. Upgrade pnc-sdr to read it.")
        return cls(rows, about)

    def as_json(self) -> dict[str, Any]:
        """What results.json holds, and what `pnc-sdr sweep --json` prints."""
        return self.about | {"rows": self.rows}

    def figure(
        self, column: str = "relay_ber", *, ebn0: bool = False, rate: float | None = None
    ) -> "Figure":
        """A matplotlib figure of one measured column, with its intervals and theory."""
        return plot([self], column, ebn0=ebn0, rate=rate)

    def required_snr(
        self, rate: float, column: str = "relay_ber", *, ebn0: bool = False
    ) -> list[Row]:
        """For each curve over the SNR: its settings, and the SNR at which `column` is `rate`.

        `required_db` has the interval `required_db_low` to `required_db_high`, and `theory_db` is
        what theory needs. Each is None where it is unknown: nothing is extrapolated.
        """
        curves = chart_of([("", self)], column, ebn0, rate).curves
        return [curve.settings | curve.required_snr(column, rate) for curve in curves]


_Saved = SweepResult | str | Path


def plot(
    sweeps: _Saved | Iterable[_Saved] | Mapping[str, _Saved],
    column: str = "relay_ber",
    *,
    ebn0: bool = False,
    rate: float | None = None,
) -> "Figure":
    """A matplotlib figure of several sweeps, such as a bench's and the emulator's, with theory.

    Args:
        sweeps: Results or their folders. A dictionary gives each a label.
        column: The measured column to draw.
        ebn0: Put Eb/N0 on the axis, in place of Es/N0.
        rate: Draw a line at this error rate.
    """
    from pnc_sdr.experiments.sweeps.figures import draw

    if isinstance(sweeps, Mapping):
        return draw(chart_of(sweeps.items(), column, ebn0, rate))
    several = [sweeps] if isinstance(sweeps, str) or not isinstance(sweeps, Iterable) else sweeps
    return draw(chart_of((("", sweep) for sweep in several), column, ebn0, rate))


def chart_of(
    labelled: Iterable[tuple[str, _Saved]],
    column: str,
    ebn0: bool = False,
    rate: float | None = None,
) -> Chart:
    sweeps = []
    for label, given in labelled:
        if not isinstance(given, _Saved):
            raise BadInput(f"{given!r:.60} is no sweep. Give a SweepResult or a sweep's folder.")
        result = given if isinstance(given, SweepResult) else SweepResult.load(given)
        sweeps.append(Sweep(result.rows, result.about, str(label)))
    return Chart(sweeps, column, ebn0, rate)


def _read_through(rows: list[Row], about: dict[str, Any]) -> None:
    """Read what a figure will, so that a damaged file fails while its name is known."""
    caption(rows[0], about)
    for row in rows:
        connected_text(row)
        row.setdefault("delay_ms", None)  # earlier releases did not measure it
        hash(tuple(row[key] for key in about["axes"]))
        for key in ("snr_db", *MEASURES):
            if not isinstance(row[key], int | float | None):
                raise TypeError(key)


def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"pnc-sdr": __version__, "python": platform.python_version(), **libraries}
