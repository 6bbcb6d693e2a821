"""How inner loops are compiled, and how a plain function gets its fast twin.

With PNC_SDR_PLAIN=1 in the environment, the plain functions run in place of their twins. That is
slow, but lets you change a method in a few lines of numpy and see the link's answer.
"""

import logging
import os
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from pnc_sdr.phy.accel import kernel_cache
from pnc_sdr.phy.arrays import Floats, Indices, Samples

_log = logging.getLogger(__name__)
_Function = TypeVar("_Function", bound=Callable[..., Any])
_IS_PLAIN = os.environ.get("PNC_SDR_PLAIN", "0") not in ("", "0")


def kernel(function: _Function) -> _Function:
    """Compile with numba, release the GIL, and cache on disk."""
    # numba notices changes only in the kernel's own file. It names the cache after the kernel, so a
    # checksum in the name makes a change to an imported module recompile the kernel too.
    function.__qualname__ += f"_{kernel_cache.source_stamp(function.__module__):08x}"
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's can be written
        _warn_of_no_cache()
        return cast(_Function, numba.njit(**options)(function))
    if hasattr(compiled, "stats"):  # NUMBA_DISABLE_JIT leaves it a plain function
        folder = Path(compiled.stats.cache_path)
        kernel_cache.compiling.folder = kernel_cache.compiling.folder or folder
        kernel_cache.drop_if_damaged(folder, function.__qualname__.rpartition(".")[2])
    return cast(_Function, compiled)


def own_twin(function: _Function) -> _Function:
    """Mark a function that is plain as it stands, and is compiled from that same text."""
    return function if _IS_PLAIN else kernel(function)


def fast_twin(module: str) -> Callable[[_Function], _Function]:
    """Mark a plain function that gives way to the function of the same name in `module`.

    That module imports the plain one's constants, so it is loaded only by the first call. The twin
    then takes the plain function's place in its module, and has it as its attribute `plain`.
    """

    def decorate(plain: _Function) -> _Function:
        @cache
        def twin() -> Any:
            fast = getattr(import_module(module), plain.__name__)
            fast.plain, plain.__globals__[plain.__name__] = plain, fast
            return fast

        @wraps(plain)
        def call(*arguments: Any, **options: Any) -> Any:
            return twin()(*arguments, **options)

        vars(call).update(twin=twin, plain=plain)
        return plain if _IS_PLAIN else cast(_Function, call)

    return decorate


def for_kernels(function: _Function) -> _Function:
    """Return a function with a fast twin in the form that an `own_twin` can call."""
    return vars(function).get("twin", lambda: function)()


@cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "warning: compiled code cannot be cached, so every start is slow. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )


@kernel
def gather(values: NDArray[Any], indices: Indices) -> NDArray[Any]:
    """values.take(indices), several times faster. `values` is read as a flat array."""
    flat, taken = values.ravel(), np.empty(len(indices), values.dtype)
    for i in range(len(indices)):
        index = np.uint64(indices[i])
        if index >= np.uint64(len(flat)):
            raise IndexError("an array is too short for the burst's layout")
        taken[i] = flat[index]
    return taken


@kernel
def copy_spans(target: Samples, source: Samples, spans: Indices) -> Samples:
    """For each span (to, from, count), copy between the flattened arrays. Return `target`."""
    into, out_of = target.ravel(), source.ravel()
    if len(spans) and max(spans[-1, 0] - len(into), spans[-1, 1] - len(out_of)) > -spans[-1, 2]:
        raise IndexError("an array is too short for the burst's layout")
    for span in range(len(spans)):
        to, start = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
        for i in range(np.uint64(spans[span, 2])):
            into[to + i] = out_of[start + i]
    return target


@kernel
def ranked(values: Floats, rank: int) -> float:
    """np.sort(values)[-rank], by halving the range of values that it can be in."""
    low, high = values.min(), values.max()
    for _ in range(len(values)):  # each pass rules out at least one
        middle, at_least = (low + high) / 2 if low <= 0 else np.sqrt(low * high), 0
        if not low < middle < high:
            middle = high
        below, above = low, high
        for value in values:
            at_least += value >= middle
            below = max(below, value if value < middle else low)
            above = min(above, value if value >= middle else high)
        low, high = (above, high) if at_least >= rank else (low, below)
        if at_least == rank or not low < high:
            break
    return low


@kernel
def power_of(value: Any) -> float:
    return value.real * value.real + value.imag * value.imag
