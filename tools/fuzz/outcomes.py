"""What counts as a proper refusal."""

import io
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

from pnc_sdr.cli.main import app
from pnc_sdr.errors import PncError

_LONGEST_MESSAGE = 700


def is_refused(kind: type[PncError], read: Callable[..., Any], *arguments: Any) -> bool:
    try:
        read(*arguments)
    except kind as error:
        assert len(str(error)) <= _LONGEST_MESSAGE, "the message is too long"
        assert "\n" not in str(error), "the message is not one line"
        assert not isinstance(error.__context__, MemoryError), "it tried a huge allocation"
        return True
    return False


def run_command(*words: object) -> None:
    """In this process, printing to a terminal that takes only valid UTF-8."""
    with (
        redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")),
        redirect_stderr(io.StringIO()),
    ):
        app(list(map(str, words)), standalone_mode=False)
