"""Where runs are computed: in this process, in local worker processes, or on a Dask cluster."""

import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import cloudpickle
import numpy as np
from loky import cpu_count  # unlike os's, it knows a container's quota
from numpy.typing import NDArray

from pnc_sdr.errors import JobFailed
from pnc_sdr.experiments.sweeps.cluster import RESUME, open_cluster
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.processes import Family


@dataclass(frozen=True)
class Pool:
    submit: Callable[..., Future]
    depth: Callable[[], int]  # how many runs to have submitted, so that no worker waits
    is_remote: bool = True  # runs are computed in other processes
    workers: int = 1  # on this host


@contextmanager
def open_pool(workers: int | None, scheduler: str | None, most_runs: int) -> Iterator[Pool]:
    if scheduler is not None and most_runs:
        with open_cluster(scheduler) as cluster:
            yield Pool(cluster.submit, cluster.depth)
    elif (count := min(workers or cpu_count(), most_runs)) > 1:
        with _processes(count) as pool:
            yield pool
    else:
        yield Pool(_run_here, lambda: 1, is_remote=False)


def _run_here(function: Callable[..., Any], *arguments: Any) -> Future:
    future: Future = Future()
    future.set_result(function(*arguments))
    return future


def _packed(value: Any) -> NDArray[np.uint8]:
    return np.frombuffer(cloudpickle.dumps(value), np.uint8)


def _work(parent: Parent) -> NoReturn:
    """A worker's whole life: it answers each call with the result, or with the exception."""
    while True:
        call = parent.receive().fields["call"]
        try:
            parent.send("outcome", outcome=_packed((cloudpickle.loads(call.tobytes())(), None)))
        except Exception as error:
            parent.send("outcome", outcome=_packed((None, error)))


def _call_on_a_worker(idle: "queue.Queue[Family]", call: NDArray[np.uint8]) -> Any:
    family = idle.get()
    (worker,) = family.children.values()
    try:
        worker.send("call", call=call)
        while worker.is_running and not worker.commands:
            family.listen()
        if not worker.commands:
            raise JobFailed(
                f"a worker died, perhaps for lack of memory. Use fewer workers, {RESUME}"
            ) from worker.error
        result, error = cloudpickle.loads(worker.commands.popleft().fields["outcome"].tobytes())
    finally:
        idle.put(family)
    if error:
        raise error
    return result


@contextmanager
def _processes(count: int) -> Iterator[Pool]:
    """Yield a pool of child processes, like a testbed's nodes. A thread waits for each call."""
    idle: queue.Queue[Family] = queue.Queue()
    threads = ThreadPoolExecutor(count)

    def submit(function: Callable[..., Any], *arguments: Any) -> Future:
        return threads.submit(_call_on_a_worker, idle, _packed(partial(function, *arguments)))

    with ExitStack() as on_exit:
        on_exit.callback(threads.shutdown, cancel_futures=True)
        for _ in range(count):
            on_exit.callback((family := Family()).start("worker", _work).close)
            idle.put(family)
        yield Pool(submit, lambda: 2 * count, workers=count)
