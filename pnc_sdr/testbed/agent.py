"""What ssh starts on another host: it runs one ordinary child there, and stands in for its parent.

It is a process of its own, so it keeps up the heartbeat while a driver holds the child's
interpreter. It can also end a child that hangs, and send the log of one that has crashed.
"""

import math
import os
import queue
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn

from pnc_sdr import __version__
from pnc_sdr.errors import PncError
from pnc_sdr.stages.pickling import PYTHON
from pnc_sdr.testbed.child import GRACE_S
from pnc_sdr.testbed.lifeline import Lifeline
from pnc_sdr.testbed.luggage import (
    FOLDER_VARIABLE,
    SENT_FOLDER,
    checked_key,
    is_log_file,
    send_file,
)
from pnc_sdr.testbed.pipe import Command
from pnc_sdr.testbed.processes import Child
from pnc_sdr.testbed.ssh import SILENCE_S
from pnc_sdr.testbed.stopping import StopRequest, kill_with_descendants

_PATIENCE_S = SILENCE_S - 1  # so that the radio is mute by the time that the command ends
_POLL_S = 0.05
_LOG_INTERVAL_S = 0.5
_STOPPED = {"figures": {}, "status": 0}


def serve(name: str) -> NoReturn:
    with StopRequest() as is_signalled:
        folder = Path(tempfile.mkdtemp(prefix=f"pnc-sdr-{name}-"))
        os.environ[FOLDER_VARIABLE] = str(folder)
        is_delivered = False
        try:
            is_delivered = Agent(
                name, folder, sys.stdin.buffer, sys.stdout.buffer, is_signalled
            ).run()
        finally:
            shutil.rmtree(folder if is_delivered else folder / SENT_FOLDER, ignore_errors=True)
            for partial in folder.glob("*/.partial-*"):  # of a child that had to be killed
                partial.unlink()
            for each in [*folder.glob("*"), folder]:
                with suppress(OSError):  # what could not be sent back stays
                    each.rmdir()
        os._exit(0)  # a thread may be stuck in the cut connection


class Agent:
    def __init__(
        self,
        name: str,
        folder: Path,
        incoming: IO[bytes],
        outgoing: IO[bytes],
        is_signalled: Callable[[], bool],
    ) -> None:
        self._name, self._folder, self._is_signalled = name, folder, is_signalled
        self._line = Lifeline(incoming, outgoing, _PATIENCE_S)
        self._for_child: queue.Queue[Command] = queue.Queue()
        self._plan: dict[str, Any] = {}  # the fields of "start"
        self._logged_bytes: dict[str, int] = {}
        self._is_told_to_stop = self._is_delivered = False
        self.failure = ""

    def run(self) -> bool:
        """Return whether the parent has all that the child has made."""
        line = self._line
        line.send("hello", version=__version__, python=PYTHON)
        threading.Thread(target=self._listen, name="parent", daemon=True).start()
        while not (self._plan or self._should_stop()):
            time.sleep(_POLL_S)
        ending = _STOPPED if self._should_stop() else self._run_child()
        if line.fell_silent:
            self.failure = f"nothing came over ssh for {_PATIENCE_S:g} s. Check the network."
        if self.failure:
            ending = ending | {"error": self.failure, "status": 1}
        line.send("figures", **ending)  # after an error, the other nodes need not await the files
        made = [key for key in self._plan.get("made", []) if (self._folder / key).is_file()]
        for key in [*self._log_keys(), *made]:  # a log anew, as its writer may have gone back
            size_bytes = send_file(line, key, self._folder / key)
            if line.drain():
                line.send("file end", key=key, offset=size_bytes)
        line.send("ended", **ending)
        line.is_lost.wait()  # the parent hangs up
        time.sleep(_POLL_S * line.fell_silent)  # for the last words, in case it still listens
        return self._is_delivered

    def _should_stop(self) -> bool:
        is_asked = self._is_told_to_stop or self._is_signalled()
        return is_asked or self._line.is_lost.is_set() or bool(self.failure)

    def _run_child(self) -> dict[str, Any]:
        inbox: queue.Queue[tuple[Child, Command]] = queue.Queue()
        child = Child(self._name, inbox)
        threading.Thread(target=self._pass_on, args=(child,), name="child", daemon=True).start()
        kill_at, logs_at = math.inf, 0.0
        try:
            while (now := time.monotonic()) < kill_at:
                if self._should_stop() and kill_at == math.inf:
                    self._for_child.put(Command("stop", {}))
                    kill_at = now + GRACE_S
                if now > logs_at:
                    self._send_new_rows()
                    logs_at = time.monotonic() + _LOG_INTERVAL_S
                with suppress(queue.Empty):
                    _, command = inbox.get(timeout=_POLL_S)
                    if command.name == "ended":
                        child.is_running = False
                        return command.fields
                    self._line.send(command.name, **command.fields)
            kill_with_descendants(child.process)
            return _STOPPED
        finally:
            child.close()

    def _pass_on(self, child: Child) -> None:
        while True:
            command = self._for_child.get()
            child.send(command.name, **command.fields)

    def _log_keys(self) -> list[str]:
        if (folder_key := self._plan.get("log")) is None:
            return []
        names = sorted(path.name for path in (self._folder / folder_key).glob("*"))
        keys = [f"{folder_key}/{name}" for name in names if is_log_file(self._name, name)]
        return [key for key in keys if key not in self._plan["made"]]

    def _send_new_rows(self) -> None:
        for key in self._log_keys():
            with suppress(OSError):
                offset = self._logged_bytes.get(key, 0)
                self._logged_bytes[key] = send_file(self._line, key, self._folder / key, offset)

    def _listen(self) -> None:
        with suppress(PncError):
            for command in self._line:
                try:
                    self._handle(command)
                except OSError as error:
                    cure = "Free some space, or set TMPDIR there."
                    self.failure = f"cannot write in {self._folder}: {error.strerror}. {cure}"
                except (KeyError, TypeError, ValueError, AttributeError):
                    self.failure = f"it got a damaged command ({command.name}). Run again."

    def _handle(self, command: Command) -> None:
        fields = command.fields
        if command.name == "file":
            (self._folder / SENT_FOLDER).mkdir(exist_ok=True)
            with (self._folder / checked_key(fields["key"])).open("ab") as file:
                file.write(fields["data"].tobytes())
        elif command.name == "start":
            for key in fields["folders"]:
                (self._folder / checked_key(key)).mkdir()
            log = None if fields["log"] is None else checked_key(fields["log"])
            self._plan = {"made": list(map(checked_key, fields["made"])), "log": log}
        elif command.name == "delivered":
            self._is_delivered = True
        else:
            self._is_told_to_stop |= command.name == "stop"
            self._for_child.put(command)
