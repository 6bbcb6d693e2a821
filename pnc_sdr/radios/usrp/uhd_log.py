"""UHD's own explanations: its errors' whole texts, and its log.

UHD reports a missing image or a lack of USB permission only in its log, and then says that it found
no device. Its console is off, so it logs to a temporary file that we read.
"""

import functools
import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_FLUSH_S = 0.1  # a thread of UHD's writes the file
# Time, thread, source line and level, and then the component. A message may have several lines.
_ENTRY = re.compile(r"^\d{4}-[^,\n]+,0x[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]*),", re.MULTILINE)
_CURES = {
    r"Could not find (the|path for) image": "UHD lacks its images. Run: uhd_images_downloader",
    r"insufficient permissions": (
        "Install UHD's uhd-usrp.rules in /etc/udev/rules.d, and plug the radio in again."
    ),
    r"compatibility number": "Update its images as UHD says, and power it off and on.",
}


def plain(text: str | Exception) -> str:
    """The whole text on one line, without the names of C++'s exceptions."""
    words = re.sub(r"\b\w+Error:|-{3,}>", " ", str(text)).split()
    return " ".join(words).rstrip(".") or "no reason given"


def cure_for(explanation: str) -> str | None:
    return next((cure for sign, cure in _CURES.items() if re.search(sign, explanation)), None)


class UhdLog:
    """The warnings and errors that UHD logs from now on."""

    def __init__(self) -> None:
        self._file: BinaryIO | None = None
        self._position = 0

    @contextmanager
    def started(self) -> Iterator[None]:
        """UHD reads its variables once, as it first logs, which it does in opening a radio.

        They are removed afterwards, so that no child process writes to our file.
        """
        if "UHD_LOG_FILE" in os.environ or not (opened := _log_file()):
            yield
            return
        self._file, path = opened
        self._position = self._file.seek(0, os.SEEK_END)
        variables = {"UHD_LOG_FILE": path, "UHD_LOG_FILE_LEVEL": "warning"}
        variables = {name: value for name, value in variables.items() if name not in os.environ}
        os.environ.update(variables)
        try:
            yield
        finally:
            for name in variables:
                os.environ.pop(name, None)
            with suppress(OSError):  # UHD has it open by now. Windows cannot remove it then.
                Path(path).unlink()

    def take(self) -> list[tuple[str, str]]:
        """Return each new entry's component and message, once."""
        if not self._file:
            return []
        time.sleep(_FLUSH_S)
        self._file.seek(self._position)
        parts = _ENTRY.split(self._file.read().decode(errors="replace"))
        self._position = self._file.tell()
        return list(dict.fromkeys(zip(parts[1::2], map(plain, parts[2::2]), strict=True)))

    def explain(self, error: Exception) -> str:
        """The error and the new entries, less the advice on socket buffers that any N210 gets."""
        messages = [f"UHD's log: {text}" for part, text in self.take() if part != "UDP"]
        return "; ".join([plain(error), *messages])


@functools.cache
def _log_file() -> tuple[BinaryIO, str] | None:
    try:
        descriptor, path = tempfile.mkstemp(".log", "pnc-sdr-uhd-")
    except OSError:
        return None
    return os.fdopen(descriptor, "rb", buffering=0), path
