"""Turns Ctrl-C and SIGTERM into a request, so that radios are muted and files tidied first."""

import signal
import threading
from types import TracebackType
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class StopRequest:
    """Within `with`, calling this says whether a signal has come.

    After Ctrl-C, leaving the block raises KeyboardInterrupt.
    """

    def __init__(self) -> None:
        self._signal: int | None = None
        self._previous: dict[int, Any] = {}

    def __call__(self) -> bool:
        return self._signal is not None

    def __enter__(self) -> "StopRequest":
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                is_under_nohup = (
                    number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
                )
                if not is_under_nohup:
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, kind: type | None, error: Any, traceback: TracebackType | None) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self._signal == signal.SIGINT:
            raise KeyboardInterrupt from None

    def _note(self, number: int, frame: Any) -> None:
        self._signal = self._signal or number
