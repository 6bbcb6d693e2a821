"""Makes the nodes on one host open their B2xx radios one at a time.

While it searches for one serial number, UHD claims every B2xx on the host, and skips those that
another process has claimed. So nodes that open at the same time can miss their own radios.
"""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

_LONGEST_WAIT_S = 300.0  # two slow openings, or twenty usual ones. After it, the retries must do.
_TRIES = 4
_PAUSE_S = 1.0
_LOOKS_CLAIMED = re.compile(r"No devices found|claim|LIBUSB_ERROR_BUSY|handle\.get")


def open_in_turn(attempt: Callable[[], None]) -> None:
    """Call `attempt` under the lock, and retry if the radio seems to be claimed.

    Other programs do not use our lock, so they may still claim the radio briefly.
    """
    for tries_left in reversed(range(_TRIES)):
        try:
            with _turn():
                return attempt()
        except (RuntimeError, LookupError) as error:
            if not (tries_left and _LOOKS_CLAIMED.search(str(error))):
                raise
        time.sleep(_PAUSE_S)


@contextmanager
def _turn() -> Iterator[None]:
    """Hold this user's lock file, which is released if the process dies.

    If the file cannot be locked, go on without it and rely on the retries.
    """
    user = getattr(os, "getuid", int)()  # on Windows, each user has a temporary folder
    with ExitStack() as stack:
        try:
            path = Path(tempfile.gettempdir(), f"pnc-sdr-b2xx-{user}.lock")
            stack.enter_context(filelock.FileLock(path, _LONGEST_WAIT_S, mode=0o600))
        except filelock.Timeout:
            raise RuntimeError(
                f"another node has been opening a B2xx for {_LONGEST_WAIT_S:g} s"
            ) from None
        except (OSError, NotImplementedError):
            pass
        yield
