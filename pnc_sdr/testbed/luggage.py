"""The files that go with a node to another host, and those that come back.

There they lie in a temporary folder. A file's *key* is its path within that folder.
"""

import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pnc_sdr.errors import JobFailed
from pnc_sdr.files import PendingFile, write_error
from pnc_sdr.testbed.lifeline import Lifeline

_log = logging.getLogger(__name__)

FOLDER_VARIABLE = "PNC_SDR_LUGGAGE"
SENT_FOLDER = "sent"
_PIECE_BYTES = 1 << 18
_MOST_LOG_FILES = 16


@dataclass(frozen=True)
class Luggage:
    """In a role that goes to another host, each of these Paths turns into one on that host.

    So does the folder of a file in `made`.
    """

    sent: tuple[Path, ...] = ()  # files that the role reads
    made: tuple[Path, ...] = ()  # files that it may make. Each comes back whole, at the end
    log: Path | None = None  # a folder. Its files "<node>.*" come back as they grow

    def folder_keys(self) -> dict[Path, str]:
        folders = [path.parent for path in self.made] + ([self.log] if self.log else [])
        return {folder: str(number) for number, folder in enumerate(dict.fromkeys(folders))}

    def keys(self) -> dict[Path, str]:
        keys = self.folder_keys()
        keys |= {path: f"{keys[path.parent]}/{path.name}" for path in self.made}
        return keys | {path: f"{SENT_FOLDER}/{n}" for n, path in enumerate(self.sent)}


def path_there(key: str) -> Path:
    return Path(os.environ[FOLDER_VARIABLE], key)


def checked_key(key: str) -> str:
    """Raise ValueError unless it can name a file or folder within the temporary one."""
    if not re.fullmatch(rf"(\d{{1,9}}|{SENT_FOLDER})(/(?!\.\.?$)[^/\0]+)?", key):
        raise ValueError(key)
    os.fsencode(key)
    return key


def is_log_file(node: str, file_name: str) -> bool:
    return bool(re.fullmatch(rf"{node}(\.[\w-]{{1,40}}){{1,4}}", file_name, re.ASCII))


def send_file(
    line: Lifeline, key: str, path: Path, offset: int = 0, go_on: Callable[[], bool] = lambda: True
) -> int:
    """Send the file from `offset` on, in constant memory. Return how far it got."""
    with path.open("rb") as file:
        file.seek(offset)
        while line.drain() and go_on():
            piece = file.read(_PIECE_BYTES)
            if piece or not offset:
                line.send("file", key=key, offset=offset, data=np.frombuffer(piece, np.uint8))
            offset += len(piece)
            if len(piece) < _PIECE_BYTES:
                break
    return offset


class Arrivals:
    """Stores what comes back. The other host can make no file but those that the luggage names."""

    def __init__(self, node: str, luggage: Luggage) -> None:
        self._node, self._log_folder = node, luggage.log
        keys = luggage.keys()
        self._made = {keys[path]: path for path in luggage.made}
        self._log_key = keys[luggage.log] if luggage.log else None
        self._pending: dict[str, PendingFile] = {}
        self._files: dict[str, BinaryIO] = {}
        self.has_all = True

    def take(self, key: str, offset: int, data: Any = None) -> None:
        """Store a piece of a file. With no `data`, the file ends at `offset`."""
        if key not in self._made and not self.has_all:
            return
        path = self._made.get(key) or self._log_path(key)
        try:
            file = self._files.get(key) or self._open(key, path)
            if file.closed or not 0 <= offset <= file.seek(0, os.SEEK_END):
                raise JobFailed(f"it sent a piece of {path.name} out of turn. Run again.")
            file.seek(offset)
            if data is not None:
                file.write(data.tobytes())
                file.flush()
                return
            file.truncate()
            os.fsync(file.fileno())
            file.close()
            if key in self._pending:
                self._pending[key].publish()
        except OSError as error:
            self.has_all = False
            if key in self._made:
                raise write_error(path, error) from None
            # As on one host, a log's trouble does not end the run.
            _log.warning(
                "%s: cannot write %s: %s. The log stays in the other host's temporary folder.",
                *(self._node, path, error.strerror),
            )

    def close(self) -> None:
        for file in self._files.values():
            with suppress(OSError):
                file.close()
        for pending in self._pending.values():
            pending.discard()

    def _log_path(self, key: str) -> Path:
        folder_key, _, name = key.partition("/")
        has_room = key in self._files or len(self._files) < _MOST_LOG_FILES
        is_ours = folder_key == self._log_key and is_log_file(self._node, name)
        if not (self._log_folder and is_ours and has_room):
            raise JobFailed(f"it sent a file that nobody asked for, {key!r:.60}. Check that host.")
        return self._log_folder / name

    def _open(self, key: str, path: Path) -> BinaryIO:
        if key in self._made:
            self._pending[key] = PendingFile(path)
            self._files[key] = self._pending[key].open_afresh()
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._files[key] = path.open("xb")
        return self._files[key]
