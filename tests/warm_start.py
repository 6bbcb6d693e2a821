"""Starts our programs as forks of a Python that has its libraries and kernels loaded already.

Loading them takes two seconds, and the tests start a thousand. On Linux, `subprocess.Popen` forks
for `python -m pnc_sdr`, `python FILE.py` and a Family's children, and the fork is a true child of
the test. `python -c`, any other program, one with an `env` of its own, and all in a test that is
marked `cold` start for real.
"""

import ctypes
import gc
import inspect
import json
import logging
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path
from unittest.mock import patch

from pnc_sdr.testbed import child, processes

_NETWORK = Path("/proc/thread-self/ns/net")
_READ_AT_START = ("PYTHON", "NUMBA", "LC_", "LANG")  # variables that a fork would ignore
_PR_SET_CHILD_SUBREAPER, _LONGEST_JOB_BYTES = 36, 1 << 20
_LIBC, _ONE_AT_A_TIME = ctypes.CDLL(None), threading.Lock()
_start_cold = subprocess.Popen._execute_child


def _read_at_start():
    return {key: value for key, value in os.environ.items() if key.startswith(_READ_AT_START)}


_AT_START = _read_at_start()


def execute_child(popen, *arguments):
    """Takes the place of Popen's method."""
    given = inspect.signature(_start_cold).bind(popen, *arguments).arguments
    ends = [given[key] for key in ("p2cread", "c2pwrite", "errwrite")]
    streams = [number if end == -1 else end for number, end in enumerate(ends)]
    if not _can_fork(given) or any(map(os.isatty, streams)):
        return _start_cold(popen, *arguments)
    job = {
        "words": list(map(str, given["args"][1:])),
        "cwd": str(Path(given["cwd"] or ".").resolve()),
        "environment": given["env"] or dict(os.environ),
        "is_new_session": given["start_new_session"],
    }
    with _ONE_AT_A_TIME, _NETWORK.open() as network:
        server = _server()
        _LIBC.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # to adopt the fork, which is an orphan
        try:
            socket.send_fds(server, [json.dumps(job).encode()], [*streams, network.fileno()])
            popen.pid, popen._child_created = int(server.recv(32)), True
        finally:
            _LIBC.prctl(_PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
    pipes = ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")
    popen._close_pipe_fds(*(given[key] for key in pipes))


def _can_fork(given):
    words = list(map(str, given["args"])) if isinstance(given["args"], list | tuple) else []
    if words[:1] != [sys.executable] or given["preexec_fn"] or given["pass_fds"]:
        return False
    is_ours = words[1:3] == ["-m", "pnc_sdr"] or words[1].endswith(".py")
    is_usual = words[1:3] == ["-c", processes._PROGRAM] or (is_ours and given["env"] is None)
    return is_usual and _NETWORK.exists() and _read_at_start() == _AT_START


@cache
def _server():
    ours, its = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with its:
        command = [sys.executable, "-m", "tests.warm_start"]
        pipes = {"stdin": its, "stdout": subprocess.DEVNULL}
        _server.process = subprocess.Popen(command, cwd=Path(__file__).parents[1], **pipes)
    return ours


class _Fork:
    """As much of a Popen as a Family uses."""

    returncode = None

    def __init__(self, name):
        (its_input, to_it), (from_it, its_output) = os.pipe(), os.pipe()
        self.pid = os.fork()
        if not self.pid:
            os.dup2(its_input, 0)
            os.dup2(its_output, 1)
            for descriptor in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
                if descriptor > 2 and Path(f"/dev/fd/{descriptor}").is_fifo():
                    os.dup2(2, descriptor)  # or no sibling would see its parent's end
            logging.root.handlers.clear()
            child.main()
        os.close(its_input)
        os.close(its_output)
        self.stdin, self.stdout = os.fdopen(to_it, "wb"), os.fdopen(from_it, "rb")

    def wait(self, timeout=60):
        deadline = time.monotonic() + timeout
        while self.returncode is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            if pid:
                self.returncode = os.waitstatus_to_exitcode(status)
            elif time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("a fork", timeout)
            else:
                time.sleep(0.005)
        return self.returncode

    def kill(self):
        if self.returncode is None:
            os.kill(self.pid, signal.SIGKILL)


class ForkedFamily(processes.Family):
    """Its children start at once, and keep what the test has patched."""

    def start(self, *arguments):
        with patch.object(processes, "launch", _Fork):
            return super().start(*arguments)


def _serve():
    """Returns only in a fork, with its job and its files."""
    import pnc_sdr.cli.main
    import pnc_sdr.experiments.sweeps.api
    import pnc_sdr.recordings.decoding
    import pnc_sdr.testbed.warm_up  # but not GNU Radio, whose threads a fork would lack

    pnc_sdr.testbed.warm_up.warm_up()
    signal.pthread_sigmask(signal.SIG_SETMASK, [])  # as it was started, a Family may have had one
    gc.freeze()
    with socket.socket(fileno=os.dup(0)) as tests:
        while (request := socket.recv_fds(tests, _LONGEST_JOB_BYTES, 4))[0]:
            job, descriptors = json.loads(request[0]), request[1]
            from_parent, to_server = os.pipe()
            if not (parent := os.fork()):
                if pid := os.fork():
                    os.write(to_server, b"%d" % pid)
                    os._exit(0)
                os.close(from_parent)
                os.close(to_server)
                return job, descriptors
            os.waitpid(parent, 0)
            tests.send(os.read(from_parent, 32))
            for descriptor in (*descriptors, from_parent, to_server):
                os.close(descriptor)
    sys.exit()


def _become(job, descriptors):
    if job["is_new_session"]:
        os.setsid()
    *streams, network = descriptors
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    if not os.path.samestat(os.fstat(network), _NETWORK.stat()) and _LIBC.setns(network, 0):
        sys.exit("cannot enter the test's network namespace")
    for descriptor in descriptors:
        os.close(descriptor)
    os.chdir(job["cwd"])
    os.environ.clear()
    os.environ.update(job["environment"])
    first, *rest = job["words"]
    processes.launch = _Fork
    if first == "-c":
        sys.argv[:], sys.path[:] = ["-c", *rest[1:]], os.environ["PYTHONPATH"].split(os.pathsep)
        exec(rest[0], {"__name__": "__main__"})
    elif first == "-m":
        sys.argv[1:], sys.path[0] = rest[1:], job["cwd"]
        runpy.run_module(rest[0], run_name="__main__")
    else:
        sys.argv[1:], sys.path[0] = rest, str(Path(first).resolve().parent)
        runpy.run_path(first, run_name="__main__")


if __name__ == "__main__":
    _become(*_serve())
