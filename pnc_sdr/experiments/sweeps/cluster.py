"""A Dask cluster that computes a sweep's runs, and the check that it has our software."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from pnc_sdr import __version__
from pnc_sdr.errors import BadInput, JobFailed

_log = logging.getLogger(__name__)

RESUME = "then run the same sweep again to resume it."
_WAIT_S = 10


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads: dict[str, int] = client.nthreads()  # by worker
        _check_software(client)
        self.submit = client.get_executor(pure=False).submit

    def depth(self) -> int:
        """How many runs to queue. It asks each time, since workers come and go."""
        before, self._threads = self._threads, self._client.nthreads()
        if self._threads.keys() - before.keys():
            _check_software(self._client)
        if before and not self._threads:
            _log.warning("the cluster has lost its workers. The sweep goes on when one is back.")
        return 2 * max(1, sum(self._threads.values()))


@contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    # Dask's client hangs on an address that it cannot parse.
    match = re.fullmatch(r"(?:tcp://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", address)
    if not match or int(match[1]) > 65535:
        raise BadInput(f"{address!r:.60} is not a scheduler's address. Write tcp://HOST:8786.")
    try:
        import distributed
    except ImportError:
        raise BadInput(
            "a scheduler needs Dask. Install the package `distributed`, with pip or conda."
        ) from None
    try:
        # Dask's table of differing versions is held back, so that a refusal stands alone.
        with warnings.catch_warnings(record=True) as remarks:
            client = distributed.Client(address, timeout=_WAIT_S, set_as_default=False)
    except OSError:
        raise JobFailed(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            _wait_for_a_worker(client, address)
            cluster = Cluster(client)
            for remark in remarks:
                _log.warning("%s", remark.message)
            yield cluster
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise JobFailed(f"the cluster at {address} failed. Restart it, {RESUME}") from error


def _wait_for_a_worker(client: Any, address: str) -> None:
    from distributed import TimeoutError as WaitedTooLong

    try:
        client.wait_for_workers(1, timeout=_WAIT_S)
    except WaitedTooLong:
        raise JobFailed(
            f"the scheduler has no workers. Start some with `dask worker {address}`."
        ) from None


def _check_software(client: Any) -> None:
    """Refuse another Python before sending any code, since our bytecode would crash it."""

    def installed_version() -> str | None:
        """Runs on a worker. Being nested, it is pickled by value and works without pnc-sdr."""
        try:
            import pnc_sdr
        except ImportError:
            return None
        return pnc_sdr.__version__

    found, ours = client.get_versions(), "{}.{}".format(*sys.version_info)
    hosts = {f"the worker at {address}": has for address, has in found["workers"].items()}
    for host, has in (hosts | {"the scheduler": found["scheduler"]}).items():
        python = ".".join(has["host"]["python"].split(".")[:2])
        if python != ours:
            raise BadInput(f"{host} runs Python {python}. Start it with Python {ours}, as here.")
    for worker, version in client.run(installed_version, workers=list(found["workers"])).items():
        if version != __version__:
            raise BadInput(
                f"the worker at {worker} has {f'pnc-sdr {version}' if version else 'no pnc-sdr'}. "
                f"Install version {__version__} there."
            )
