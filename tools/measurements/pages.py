"""The marked places of the manual, and the Markdown that goes into them.

A place is whatever stands between `<!-- measured NAME -->` and `<!-- end -->`, on any page.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[2]
_PLACE = re.compile(r"(<!-- measured ([\w -]+?) -->).*?(<!-- end -->)", re.S)


def places(root: Path = ROOT) -> list[tuple[str, Path]]:
    pages = [root / "README.md", *sorted(root.glob("docs/**/*.md"))]
    return [
        (found[2], page) for page in pages for found in _PLACE.finditer(page.read_text("utf-8"))
    ]


def fill(name: str, text: str, root: Path = ROOT) -> None:
    """Text of several lines becomes paragraphs. One line can stand in a table's cell."""
    text = f"\n\n{text}\n\n" if "\n" in text else text

    def filled(found: re.Match[str]) -> str:
        return found[1] + text + found[3] if found[2] == name else found[0]

    for page in {page for place, page in places(root) if place == name}:
        page.write_text(_PLACE.sub(filled, page.read_text("utf-8")), "utf-8")


def table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def number(value: float | None, decimals: int = 0, unit: float = 1) -> str:
    """A link that never came up has no figure, and gets a dash."""
    return "–" if value is None else f"{value / unit:.{decimals}f}".replace("-", "−")


def kbit(rate_bps: float | None, decimals: int = 0) -> str:
    return number(rate_bps, decimals, 1000)


def percent(share: float | None) -> str:
    return number(share, 1 if share and share < 0.1 else 0, 0.01)


def ratio(top: float | None, bottom: float | None) -> str:
    return number(top / bottom if top is not None and bottom else None, 2)


def spread(values: Iterable[float | None], decimals: int = 0, unit: float = 1) -> str:
    """The least and the most."""
    if None in (values := list(values)):
        return "–"
    return "–".join(dict.fromkeys(number(v, decimals, unit) for v in (min(values), max(values))))
