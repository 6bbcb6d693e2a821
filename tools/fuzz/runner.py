"""Runs cases in a child process with capped memory and time, so that a crash is a result too."""

import ctypes
import logging
import multiprocessing
import resource
import shutil
import signal
import tempfile
import threading
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from tools.fuzz.mutator import Mutator

# Takes an empty folder, and says whether the input was refused. Any exception is a fault.
Case = Callable[[Mutator, Path], bool]

_M_ARENA_MAX = -8
_WALL_PER_CPU_S = 12  # a case that blocks uses no CPU time, but a busy host must not fail one


@dataclass(frozen=True)
class Limits:
    memory_mib: int = 512  # of address space, over what the process has before its first case
    case_cpu_s: float = 5.0


@dataclass
class Report:
    outcomes: Counter[str] = field(default_factory=Counter)
    faults: dict[str, tuple[int, str]] = field(default_factory=dict)  # first case and details


def fuzz(
    case: Case,
    seed: int,
    numbers: range,
    seconds: float = float("inf"),
    limits: Limits | None = None,
    keep: Path | None = None,
) -> Report:
    """A case depends only on the seed and its number. Faults are grouped by where they arose."""
    with _folder(None) as folder:  # loads the libraries and kernels, outside the limits
        assert not case(Mutator(), folder), "the undamaged input was refused"
    report, deadline = Report(), time.monotonic() + seconds
    while numbers and time.monotonic() < deadline:
        done = report.outcomes.total()
        with _folder(keep) as folder:
            for number, outcome, fault, details in _in_a_child(
                case, seed, numbers, deadline, limits or Limits(), folder
            ):
                report.outcomes[outcome] += 1
                if fault:
                    report.faults.setdefault(fault, (number, details))
        numbers = numbers[report.outcomes.total() - done :]
    return report


@contextmanager
def _folder(keep: Path | None) -> Iterator[Path]:
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        yield Path(tempfile.mkdtemp(dir=keep))
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)


def _in_a_child(
    case: Case, seed: int, numbers: range, deadline: float, limits: Limits, folder: Path
) -> Iterator[tuple[int, str, str, str]]:
    """Ends early if the child dies."""
    context = multiprocessing.get_context("fork")
    results, sender = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(case, seed, numbers, limits, folder, sender))
    child.start()
    sender.close()
    try:
        for number in numbers:
            try:
                yield number, *results.recv()
            except EOFError:
                child.join()
                is_hang = child.exitcode in (-signal.SIGPROF, -signal.SIGALRM)
                yield number, "failed", "hang" if is_hang else f"crash ({child.exitcode})", ""
                return
            if time.monotonic() > deadline:
                return
    finally:
        child.kill()
        child.join()
        results.close()


def _work(
    case: Case, seed: int, numbers: range, limits: Limits, folder: Path, results: Connection
) -> None:
    logging.disable()
    ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)  # or each thread reserves 64 MiB of the limit
    used_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used_bytes + (limits.memory_mib << 20),) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for timer in (signal.SIGPROF, signal.SIGALRM):  # by default they kill, even inside C code
        signal.signal(timer, signal.SIG_DFL)
    for number in numbers:
        shutil.rmtree(folder)
        folder.mkdir()
        signal.setitimer(signal.ITIMER_PROF, limits.case_cpu_s)
        signal.setitimer(signal.ITIMER_REAL, limits.case_cpu_s * _WALL_PER_CPU_S)
        results.send(_judge(case, Mutator(f"{seed}/{number}"), folder))


def _judge(case: Case, mutator: Mutator, folder: Path) -> tuple[str, str, str]:
    """A library's warning is a fault too, since it shows the user a line of source."""
    in_threads: list[Any] = []
    threading.excepthook = in_threads.append
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        for hidden in (DeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", hidden)
        try:
            is_refused = case(mutator, folder)
            if in_threads:
                raise in_threads[0].exc_value
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = ([frame for frame in frames if "/pnc_sdr/" in frame.filename] or frames)[-1]
            fault = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
            return "failed", fault, traceback.format_exc()
    if shown:
        where = f"{Path(shown[0].filename).name}:{shown[0].lineno}"
        return "failed", f"{shown[0].category.__name__} at {where}", str(shown[0].message)
    return "refused" if is_refused else "accepted", "", ""
