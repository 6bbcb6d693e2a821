"""pnc-sdr node"""

from functools import partial
from pathlib import Path
from typing import Any

from pnc_sdr.cli.flags import JSON, argument, option, with_option_groups
from pnc_sdr.cli.link_options import LinkOptions
from pnc_sdr.cli.recording_options import LOG, LOG_CHANNEL, RECORD
from pnc_sdr.cli.replace_options import CODE, REPLACE, TRACEBACK, one_class_each
from pnc_sdr.console.output import one_line, print_json, stderr
from pnc_sdr.console.progress import share_bar
from pnc_sdr.console.summary import print_report
from pnc_sdr.errors import BadInput, JobFailed


@with_option_groups
def node(
    name: str = argument("n1|n2|...", "The node to run. The first and the last are the ends."),
    send: Path | None = option("--send FILE", "The file that this end sends."),
    receive: Path | None = option("--receive FILE", "Where the other end's file goes."),
    record: Path | None = RECORD,
    log: Path | None = LOG,
    log_channel: bool = LOG_CHANNEL,
    tun: str | None = option(
        "--tun NAME", "Carry this TUN interface's IP packets instead of files."
    ),
    replace: list[str] | None = REPLACE,
    code: str | None = CODE,
    traceback: bool = TRACEBACK,
    as_json: bool = JSON,
    *,
    link: LinkOptions,
) -> None:
    """Run one node, on the radio that the config names. Nodes may start in any order."""
    link.give_notice(
        ("snr_db", "profile", "seed"),
        "the emulator makes the channel: give --snr, --profile and --seed to it as well.",
    )
    link.give_notice(
        ("room", "speed_kmh"), "the emulator makes the room: give --room and --speed to it as well."
    )
    config = link.load()
    from pnc_sdr.codes import load_code, with_code
    from pnc_sdr.endpoints.file import FileEndpoint
    from pnc_sdr.endpoints.tun import TunEndpoint
    from pnc_sdr.link.station import Station
    from pnc_sdr.stages.loading import load_replacements
    from pnc_sdr.testbed.nodes import NodeJob, run_node
    from pnc_sdr.testbed.report import node_report
    from pnc_sdr.testbed.stopping import StopRequest
    from pnc_sdr.testbed.warm_up import warm_up

    name, own_code = name.lower(), load_code(code)
    config = with_code(config, own_code)
    station = Station(config, name)
    if station.is_relay and (send or receive or tun):
        raise BadInput("a relay has no data of its own. Give these options to the ends.")
    if not station.is_relay and bool(tun) == bool(send or receive):
        raise BadInput(f"give {name} either files (--send FILE, --receive FILE) or --tun NAME.")
    open_endpoint = partial(TunEndpoint, tun) if tun else partial(FileEndpoint, send, receive)
    endpoint = None if station.is_relay else open_endpoint
    replacements = load_replacements(one_class_each(replace))
    outputs: dict[str, Any] = {"record": record, "log": log, "log_channel": log_channel}
    job = NodeJob(config, name, endpoint, replacements=replacements, code=own_code, **outputs)
    warm_up(config)
    stderr.print(f"{name}: starting on {one_line(config.node(name).radio)}")

    def show(figures: dict[str, Any]) -> None:
        """Both files cross at once, so the one that is further behind sets the time left."""
        ways = [(figures.get("bytes_received", 0), figures.get("bytes_to_receive"))]
        if not config.link.is_auto:  # there, frames differ in size, so their count tells little
            frames = figures.get("frames_sent", 0) - figures.get("frames_resent", 0)
            sent_bytes = frames * station.frame.payload.content_bytes
            ways.append((sent_bytes, figures.get("bytes_to_send")))
        if shares := [done / size for done, size in ways if size]:
            show_share(min(1.0, *shares))

    try:
        with StopRequest() as is_stopped, share_bar("exchanging") as show_share:
            report = node_report(config, name, run_node(job, is_stopped, show))
        if not (station.is_relay or tun or report["complete"]):
            raise JobFailed(f"{name} was stopped before the files had arrived.", report)
    except JobFailed as error:
        if as_json:
            report = node_report(config, name, error.figures)
            print_json(report | {"complete": False, "error": str(error)})
        raise
    print_report(report, as_json)
