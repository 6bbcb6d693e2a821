"""A finished sweep."""

import json
import platform
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnc_sdr import __version__
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.sweeps.labels import MEASURES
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
        except (ValueError, TypeError, KeyError, RecursionError):
            raise BadInput(
                f"{path} is not a complete results.json. Name a sweep's folder."
            ) from None
        if is_newer:
            raise BadInput(f"{path} is in a later release's format. Upgrade pnc-sdr to read it.")
        return cls(rows, about)

    def as_json(self) -> dict[str, Any]:
        """What results.json holds, and what `pnc-sdr sweep --json` prints."""
        return self.about | {"rows": self.rows}

    def figure(self, column: str = "relay_ber") -> "Figure":
        """A matplotlib figure of one measured column, with its intervals and theory."""
        from pnc_sdr.experiments.sweeps.figures import draw

        if column not in MEASURES:
            raise BadInput(f"there is no figure of {column!r}. Use one of {', '.join(MEASURES)}.")
        return draw(self.rows, self.about, column)


def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"pnc-sdr": __version__, "python": platform.python_version(), **libraries}
