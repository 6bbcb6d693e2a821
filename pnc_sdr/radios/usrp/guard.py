"""Calls into UHD, made so that a lost radio cannot abort the process.

UHD sends its packets from a destructor, and GNU Radio calls a block's `stop` from one. Both throw
when the radio is gone, and C++ then calls std::terminate. Python cannot catch that, so we install
our own terminate handler, which reports the loss and blocks the calling thread for ever. Each call
into UHD therefore runs in a thread that we can afford to lose.

Windows keeps a handler for each thread, and GNU Radio's threads are out of our reach. So there a
lost radio may still abort the process.
"""

import ctypes
import os
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_CPP_RUNTIME = "libc++abi.dylib" if sys.platform == "darwin" else "libstdc++.so.6"
_SET_TERMINATE = "_ZSt13set_terminatePFvvE"  # std::set_terminate, as the Itanium C++ ABI names it
_guards: "weakref.WeakSet[Guard]" = weakref.WeakSet()


class Guard:
    """Runs calls into UHD in threads of their own.

    Where the driver would have aborted, `report` is called, in any thread, and returns the error to
    raise.
    """

    def __init__(self, report: Callable[[], Exception]) -> None:
        self.crash: Exception | None = None
        self._report = report
        self._news = threading.Condition()
        _guards.add(self)

    def arm(self) -> None:
        """Install our terminate handler.

        Call this again after making a flowgraph, since each one installs a handler that aborts.
        """
        with suppress(OSError, AttributeError):  # another runtime, so a lost radio still aborts
            ctypes.CDLL(_CPP_RUNTIME)[_SET_TERMINATE](_keep_thread)

    def run(self, call: Callable[[], _Result], limit_s: float | None = None) -> _Result:
        """Run `call` in a new thread and return its result.

        After a crash it raises without calling, since the blocked thread may hold UHD's locks.
        """
        outcome: list[tuple[Any, Exception | None]] = []

        def attempt() -> None:
            try:
                outcome.append((call(), None))
            except Exception as error:
                _drop_locals(error)
                outcome.append((None, error))
            with self._news:
                self._news.notify_all()

        self.arm()
        if not self.crash:
            threading.Thread(target=attempt, daemon=True).start()
        with self._news:
            self._news.wait_for(lambda: outcome or self.crash, limit_s)
        if not outcome:
            raise self.crash or self.note_crash()
        result, error = outcome.pop()
        if error:
            raise error
        return result

    def note_crash(self) -> Exception:
        # Leak a reference, so that the guard's owner is never destroyed: a destructor would wait
        # for the blocked thread.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self))
        with self._news:
            self.crash = self.crash or self._report()
            self._news.notify_all()
        return self.crash

    def retire(self) -> None:
        _guards.discard(self)


def _drop_locals(error: BaseException | None) -> None:
    """Clear the traceback's locals, so that a half-opened radio is destroyed in this thread."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


@ctypes.CFUNCTYPE(None)
def _keep_thread() -> None:
    if not _guards or threading.current_thread() is threading.main_thread():
        os.abort()  # this termination did not come from the driver
    for guard in list(_guards):
        guard.note_crash()
    threading.Event().wait()
