"""Rewrites the signatures at the end of docs/api.md: python tools/api_reference.py"""

import enum
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MARK = "<!-- The rest is written by tools/api_reference.py. -->\n"


def public_names(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each module in the page's table, with its public objects. A missing one raises."""
    for module_name, cell in re.findall(r"^\| `(pnc_sdr[\w.]*)` \| ([^|]*)", text, re.M):
        module = importlib.import_module(module_name)
        names = module.__all__ if "`__all__`" in cell else re.findall(r"`(\w+)`", cell)
        yield module_name, {name: getattr(module, name) for name in names}


class _Elided:
    def __repr__(self) -> str:
        return "..."


def _plain(parameter: inspect.Parameter) -> inspect.Parameter:
    """Without its type, and with a default that reads the same on every Python."""
    default = parameter.default
    if not (default is parameter.empty or isinstance(default, int | float | str | bytes | None)):
        default = _Elided()
    return parameter.replace(annotation=parameter.empty, default=default)


def line(name: str, public: Any) -> str:
    """A constant, a protocol, an enum or a plain exception is only named."""
    if isinstance(public, enum.EnumMeta) or getattr(public, "_is_protocol", False):
        return name
    makers = [getattr(public, method) for method in ("__init__", "__new__")]
    maker = next(filter(inspect.isfunction, [public, *makers]), None)
    if not maker:
        return name
    parameters = list(inspect.signature(maker).parameters.values())[maker is not public :]
    call = f"{name}{inspect.Signature([_plain(each) for each in parameters])}"
    return textwrap.fill(call, 110, subsequent_indent="    ", break_on_hyphens=False)


def page() -> str:
    head = PAGE.read_text("utf-8").split(MARK)[0]
    modules = [
        "\n".join([f"# {module}", *(line(*item) for item in objects.items())])
        for module, objects in public_names(head)
    ]
    return f"{head}{MARK}\n```text\n" + "\n\n".join(modules) + "\n```\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
