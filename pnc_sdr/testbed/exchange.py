"""Exchanges two files, with the emulator and each node in a process of its own."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from pnc_sdr.codes import GivenCode, load_code, with_code
from pnc_sdr.config import Config, as_config, with_options
from pnc_sdr.diagnosis.causes import whole_story
from pnc_sdr.emulator.channel import Interference
from pnc_sdr.endpoints.file import FileEndpoint, sendable_size
from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.files import check_new
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.phy.table_one import Mapping
from pnc_sdr.stages.loading import Replace, load_replacements
from pnc_sdr.testbed.hosts import reading_figures
from pnc_sdr.testbed.luggage import Luggage
from pnc_sdr.testbed.nodes import NodeJob, run_in_exchange
from pnc_sdr.testbed.processes import Family
from pnc_sdr.testbed.report import exchange_report
from pnc_sdr.testbed.start_line import Role, emulate, release, start_together, starting_together
from pnc_sdr.testbed.stopping import StopRequest

_RELAY_AFTERMATH_S = 30.0


def exchange(
    from_n1: str | Path,
    from_n3: str | Path,
    out: str | Path,
    config: Config | str | Path | None = None,
    *,
    progress: Callable[[float], None] = lambda share: None,
    keep_traces: bool = False,
    record: str | Path | None = None,
    interference: Interference | None = None,
    mapping: Mapping | None = None,
    replace: Replace | None = None,
    log: str | Path | None = None,
    log_channel: bool = False,
    code: GivenCode | None = None,
    **settings: Any,
) -> Figures:
    """Send the files, which arrive under their own names in `out`/n3 and `out`/n1.

    On a chain the second is sent by the last node, and the first arrives in that node's folder.

    Returns the report that `pnc-sdr exchange --json` prints. A JobFailed carries it as `figures`.
    With `keep_traces`, the report also holds a typical constellation, and the alignment and the
    paths over time.

    `record` is a folder for each node's SigMF recording. `interference` is added at the relay, and
    `mapping` replaces Table I there. `replace` maps stage names to users' classes, and
    `code` is the user's own in place of `fec`.
    `log` is a folder for each node's log of bursts, with the channel in it if `log_channel`.
    `settings` change the config, as in `load_config`: `snr_db=10`.
    """
    began = time.monotonic()
    own_code = load_code(code)
    given = with_code(with_options(as_config(config), **settings), own_code)
    config = starting_together(given)
    topology, replacements = config.topology, load_replacements(replace)
    sent = dict(zip(topology.ends, map(Path, (from_n1, from_n3)), strict=True))
    received = arrival_paths(config, Path(from_n1), Path(from_n3), out)
    sizes = [sendable_size(path) for path in reversed(sent.values())]  # that each end receives
    for name in topology.names:
        Station(config, name)
    config.check_one_host()
    if interference and not config.has_emulator:
        raise BadInput("interference is mixed into the emulated channel, and no radio is on it.")
    folder = None if record is None else Path(record)
    recordings = _recording_files(folder, topology.names) if folder else []
    logs = [Path(log, f"{name}.csv") for name in topology.names] if log else []
    for path in [*recordings, *logs, *received.values()]:
        check_new(path)

    job_of = partial(
        NodeJob, config, record=folder, replacements=replacements, keep_traces=keep_traces
    )
    job_of = partial(job_of, log=Path(log) if log else None, log_channel=log_channel, code=own_code)
    jobs = [job_of(relay, mapping=mapping) for relay in topology.relays]
    jobs += [job_of(e, partial(FileEndpoint, sent[e], received[e])) for e in topology.ends]
    roles: dict[str, Role] = {job.name: partial(run_in_exchange, job) for job in jobs}
    luggage = {job.name: _luggage(job, sent, received) for job in jobs}
    if config.has_emulator:
        emulator = partial(emulate, interference=interference, keep_traces=keep_traces)
        roles = {"emulator": emulator, **roles}
    with StopRequest() as is_stopped, Family() as family:
        users_code = [mapping, interference, own_code and own_code.theirs, *replacements.values()]
        start_together(family, config, roles, is_stopped, users_code, luggage)
        release(family, given, is_stopped)
        ends = [family.children[name] for name in topology.ends]
        while any(end.is_running for end in ends) and not (family.first_error or is_stopped()):
            family.listen()
            # Both files cross at once, so the one that is further behind sets the time left.
            got = (end.figures.get("bytes_received", 0) for end in ends)
            with reading_figures(config):
                share = min(n / size if size else 1.0 for n, size in zip(got, sizes, strict=True))
            progress(share)
        if config.has_emulator and not (family.first_error or is_stopped()):
            family.await_end(list(topology.relays), _RELAY_AFTERMATH_S)
    if is_stopped():
        raise KeyboardInterrupt

    figures = {name: child.figures for name, child in family.children.items()}
    with reading_figures(config):
        report = exchange_report(config, figures, time.monotonic() - began)
    has_closed = not any(node.get("failed_to_close") for node in figures.values())
    has_arrived = report["complete"] and all(path.exists() for path in received.values())
    if has_arrived and has_closed and all(path.exists() for path in recordings):
        for node in report["nodes"].values():
            # With real radios, the relay is stopped even after a success
            node.pop("evidence", None)
        return report
    unfinished = "its recording was saved" if has_arrived else "the files had arrived"
    report["complete"] = has_arrived  # a file may have got no further than its node's host
    error = family.first_error or JobFailed(f"a node was stopped before {unfinished}.")
    with reading_figures(config):
        error = _with_all_evidence(error, config, report["nodes"])
    if not isinstance(error, JobFailed):
        raise error
    arrived = [
        f" {path} has arrived, and must be moved before another exchange."
        for path in received.values()
        if path.exists()
    ]
    raise JobFailed("".join([str(error), *arrived]), report).after(error)


def _luggage(job: NodeJob, sent: dict[str, Path], received: dict[str, Path]) -> Luggage:
    recording = _recording_files(job.record, [job.name]) if job.record else []
    if job.name not in sent:
        return Luggage((), tuple(recording), job.log)
    return Luggage((sent[job.name],), (received[job.name], *recording), job.log)


def _with_all_evidence(error: PncError, config: Config, nodes: dict[str, Figures]) -> PncError:
    """Diagnose a link failure again from all nodes' evidence. The failed node had only its own."""
    name = str(error).partition(":")[0]
    if failure := nodes.get(name, {}).get("link_failure"):
        return JobFailed(f"{name}: {whole_story(config, failure, nodes)}")
    return error


def arrival_paths(config: Config, first: Path, second: Path, out: str | Path) -> dict[str, Path]:
    """Where each end puts the other's file, if the first end sends `first`."""
    files = zip(config.topology.ends, (second, first), strict=True)
    return {end: Path(out, end, file.name) for end, file in files}


def _recording_files(folder: Path, names: Iterable[str]) -> list[Path]:
    from pnc_sdr.recordings.writer import pair_of  # slow to import

    return [path for name in names for path in pair_of(folder / name)]
