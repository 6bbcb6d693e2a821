"""Child processes, each a new Python that gets its work and its stop request over a pipe."""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.link.station import Figures
from pnc_sdr.stages.pickling import pickled
from pnc_sdr.testbed.child import GRACE_S, Work
from pnc_sdr.testbed.pipe import Command, Pipe
from pnc_sdr.testbed.stopping import starting_children

# The current folder leaves the path first, so that a user's file cannot shadow a library.
_PROGRAM = (
    "import sys; sys.path[:1] = [] if sys.path[0] == '' else sys.path[:1]; "
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from pnc_sdr.testbed.child import main; main()"
)
# Our matrices are tiny: BLAS threads would only spin, and take a core from another process.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def launch(name: str) -> "subprocess.Popen[bytes]":
    """Start a Python that finds the same modules as this one. `name` shows in the process list."""
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)  # noqa: PTH100
    environment = {**_ONE_THREAD, **os.environ, "PYTHONPATH": path}
    with starting_children():
        command = [sys.executable, "-c", _PROGRAM, name]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )


class Child:
    def __init__(self, name: str, inbox: "queue.Queue[tuple[Child, Command]]") -> None:
        self.name = name
        self.figures: Figures = {}
        self.commands: deque[Command] = deque()  # those that its work has sent, oldest first
        self.error: PncError | None = None
        self.is_running = True
        self.process = launch(name)
        assert self.process.stdin and self.process.stdout
        self._pipe = Pipe(self.process.stdout, self.process.stdin)
        self.send = self._pipe.send
        # A thread, since Windows cannot wait for several pipes. A child thus never waits to send.
        threading.Thread(target=self._listen, args=(inbox,), name=name, daemon=True).start()

    def handle(self, command: Command) -> None:
        fields = command.fields
        if command.name == "log":
            logging.getLogger(fields["logger"]).log(fields["level"], "%s", fields["text"])
        elif command.name == "print":
            print(fields["text"], end="", flush=True)
        elif command.name in ("figures", "ended"):
            self.figures |= fields["figures"]
            self.is_running = command.name != "ended"
            if fields.get("status"):
                kind = BadInput if fields["status"] == BadInput.exit_status else JobFailed
                self.error = kind(f"{self.name}: {fields['error']}")
                self.error.user_traceback = fields.get("trace", "")
        else:
            self.commands.append(command)

    def close(self) -> None:
        try:
            self.process.wait(0 if self.is_running else GRACE_S)
        except subprocess.TimeoutExpired:
            with suppress(psutil.Error):  # and whatever a user's stage has started
                for descendant in psutil.Process(self.process.pid).children(recursive=True):
                    descendant.kill()
            self.process.kill()
            self.process.wait()
        self._pipe.stop_sending()

    def _listen(self, inbox: "queue.Queue[tuple[Child, Command]]") -> None:
        try:
            for command in self._pipe:
                inbox.put((self, command))
                if command.name == "ended":
                    return
            error = f"its process died ({self._cause_of_death()})."
        except PncError as refusal:
            error = str(refusal)
        inbox.put((self, Command("ended", {"figures": {}, "error": error, "status": 1})))

    def _cause_of_death(self) -> str | None:
        try:
            code = self.process.wait(GRACE_S)
        except subprocess.TimeoutExpired:
            return "it closed its pipe"
        return signal.strsignal(-code) if code < 0 else f"exit status {code}"


class Family:
    """The child processes. Leaving the `with` block asks them to stop, then kills what is left."""

    def __init__(self) -> None:
        self.children: dict[str, Child] = {}
        self.first_error: PncError | None = None
        self._inbox: queue.Queue[tuple[Child, Command]] = queue.Queue()

    def __enter__(self) -> "Family":
        return self

    def start(self, name: str, work: Work, users_code: Iterable[Any] = ()) -> Child:
        """`users_code` lists the user's classes and functions in `work`, which travel by value."""
        packed = np.frombuffer(pickled(work, users_code), np.uint8)
        child = self.children[name] = Child(name, self._inbox)
        loggers = {"": logging.root, **logging.root.manager.loggerDict}
        levels = {key: level for key in loggers if (level := getattr(loggers[key], "level", 0))}
        child.send("work", work=packed, log_levels=levels)
        return child

    def listen(self, timeout_s: float = 0.1) -> None:
        """Handle what the children have sent, after waiting at most `timeout_s` for the first."""
        with suppress(queue.Empty):
            for wait_s in [timeout_s] + [0] * self._inbox.qsize():
                child, command = self._inbox.get(timeout=wait_s)
                child.handle(command)
                self.first_error = self.first_error or child.error

    def await_end(self, names: list[str], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while any(self.children[n].is_running for n in names) and time.monotonic() < deadline:
            self.listen()

    def stop(self, names: list[str]) -> None:
        for name in names:
            self.children[name].send("stop")
        self.await_end(names, GRACE_S)

    def __exit__(self, *exception: Any) -> None:
        # The first child serves the others, which may need it in order to close down.
        names = list(self.children)
        try:
            self.stop(names[1:])
            self.stop(names[:1])
        finally:
            for child in self.children.values():
                child.close()
