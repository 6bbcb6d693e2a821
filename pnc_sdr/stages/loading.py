"""Loads and checks the classes that a user names in `--replace` or `replace=`."""

import difflib
import importlib
import importlib.util
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pnc_sdr import stages
from pnc_sdr.errors import BadInput
from pnc_sdr.link.replacing import blaming
from pnc_sdr.link.station import Replacements, Stage

# By the name of a stage: a class, "module:Class", or None for ours.
Replace = Mapping[str, type[Stage] | str | None]

BUILT_IN: Replacements = {name: getattr(stages, name) for name in stages.__all__ if name != "Stage"}
# A node calls other methods of these stages besides `process`, so a replacement must subclass them.
_MORE_THAN_A_STAGE = (stages.FrameSync, stages.Arq)


def load_replacements(replace: Replace | None) -> Replacements:
    if not isinstance(replace, Mapping | None):
        raise BadInput('replace must be a dictionary, such as {"PhaseAligner": MyAligner}.')
    loaded = {}
    for name, given in (replace or {}).items():
        ours = _built_in(name)
        if given is not None:
            loaded[name] = _checked(imported(given) if isinstance(given, str) else given, ours)
    return loaded


def _built_in(name: Any) -> type[Stage]:
    if name not in BUILT_IN:
        close = difflib.get_close_matches(str(name), BUILT_IN, 1)
        cure = f"Did you mean {close[0]}?" if close else f"Use one of {', '.join(BUILT_IN)}."
        raise BadInput(f"there is no stage {name!r:.60} to replace. {cure}")
    return BUILT_IN[name]


def imported(text: str, example: str = "my_module:MyAligner") -> Any:
    match = re.fullmatch(r"\s*(\w+(?:\.\w+)*?)(?:\.py)?\s*:\s*(\w+)\s*", text)
    if not match:
        raise BadInput(f"{text!r:.80} names no class. Write MODULE:CLASS, as {example}.")
    module_name, class_name = match.groups()
    # The current folder goes last, so that a user's file cannot shadow a library.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    with blaming(f"importing {module_name} for {class_name}", BadInput):
        package = module_name.partition(".")[0]
        if package not in sys.modules and not importlib.util.find_spec(package):
            raise BadInput(
                f"there is no module {module_name} for {class_name}. "
                f"Put {package}.py in the current folder, or install it."
            )
        module = importlib.import_module(module_name)
    if not hasattr(module, class_name):
        where = getattr(module, "__file__", None) or module_name
        raise BadInput(f"there is no class {class_name} in {where}. Check both names.")
    return getattr(module, class_name)


def _checked(theirs: Any, ours: type[Stage]) -> type[Stage]:
    name = getattr(theirs, "__name__", f"this {type(theirs).__name__}")
    refusal = f"{name} cannot replace {ours.__name__}"
    base = ours if ours in _MORE_THAN_A_STAGE else Stage
    if not (isinstance(theirs, type) and issubclass(theirs, base)):
        raise BadInput(f"{refusal}. Give a subclass of pnc_sdr.stages.{base.__name__}.")
    for other in BUILT_IN.values():
        if issubclass(theirs, other) and not issubclass(theirs, ours):
            raise BadInput(f"{refusal}: it is a {other.__name__}. Replace that stage with it.")
    if base is Stage and theirs.process is Stage.process:
        raise BadInput(f"{refusal}: it has no process method. Add one.")
    return theirs
