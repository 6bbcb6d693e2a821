"""Rewrites the manual's reference pages from the source: python tools/reference.py

Each page keeps what stands above MARK.
"""

import ast
import enum
import importlib
import inspect
import itertools
import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
import yaml

from pnc_sdr.cli.main import app
from pnc_sdr.config import ChannelConfig, Config, Fault, LinkConfig
from pnc_sdr.config.channel import RadioDraws
from pnc_sdr.config.emulator import EmulatorConfig
from pnc_sdr.config.profiles import PROFILES
from pnc_sdr.config.radio import NodeConfig
from pnc_sdr.config.rooms import ROOMS
from pnc_sdr.config.values import Section
from pnc_sdr.resources import BLOCK_DEFINITIONS

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- tools/reference.py writes the rest of this page from the source. -->\n"
CONFIG_SECTIONS = {
    "Top level": Config,
    "`[link]`": LinkConfig,
    "`[n1]`, `[n2]`, `[n3]`": NodeConfig,
    "`[emulator]`": EmulatorConfig,
    "`[channel]`": ChannelConfig,
    "`[channel.n1]`, `[channel.n2]`, `[channel.n3]`": RadioDraws,
    "`[[channel.faults]]`": Fault,
}
CHOICE_TITLES = {"radio": "Radios", "kind": "Kinds of fault"}
BLOCK_GROUPS = {
    "Setting up": "program node emulator replace",
    "Endpoints": "file_endpoint pattern_endpoint message_endpoint tun_endpoint",
    "Receiving": "radio_source frame_sync channel_estimator demapper decoder",
    "At a relay": "power_balance relay_scheduler inner_scheduler",
    "At an end": "end_scheduler arq phase_aligner power_control",
    "Transmitting": "encoder mapper modulator radio_sink burst_to_stream",
    "Whole nodes": "relay end_node cell_node",
    "Watching": "link_status monitor goodput_meter recorder log",
    "Teaching": "table_one_map table_one_demap",
}


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str]) -> str:
        escaped = (" ".join(cell.split()).replace("|", r"\|") for cell in cells)
        return f"| {' | '.join(escaped)} |"

    return "\n".join(map(row, [heads, ["---"] * len(heads), *rows]))


# The config


def meanings(section: type[Section]) -> dict[str, str]:
    """The docstring under each key, the section's own keys first."""
    found: dict[str, str] = {}
    for part in section.__mro__[: section.__mro__.index(Section)]:
        if part.__name__.startswith("Each"):
            continue  # made at run time, of sections alone
        (source,) = ast.parse(inspect.getsource(part)).body
        for key, below in itertools.pairwise(source.body):
            if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr):
                found.setdefault(key.target.id, inspect.cleandoc(below.value.value))
    return found


def as_toml(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return json.dumps(value)
    for power in (9, 6, 3):
        if 1e5 <= abs(value) < 1e12 and value % 10**power == 0:
            return f"{value / 10**power:g}e{power}"
    return str(value).removesuffix(".0")


def allowed(field: Any, schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]
    low, high = (
        next((as_toml(getattr(rule, side)) for rule in field.metadata if hasattr(rule, side)), "")
        for side in ("ge", "le")
    )
    limits = f"{low} to {high}" if high else low and f"{low} or more"
    if choices := schema.get("enum") or ("const" in schema and [schema["const"]]):
        return ", ".join(map(str, choices))
    if schema.get("type") == "array":
        return f"a list of {schema.get('minItems', 0)} to {schema['maxItems']}"
    kinds = {"boolean": "true, false", "string": "text", "integer": "integer"}
    return ", ".join(filter(None, [kinds.get(schema.get("type")), limits]))


def presets(title: str, named: dict[str, Any]) -> str:
    columns = [vars(preset) for preset in named.values()]
    rows = (
        [f"`{key}`", *("" if each[key] is None else as_toml(each[key]) for each in columns)]
        for key in columns[0]
    )
    return f"### {title}\n\n" + table(["key", *(f"`{name}`" for name in named)], rows)


def config_page(_: str) -> Iterator[str]:
    for title, section in CONFIG_SECTIONS.items():
        schemas, rows, notes = section.model_json_schema()["properties"], [], []
        for key, text in meanings(section).items():
            field, (meaning, _, more) = section.model_fields[key], text.partition("\n\n")
            if field.is_required():
                default = "required"
            else:
                default = "" if field.default is None else f"`{as_toml(field.default)}`"
            rows.append([f"`{key}`", default, allowed(field, schemas[key]), meaning])
            notes += [f"### {CHOICE_TITLES[key]}", more] if more else []
        yield f"## {title}"
        yield inspect.cleandoc(section.__doc__ or "")
        yield table(["key", "default", "values", "meaning"], rows)
        yield from notes
        if section is ChannelConfig:
            yield from (presets("Profiles", PROFILES), presets("Rooms", ROOMS))


# The commands


def commands_under(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    for word, each in getattr(command, "commands", {}).items():
        if hasattr(each, "commands"):
            yield from commands_under(f"{name} {word}", each)
        elif not each.hidden:
            yield f"{name} {word}", each


def usage(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value}"


def option_row(parameter: Any) -> tuple[str, str, str]:
    is_silent = parameter.default is None or parameter.default is False
    default = "required" if parameter.required else "" if is_silent else f"`{parameter.default}`"
    return f"`{usage(parameter)}`", default, parameter.help or ""


def commands_page(_: str) -> Iterator[str]:
    heads = ["option", "default", "meaning"]
    commands = dict(commands_under("pnc-sdr", typer.main.get_command(app)))
    rows = {
        name: [option_row(each) for each in command.params if not each.hidden]
        for name, command in commands.items()
    }
    shared = [row for row, count in Counter(itertools.chain(*rows.values())).items() if count > 2]
    for name, command in commands.items():
        needed = [each for each in command.params if each.required]
        yield f"## {name}"
        if needed:
            yield f"`{' '.join([name, *map(usage, needed)])}`"
        yield inspect.cleandoc(command.help)
        if own := [row for row in rows[name] if row not in shared]:
            yield table(heads, own)
        if flags := [row[0] for row in rows[name] if row in shared]:
            yield f"[Shared options](#shared-options): {', '.join(flags)}."
    yield from ("## Shared options", table(heads, shared))


# The blocks


def call_of(block: dict[str, Any]) -> str:
    """The block's constructor, as a Python program calls it."""
    template = block["templates"].get("var_make", "").split(" = ")[-1] or block["templates"]["make"]
    template = template.splitlines()[0]  # any further lines place its widget
    template = re.sub(r"pnc_fields\.\w+\(self, (\S+?)(, \S+?)?\)", r"\1", template)
    return re.sub(r"\$\{(\w+)\}", r"\1", template)


def blocks_page(_: str) -> Iterator[str]:
    for title, names in BLOCK_GROUPS.items():
        yield f"## {title}"
        for name in names.split():
            block = yaml.safe_load((BLOCK_DEFINITIONS / f"pnc_{name}.block.yml").read_text("utf-8"))
            summary, *lists = block["documentation"].split("\n\n")
            defaults = {p["label"]: f"`{p['default']}`" for p in block.get("parameters", [])}
            rows = []
            for heading, *items in (text.split("\n- ") for text in lists):
                kind = heading.removesuffix("s:").lower()
                for label, meaning in (" ".join(item.split()).split(": ", 1) for item in items):
                    rows.append([kind, label, defaults.get(label, ""), meaning])
            yield from (f"### {block['label']}", f"`{block['id']}`: `{call_of(block)}`")
            yield " ".join(summary.split())  # a line that began with a minus would start a list
            yield table(["", "name", "default", "meaning"], rows)


# The API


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


def signature(name: str, public: Any) -> str:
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


def api_page(head: str) -> Iterator[str]:
    modules = [
        "\n".join([f"# {module}", *(signature(*item) for item in objects.items())])
        for module, objects in public_names(head)
    ]
    yield "```text\n" + "\n\n".join(modules) + "\n```"


PAGES = {
    "api.md": api_page,
    "blocks.md": blocks_page,
    "commands.md": commands_page,
    "config.md": config_page,
}


def page(name: str) -> str:
    head = (DOCS / name).read_text("utf-8").split(MARK)[0]
    return f"{head}{MARK}\n" + "\n\n".join(filter(None, PAGES[name](head))) + "\n"


if __name__ == "__main__":
    for page_name in PAGES:
        (DOCS / page_name).write_text(page(page_name), "utf-8", newline="\n")
