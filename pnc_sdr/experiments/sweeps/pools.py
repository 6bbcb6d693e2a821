"""Where runs are computed: in this process, in local worker processes, or on a Dask cluster."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any

import loky

from pnc_sdr.errors import JobFailed
from pnc_sdr.experiments.sweeps.cluster import RESUME, open_cluster
from pnc_sdr.testbed.stopping import starting_children

_IDLE_WORKER_S = 10  # idle workers exit after this, so a killed sweep leaves none behind
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Pool:
    submit: Callable[..., Future]
    depth: Callable[[], int]  # how many runs to have submitted, so that no worker waits
    is_remote: bool = True  # runs are computed in other processes


def open_pool(
    workers: int | None, scheduler: str | None, most_runs: int
) -> AbstractContextManager[Pool]:
    if scheduler is not None and most_runs:
        return _cluster(scheduler)
    count = min(workers or loky.cpu_count(), most_runs)
    return (
        _processes(count) if count > 1 else nullcontext(Pool(_run_here, lambda: 1, is_remote=False))
    )


def _run_here(function: Callable[..., Any], *arguments: Any) -> Future:
    future: Future = Future()
    future.set_result(function(*arguments))
    return future


def _ignore_interrupts() -> None:
    """Ignore Ctrl-C in a worker. It reaches every process, but only the parent should act."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _processes(count: int) -> Iterator[Pool]:
    """Yield a pool of local processes.

    It uses loky, which pickles a notebook's functions by value and needs no __main__ guard.
    """
    if os.name == "posix":  # Start it now: starting it later would let Ctrl-C reach new workers
        resource_tracker.ensure_running()
    executor = loky.ProcessPoolExecutor(
        count, timeout=_IDLE_WORKER_S, initializer=_ignore_interrupts, env=_ONE_THREAD
    )

    def submit(*call: Any) -> Future:
        with starting_children():  # as it may
            return executor.submit(*call)

    try:
        yield Pool(submit, lambda: 2 * count)
    except BrokenExecutor as error:
        raise JobFailed(
            f"a worker died, perhaps for lack of memory. Use fewer workers, {RESUME}"
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    with open_cluster(address) as cluster:
        yield Pool(cluster.submit, cluster.depth)
