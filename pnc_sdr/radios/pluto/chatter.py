"""Catches the ERROR lines that libiio prints, so that they go into our own message.

libiio has no switch for that. It prints to the C library's `stderr` variable, which glibc and macOS
let us point at a buffer. Python, C++ streams and GNU Radio's log do not use that variable. Windows
has none, so there libiio's lines appear.
"""

import ctypes
import functools
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_callers: list[None] = []
_printed = ctypes.create_string_buffer(4096)
# The other lines are those of a failed transfer, and only repeat the error's number.
_EXPLANATION = re.compile(r"^(?:ERROR|WARNING): (?!(?:READ|WRITE) [A-Z]+:)(.+)", re.MULTILINE)


@contextmanager
def libiio_hushed() -> Iterator[None]:
    _callers.append(None)
    _point_stderr()
    try:
        yield
    finally:
        _callers.pop()
        _point_stderr()


def explanation(error: OSError) -> str:
    """The error's text, and what libiio has printed since the last call of this function."""
    lines = []
    if streams := _c_streams():
        libc, buffer = ctypes.CDLL(None), ctypes.c_void_p(streams[2])
        libc.fflush(buffer)
        text = _printed.raw[: max(libc.ftell(buffer), 0)].decode(errors="replace")
        libc.rewind(buffer)
        lines = [f"libiio: {line}" for line in dict.fromkeys(_EXPLANATION.findall(text))]
    return "; ".join([str(error.strerror), *lines])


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
    """Point C's `stderr` at our buffer while any caller is hushed, and back otherwise.

    A finalizer calls this, so it cannot take a lock. Instead it checks again after each change.
    """
    if streams := _c_streams():
        variable, usual, buffer = streams
        while variable.value != (wanted := buffer if _callers else usual):
            variable.value = wanted


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int | None, int] | None:
    is_macos = sys.platform == "darwin"
    if not is_macos and platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fmemopen.restype = ctypes.c_void_p
    variable = ctypes.c_void_p.in_dll(libc, "__stderrp" if is_macos else "stderr")
    buffer = libc.fmemopen(_printed, ctypes.c_size_t(len(_printed)), b"w")
    return (variable, variable.value, buffer) if buffer else None
