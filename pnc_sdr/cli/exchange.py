"""pnc-sdr exchange"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnc_sdr.cli.flags import JSON, argument, option, with_option_groups
from pnc_sdr.cli.link_options import LinkOptions
from pnc_sdr.cli.recording_options import LOG, LOG_CHANNEL, RECORD, InterferenceOptions
from pnc_sdr.cli.replace_options import CODE, REPLACE, TRACEBACK, one_class_each
from pnc_sdr.console.output import print_json
from pnc_sdr.console.progress import share_bar
from pnc_sdr.console.summary import print_report
from pnc_sdr.errors import JobFailed

if TYPE_CHECKING:
    from pnc_sdr.config import Config


@with_option_groups
def exchange(
    from_n1: Path = argument("A", "The file that N1 sends."),
    from_n3: Path = argument("B", "The last node's file: N3's."),
    out: Path = option(
        "--out DIR", "B arrives in DIR/n1, and A in the last node's folder, as DIR/n3.", ...
    ),
    record: Path | None = RECORD,
    log: Path | None = LOG,
    log_channel: bool = LOG_CHANNEL,
    *,
    mixing: InterferenceOptions,
    replace: list[str] | None = REPLACE,
    code: str | None = CODE,
    traceback: bool = TRACEBACK,
    as_json: bool = JSON,
    link: LinkOptions,
) -> None:
    """Exchange two files between the ends, through the relay.

    Gives up after 10 s of air time without progress (link.timeout_s).
    """
    config = link.load()
    from pnc_sdr.testbed.exchange import arrival_paths
    from pnc_sdr.testbed.hosts import reading_figures

    mixed_in = mixing.load(config.link)
    options = {"record": record, "interference": mixed_in, "replace": one_class_each(replace)}
    report = run_with_bar(
        from_n1,
        from_n3,
        out,
        config,
        as_json,
        log=log,
        log_channel=log_channel,
        code=code,
        **options,
    )
    arrived = arrival_paths(config, from_n1, from_n3, out).values()
    rows = [("arrived", str(path)) for path in reversed(arrived)]
    if mixed_in:
        recording = str(mixing.interference)
        report["interference"] = {"recording": recording, "level_db": mixed_in.level_db}
        rows.insert(0, ("interference", f"{recording}, bursts at {mixed_in.level_db:+g} dB"))
    if record:
        report["recordings"] = [str(record / name) for name in report["nodes"]]
        rows += [("recorded", stem) for stem in report["recordings"]]
    if log:
        report["log"] = str(log)
        rows.append(("log", str(log)))
    with reading_figures(config):
        print_report(report, as_json, *rows)


def run_with_bar(
    from_n1: Path, from_n3: Path, out: Path, config: "Config", as_json: bool, **options: Any
) -> dict[str, Any]:
    from pnc_sdr.testbed.exchange import exchange as run
    from pnc_sdr.testbed.hosts import reading_figures

    try:
        with share_bar("exchanging") as show:
            return run(from_n1, from_n3, out, config, progress=show, **options)
    except JobFailed as error:
        if as_json and error.figures:
            with reading_figures(config):
                print_json(error.figures | {"error": str(error)})
        raise
