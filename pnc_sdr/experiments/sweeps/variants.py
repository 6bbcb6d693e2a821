"""Users' own stages and codes in a sweep: their labels, hashes for resuming, and pickling."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np

from pnc_sdr.codes import GivenCode, GuardedCode, load_code
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.sweep_limits import OURS
from pnc_sdr.link.station import Replacements
from pnc_sdr.phy import table_one
from pnc_sdr.stages.loading import Replace, load_replacements
from pnc_sdr.stages.pickling import pickled

Variants = dict[str, Replacements]
GivenCodes = GivenCode | Sequence[GivenCode | None] | Mapping[str, GivenCode | None] | None
Codes = dict[str | None, GuardedCode | None]  # by label; None stands for `fec`
_TRIAL_BITS = 4096


def named_variants(given: Replace | Mapping[str, Replace | None] | None) -> Variants:
    """Load one set of replacements, or several by label. None means the built-in stages."""
    if isinstance(given, Mapping) and any(isinstance(v, Mapping) for v in given.values()):
        sets: Mapping[str, Any] = given
        return {str(label): load_replacements(replace) for label, replace in sets.items()}
    replacements = load_replacements(given)  # type: ignore[arg-type]
    return {" + ".join(kind.__name__ for kind in replacements.values()) or OURS: replacements}


def labelled_codes(given: GivenCodes) -> Codes:
    listed: Any = given if isinstance(given, list | tuple) else [given]
    named = given.items() if isinstance(given, Mapping) else [("", each) for each in listed]
    loaded = [load_code(each, str(name)) for name, each in named]
    codes = {code.label if code else None: code for code in loaded}
    if not loaded or len(codes) < len(loaded):
        raise BadInput(
            "a sweep needs one or more codes, and no two with the same name and size. "
            'Name them, as in code={"fast": first, "slow": second}.'
        )
    return codes


def code_fingerprint(code: GuardedCode) -> str:
    """A hash of its class, and of what it makes of fixed words in ever more noise."""
    random, words = np.random.default_rng(0), max(4, _TRIAL_BITS // code.n)
    coded = code.encode(random.integers(2, size=(words, code.k), dtype=np.uint8))
    noise_rms = np.linspace(0.4, 1.2, words)[:, None]
    llrs = 2 * (1 - 2.0 * coded + noise_rms * random.standard_normal(coded.shape)) / noise_rms**2
    digest = hashlib.sha256("".join(_code_of(type(code.theirs))).encode())
    digest.update(coded.tobytes() + code.decode(llrs.astype(np.float32)).tobytes())
    return digest.hexdigest()[:16]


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
    """A user's mapping, stages and channel code. They go by value: a worker may lack the files."""

    mapping: table_one.Mapping | None
    replacements: Replacements
    channel_code: GuardedCode | None = None
    _packed: bytes = b""

    @property
    def things(self) -> list[Any]:
        """Those whose modules travel with them."""
        theirs = self.channel_code and self.channel_code.theirs
        return [self.mapping, theirs, *self.replacements.values()]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.pack(),)

    def pack(self) -> bytes:
        fields = self.mapping, self.replacements, self.channel_code
        self._packed = self._packed or pickled(fields, self.things)
        return self._packed


def _unpacked(packed: bytes) -> UsersCode:
    return UsersCode(*cloudpickle.loads(packed))
