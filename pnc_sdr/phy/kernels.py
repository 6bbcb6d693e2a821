"""Array types, and how inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Samples = NDArray[np.complex64]
Llrs = NDArray[np.float32]  # log(P(0) / P(1)): positive favours a zero
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba, release the GIL, and cache on disk.

    The cache notices changes to the kernel's own file only, so pass in whatever comes from
    another module.
    """
    compiler = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
    return cast(_Function, compiler(function))
