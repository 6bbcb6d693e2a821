"""Array types, and how inner loops are compiled."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Samples = NDArray[np.complex64]
Llrs = NDArray[np.float32]  # log(P(0) / P(1)): positive favours a zero
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_log = logging.getLogger(__name__)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba, release the GIL, and cache on disk.

    The cache notices changes to the kernel's own file only, so pass in whatever comes from
    another module.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's can be written
        _warn_of_no_cache()
        return cast(_Function, numba.njit(**options)(function))


@cache
def _warn_of_no_cache() -> None:
    _log.warning("warning: every start compiles anew. Set NUMBA_CACHE_DIR to a writable folder.")
