"""Commands between a parent and a child, over any pair of byte streams.

A command is a line of text, followed by the raw bytes of each array that the line names:

    pnc-sdr-pipe 1 {"command": "figures", "fields": {"cells": {"__array__": ["<c8", [2, 3]]}}}

A node starts in three steps, so that none is on the air before all can be:

    work    the function to run, with the user's code    warm         its kernels are loaded
    begin   the config, with the emulator's ports        at the line  its USRP is open
    go      every USRP is open

It then sends `figures`, `log` and `print`, and `ended` when it is done or was told to `stop`. A
sweep's worker answers each `call` with its `outcome`. An agent on another host says `hello` with
its versions, takes `file` pieces and then `start`, returns files as `file` and `file end`, and
removes its copies on `delivered`. Both sides of that connection send `beat`.
"""

import json
import math
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

from pnc_sdr.errors import JobFailed

PIPE_VERSION = 1
_HEAD = re.compile(rb"pnc-sdr-pipe (\d{1,9}) (.*\n)")
_LONGEST_LINE_BYTES = 1 << 28
_LARGEST_ARRAY_BYTES = 1 << 32
_PIECE_BYTES = 1 << 20
_NUMBERS = re.compile(r"[<>|]?[biufc]\d{1,2}")  # as numpy writes their types


class Command(NamedTuple):
    name: str
    fields: dict[str, Any]  # what JSON holds, with numpy arrays of numbers at any depth


def encoded(name: str, fields: dict[str, Any]) -> bytes:
    arrays: list[bytes] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not (isinstance(value, np.ndarray) and _NUMBERS.fullmatch(value.dtype.str)):
            raise TypeError(f"a {type(value).__name__} cannot be sent to another process")
        arrays.append(value.tobytes())
        return {"__array__": [value.dtype.str, value.shape]}

    text = json.dumps({"command": name, "fields": fields}, default=set_aside)
    return b"".join([f"pnc-sdr-pipe {PIPE_VERSION} {text}\n".encode(), *arrays])


def printable(text: str) -> str:
    """Escape all control characters but tabs and line ends."""
    return "".join(c if c.isprintable() or c in "\t\n" else repr(c)[1:-1] for c in text)


class Pipe:
    """Any thread may send. One thread reads, by iterating until the other side has gone."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._sending = threading.RLock()

    def send(self, name: str, /, **fields: Any) -> None:
        """Does nothing if the other side has gone: the reader finds that out."""
        self._write(encoded(name, fields))

    def _write(self, data: bytes) -> None:
        with self._sending, suppress(OSError, ValueError):
            self._outgoing.write(data)
            self._outgoing.flush()

    def stop_sending(self) -> None:
        with suppress(OSError):
            self._outgoing.close()

    def __iter__(self) -> Iterator[Command]:
        with self._incoming, suppress(EOFError, OSError):
            while line := self._incoming.readline(_LONGEST_LINE_BYTES):
                if head := _HEAD.search(line):
                    yield self._command(int(head[1]), head[2])
                elif line.endswith(b"\n"):  # what a start-up file printed before the child began
                    print(printable(line.decode(errors="replace")), end="", file=sys.stderr)

    def _command(self, version: int, text: bytes) -> Command:
        if version != PIPE_VERSION:
            raise JobFailed(
                f"its commands are of version {version}, and ours of {PIPE_VERSION}. "
                "Install the same pnc-sdr on both sides."
            )
        try:
            whole = json.loads(text, object_hook=self._with_array)
            return Command(str(whole["command"]), dict(whole["fields"]))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise JobFailed(f"it sent a damaged command ({error!s:.80}). Run again.") from None

    def _with_array(self, value: dict[str, Any]) -> Any:
        if value.keys() != {"__array__"}:
            return value
        kind, shape = value["__array__"]
        if not _NUMBERS.fullmatch(kind):
            raise ValueError("an array is not of numbers")
        dtype = np.dtype(kind)
        size_bytes = math.prod(map(int, shape)) * dtype.itemsize
        if not 0 <= size_bytes <= _LARGEST_ARRAY_BYTES:
            raise ValueError("an array is too large")
        raw = bytearray()  # grows with what arrives, and not with what is announced
        while len(raw) < size_bytes:
            if not (piece := self._incoming.read(min(size_bytes - len(raw), _PIECE_BYTES))):
                raise EOFError
            raw += piece
        return np.frombuffer(raw, dtype).reshape(shape)
