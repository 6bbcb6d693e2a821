"""A finished sweep, and the files that it makes."""

import csv
import io
import json
import platform
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pnc_sdr import __version__
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.sweeps.labels import MEASURES
from pnc_sdr.experiments.sweeps.page import render_page
from pnc_sdr.experiments.sweeps.rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE_KINDS = ("png", "pdf")
OUTPUT_NAMES = (
    "results.csv",
    "results.json",
    *(f"{column}.{kind}" for column in MEASURES for kind in _PICTURE_KINDS),
    "report.html",
)
_DOTS_PER_INCH = 200


@dataclass(frozen=True)
class SweepResult:
    rows: list[Row]  # one for each point: its settings, then its figures
    about: dict[str, Any]  # the config, seed, axes and versions

    def as_json(self) -> dict[str, Any]:
        """What results.json holds, and what `pnc-sdr sweep --json` prints."""
        return self.about | {"rows": self.rows}

    def figure(self, column: str = "relay_ber") -> "Figure":
        """A matplotlib figure of one measured column, with its intervals and theory."""
        from pnc_sdr.experiments.sweeps.figures import draw

        if column not in MEASURES:
            raise BadInput(f"there is no figure of {column!r}. Use one of {', '.join(MEASURES)}.")
        return draw(self.rows, self.about["axes"], column)


def software_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"pnc-sdr": __version__, "python": platform.python_version(), **libraries}


def outputs(result: SweepResult, title: str) -> dict[str, Callable[[], bytes]]:
    """Each file's name, and what makes its content. The tables come first: they matter most."""
    columns = [name for name in MEASURES if any(row[name] is not None for row in result.rows)]
    figure = cache(result.figure)

    @cache
    def picture(column: str, kind: str) -> bytes:
        from pnc_sdr.experiments.sweeps.figures import render

        return render(figure(column), kind, _DOTS_PER_INCH)

    def page() -> bytes:
        pictures = {column: picture(column, "png") for column in columns}
        return _utf8(render_page(title, result.rows, result.about, pictures))

    return {
        "results.csv": lambda: _utf8(_csv(result.rows)),
        "results.json": lambda: _utf8(json.dumps(result.as_json(), indent=2) + "\n"),
        **{f"{c}.{kind}": partial(picture, c, kind) for c in columns for kind in _PICTURE_KINDS},
        "report.html": page,
    }


def _utf8(text: str) -> bytes:
    """A folder's name need not be valid Unicode."""
    return text.encode("utf-8", "replace")


def _csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_as_text, row.values()) for row in rows)
    return text.getvalue()


def _as_text(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
