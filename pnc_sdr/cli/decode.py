"""pnc-sdr decode"""

import dataclasses
import json
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from pnc_sdr import __version__, modes, sizes
from pnc_sdr.cli.flags import JSON, argument, option, switch, with_option_groups
from pnc_sdr.cli.link_options import WaveformOptions, link_option
from pnc_sdr.cli.recording_options import LOG, LOG_CHANNEL, RecordingOptions, hertz
from pnc_sdr.cli.replace_options import CODE, TRACEBACK
from pnc_sdr.console.output import one_line, print_pairs, stderr
from pnc_sdr.console.progress import share_bar
from pnc_sdr.errors import BadInput
from pnc_sdr.files import write_error

if TYPE_CHECKING:
    from pnc_sdr.recordings import DecodedBurst

_REPORT_VERSION = 1
_SPOOL_BYTES = 1 << 20
_HEADING = "    time s  from   SNR dB  offset Hz   delay  phase °  check"


@with_option_groups
def decode(
    path: Path = argument("RECORDING", "SigMF, WAV, File Meta Sink, .npy, .mat or raw."),
    *,
    reading: RecordingOptions,
    carrier: str | None = link_option("--carrier HZ", "The link's carrier."),
    link_rate: str | None = link_option("--link-rate RATE", "The link's sample rate."),
    node: str | None = option(
        "--node NAME", "Decode as this node: n2 for uplinks, an end for broadcasts."
    ),
    plot: Path | None = option("--plot FILE", "Draw the constellation: PNG, PDF or SVG."),
    salvage: bool = switch("--salvage", "Decode what there is of a truncated recording."),
    log: Path | None = LOG,
    log_channel: bool = LOG_CHANNEL,
    code: str | None = CODE,
    traceback: bool = TRACEBACK,
    as_json: bool = JSON,
    link: WaveformOptions,
) -> None:
    """Run the receiver on a recording, and list its bursts.

    The node and the link's settings come from the recording's metadata, if it has them. The default
    node is the relay.
    """
    from pnc_sdr import recordings
    from pnc_sdr.config import with_options
    from pnc_sdr.recordings.metadata import LINK_KEYS

    config = link.load()
    carrier_hz, link_rate_hz = hertz("--carrier", carrier), hertz("--link-rate", link_rate)
    config = with_options(config, carrier_hz=carrier_hz, sample_rate_hz=link_rate_hz)
    with _offering_salvage():
        recording = reading.open(path, salvage)
    station = recordings.station_for(recording, config, node, code)
    picture = None
    if plot:
        from pnc_sdr.experiments.constellation_picture import ConstellationPicture

        picture = ConstellationPicture(plot, station)
    checks: Counter[str] = Counter()
    # JSON is printed at the end, so that an error cannot leave half an object. Until then the
    # bursts are spooled to disk, because there may be millions.
    spool = tempfile.SpooledTemporaryFile(_SPOOL_BYTES, "w+")  # noqa: SIM115
    with _offering_salvage(), share_bar("decoding") as show:
        for burst in recordings.decode(recording, station, show, log=log, log_channel=log_channel):
            checks[burst.check] += 1
            if as_json:
                _spool_burst(burst, spool)
            else:
                _print_burst(burst, is_first=checks.total() == 1)
            if picture:
                picture.add(burst)
    if picture:
        mark = " (emulated)" if recording.metadata.ours.emulated else ""
        picture.save(one_line(recording.path.name) + mark)
    summary = {
        "report_version": _REPORT_VERSION,
        "pnc_sdr_version": __version__,
        "recording": str(recording.path),
        "node": station.name,
        **station.link.model_dump(include=set(LINK_KEYS)) | station.link.mode_in_use(),
        "recording_rate_hz": recording.sample_rate_hz,
        "samples": recording.sample_count,
        "bursts": checks.total(),
        "frames_ok": checks["ok"],
        "checks": dict(checks),
        "picture": plot and str(plot),
        "log": log and str(log),
    }
    if as_json:
        _print_json(summary, spool)
    else:
        _print_summary(summary)
    if not (checks["ok"] or checks["analog"] or 0 < checks["empty"] == checks.total()):
        from pnc_sdr.recordings.search import why_no_frames

        outcome = "No frame passed" if checks else "No burst was found"
        stderr.print(f"{outcome}. {why_no_frames(recording, station)}")


@contextmanager
def _offering_salvage() -> Iterator[None]:
    from pnc_sdr.recordings.reader import Truncated

    try:
        yield
    except Truncated as error:
        raise BadInput(f"{error} --salvage decodes what there is.") from None


def _print_burst(burst: "DecodedBurst", is_first: bool) -> None:
    """Print a line for each sender."""
    if is_first:
        print(_HEADING)
    time, check = f"{burst.time_s:.6f}", str(burst.check)
    for m in burst.arrivals:
        line = (
            f"{time:>10}  {m.sender:5}{m.snr_db:8.1f}{m.frequency_offset_hz:+11.0f}"
            f"{m.delay_samples:+8.2f}{m.phase_deg:+9.0f}  {check}"
        )
        print(line.rstrip())
        time = check = ""


def _print_summary(summary: dict[str, Any]) -> None:
    duration_s = summary["samples"] / summary["recording_rate_hz"]
    others = [f"{n} {check}" for check, n in summary["checks"].items() if check != "ok"]
    mode = modes.describe(*(summary[key] for key in modes.KEYS))
    mode = ", ".join([mode, *sizes.describe(summary)])
    rows = [
        ("recording", summary["recording"]),
        ("samples", f"{summary['samples']} ({duration_s:.3f} s)"),
        ("receiver", f"{summary['node']}: {mode}"),
        ("bursts found", str(summary["bursts"])),
        ("frames passed", str(summary["frames_ok"])),
        ("other bursts", ", ".join(others)),
        ("picture", summary["picture"]),
        ("log", summary["log"]),
    ]
    if summary["bursts"]:
        print()
    print_pairs(row for row in rows if row[1])


def _spool_burst(burst: "DecodedBurst", spool: IO[str]) -> None:
    fields = {key: getattr(burst, key) for key in ("time_s", "sample_start", "senders", "check")}
    fields["arrivals"] = [dataclasses.asdict(arrival) for arrival in burst.arrivals]
    try:
        spool.write(f"{',' if spool.tell() else ''}\n    {json.dumps(fields)}")
    except OSError as error:
        raise write_error(Path(tempfile.gettempdir()), error) from None


def _print_json(summary: dict[str, Any], spool: IO[str]) -> None:
    print(json.dumps(summary, indent=2).removesuffix("\n}"), end=',\n  "burst_list": [')
    with spool:
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)
    print("\n  ]\n}")
