"""Keeps libiio from printing an ERROR line for each call that fails, beside our own message.

libiio has no switch for that. It prints to the C library's `stderr` variable, which glibc and macOS
let us point at /dev/null. Python, C++ streams and GNU Radio's log do not use that variable. Windows
has none, so there libiio's lines appear.
"""

import ctypes
import functools
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_callers: list[None] = []


@contextmanager
def libiio_hushed() -> Iterator[None]:
    _callers.append(None)
    _point_stderr()
    try:
        yield
    finally:
        _callers.pop()
        _point_stderr()


def open_context(iio: Any, uri: str) -> Any:
    """Open an IIO context that is also quiet when it is garbage-collected.

    Its destructor talks to the radio, and that can fail too.
    """

    class Context(iio.Context):
        def __del__(self) -> None:
            with libiio_hushed():
                super().__del__()

    with libiio_hushed():
        return Context(uri)


def _point_stderr() -> None:
    """Point C's `stderr` at /dev/null while any caller is hushed, and back otherwise.

    A finalizer calls this, so it cannot take a lock. Instead it checks again after each change.
    """
    if streams := _c_streams():
        variable, usual, nowhere = streams
        while variable.value != (wanted := nowhere if _callers else usual):
            variable.value = wanted


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int | None, int] | None:
    is_macos = sys.platform == "darwin"
    if not is_macos and platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    variable, nowhere = (
        ctypes.c_void_p.in_dll(libc, "__stderrp" if is_macos else "stderr"),
        libc.fopen(os.devnull.encode(), b"we"),
    )
    return (variable, variable.value, nowhere) if nowhere else None
