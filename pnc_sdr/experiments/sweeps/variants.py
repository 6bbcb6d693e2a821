"""Users' own stages in a sweep: their labels, their hashes for resuming, and their pickling."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType
from typing import Any

import cloudpickle

from pnc_sdr.experiments.sweep_limits import OURS
from pnc_sdr.link.station import Replacements
from pnc_sdr.phy import table_one
from pnc_sdr.stages.loading import Replace, load_replacements
from pnc_sdr.stages.pickling import pickled

Variants = dict[str, Replacements]


def named_variants(given: Replace | Mapping[str, Replace | None] | None) -> Variants:
    """Load one set of replacements, or several by label. None means the built-in stages."""
    if isinstance(given, Mapping) and any(isinstance(v, Mapping) for v in given.values()):
        sets: Mapping[str, Any] = given
        return {str(label): load_replacements(replace) for label, replace in sets.items()}
    replacements = load_replacements(given)  # type: ignore[arg-type]
    return {" + ".join(kind.__name__ for kind in replacements.values()) or OURS: replacements}


def fingerprints(replacements: Replacements) -> dict[str, str]:
    """A hash of each class's code, so that a sweep is not resumed with an edited one."""
    return {
        stage: hashlib.sha256("".join(_code_of(kind)).encode()).hexdigest()[:16]
        for stage, kind in sorted(replacements.items())
    }


def _code_of(kind: type) -> Iterator[str]:
    for base in kind.__mro__[:-1]:
        if base.__module__.partition(".")[0] == "pnc_sdr":
            continue
        yield base.__qualname__
        with suppress(KeyError, OSError, TypeError):  # a notebook has no file
            yield inspect.getsource(sys.modules[base.__module__])
        for name, value in vars(base).items():
            if inspect.isfunction(value):
                yield name + _instructions(value.__code__)
            elif isinstance(value, int | float | str):
                yield f"{name}={value!r}"


def _instructions(code: CodeType) -> str:
    return "".join([code.co_code.hex(), *code.co_names, *map(_constant, code.co_consts)])


def _constant(value: Any) -> str:
    if isinstance(value, frozenset):  # its order differs from process to process
        return repr(sorted(map(repr, value)))
    return _instructions(value) if isinstance(value, CodeType) else repr(value)


@dataclass
class UsersCode:
    """A user's mapping and stages. They are pickled by value, as a worker may lack the files."""

    mapping: table_one.Mapping | None
    replacements: Replacements
    _packed: bytes = b""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.pack(),)

    def pack(self) -> bytes:
        things = [self.mapping, *self.replacements.values()]
        self._packed = self._packed or pickled((self.mapping, self.replacements), things)
        return self._packed


def _unpacked(packed: bytes) -> UsersCode:
    return UsersCode(*cloudpickle.loads(packed))
