"""An exchange's or a node's report, as text or as JSON."""

from collections.abc import Iterator
from typing import Any

from pnc_sdr import modes, sizes
from pnc_sdr.console.output import print_json, print_pairs

_LINES = (
    ("goodput_bps", "goodput, both ways", lambda value: f"{value / 1000:.1f} kbit/s"),
    ("air_time_s", "air time", lambda value: f"{value:.2f} s"),
    ("acquisition_s", "acquisition", lambda value: f"{value:.2f} s"),
    ("frames_sent", "frames sent", str),
    ("frames_resent", "of them repeats", str),
    ("relay_fer", "frame errors at the relay", lambda value: f"{100 * value:.2f} %"),
    ("phase_rms_deg", "phase error, rms", lambda value: f"{value:.1f}°"),
    ("amplitude_rms_db", "amplitude error, rms", lambda value: f"{value:.2f} dB"),
    ("wall_time_s", "wall time", lambda value: f"{value:.1f} s"),
)
_TROUBLES = (
    ("bursts_late", "late bursts"),
    ("overflows", "gaps in the received samples"),
    ("packets_dropped", "packets dropped"),
    ("cell_frames_lost", "frames of cells lost"),
    ("log_rows_dropped", "rows dropped from the log"),
    ("bursts_at_power_limit", "bursts at the power limit"),
)


def print_report(report: dict[str, Any], as_json: bool, *more: tuple[str, str]) -> None:
    if as_json:
        print_json(report)
    else:
        print_pairs([*_rows(report), *more])


def _room_text(channel: dict[str, Any]) -> str:
    """Describe the emulated room of a report, with each path's overrides."""
    changes = [
        f"{path}: " + ", ".join(f"{k} {'off' if v is None else v}" for k, v in settings.items())
        for path, settings in channel["paths"].items()
        if settings
    ]
    if channel["downlink_snr_db"] is not None:
        changes.append(f"downlink {channel['downlink_snr_db']:g} dB")
    return "; ".join([channel["room"], *changes])


def _rows(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    nodes = report.get("nodes") or {report["node"]: report}
    if "packets_sent" in report:
        for outcome in ("sent", "received"):
            yield f"packets {outcome}", str(report[f"packets_{outcome}"])
    if report["complete"] or "packets_sent" not in report:
        yield "complete", "yes" if report["complete"] else "no"
    mode = modes.describe(*(report[key] for key in modes.KEYS))
    yield "link", ", ".join([mode, *sizes.describe(report)])
    kinds = {node["radio"] for node in nodes.values()}
    if len(nodes) > 3 and len(kinds) == 1:
        yield "radios", f"{len(nodes)} × {kinds.pop()}"
    else:
        yield "radios", ", ".join(f"{name} {node['radio']}" for name, node in nodes.items())
    if channel := report.get("emulator"):
        settings = f"{channel['profile']}, {channel['snr_db']:g} dB, seed {channel['seed']}"
        yield "emulated channel", f"{settings}, {channel['clock']} time"
        yield "room", _room_text(channel)
    for key, label, show in _LINES:
        if report[key] is not None:
            yield label, show(report[key])
    for mode, seconds in sorted(report.get("time_in_mode_s", {}).items(), key=lambda m: -m[1]):
        yield f"time in {mode}", f"{seconds:.2f} s"
    estimates = list(filter(None, (node.get("measured_phase_rms_deg") for node in nodes.values())))
    if estimates and report["phase_rms_deg"] is None:
        yield "phase error at the relay", f"{max(estimates):.1f}° rms, estimated"
    for name, node in nodes.items():
        for key, label in _TROUBLES:
            if node.get(key):
                yield f"{name}: {label}", str(node[key])
