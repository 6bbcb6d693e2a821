"""Runs the command in a fork of a process that has its libraries and kernels loaded already.

Loading them takes two seconds, and the tests run the command hundreds of times. Its
children are forked too, and get their work over the same pipe. `start` runs the real thing.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from unittest.mock import patch

from pnc_sdr.testbed import child, processes

NETWORK = Path("/proc/thread-self/ns/net")
_HOME_NETWORK = NETWORK.exists() and NETWORK.readlink()


def is_usable():
    """A test that has moved to a network namespace of its own must start its processes there."""
    return bool(_HOME_NETWORK) and NETWORK.readlink() == _HOME_NETWORK


def run(arguments, cwd, timeout_s):
    server = _server()
    with tempfile.TemporaryDirectory() as folder:
        outputs = [str(Path(folder, name)) for name in ("stdout", "stderr")]
        job = [arguments, str(Path(cwd).resolve()), dict(os.environ), outputs, timeout_s]
        print(json.dumps(job), file=server.stdin, flush=True)
        status = int(server.stdout.readline())
        return subprocess.CompletedProcess(
            arguments, status, *(Path(o).read_text() for o in outputs)
        )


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


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "tests.warm_start"]
    return subprocess.Popen(command, cwd=Path(__file__).parents[1], **pipes)


def _serve():
    """Returns only in a fork, with the arguments, folder and files of one command."""
    import pnc_sdr.cli.main
    import pnc_sdr.experiments.sweeps.api
    import pnc_sdr.recordings.decoding
    import pnc_sdr.testbed.warm_up  # but not GNU Radio, whose threads a fork would lack

    pnc_sdr.testbed.warm_up.warm_up()
    processes.launch = _Fork
    for line in sys.stdin:
        arguments, cwd, environment, outputs, timeout_s = json.loads(line)
        if command := os.fork():
            signal.signal(signal.SIGALRM, lambda *_: os.kill(command, signal.SIGKILL))
            signal.alarm(timeout_s)
            status = os.waitstatus_to_exitcode(os.waitpid(command, 0)[1])
            signal.alarm(0)
            print(status, flush=True)
            continue
        for descriptor, path in enumerate([os.devnull, *outputs]):
            os.dup2(os.open(path, os.O_RDWR | os.O_CREAT), descriptor)
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(environment)
        sys.argv[1:], sys.path[0] = arguments, cwd
        return
    sys.exit()


if __name__ == "__main__":
    _serve()
    from pnc_sdr.__main__ import main

    main()
