"""The figures of an exchange, from what each process counted. docs/results.md defines them."""

from pnc_sdr import __version__, sizes
from pnc_sdr.config import Config
from pnc_sdr.config.profiles import OFF_DB
from pnc_sdr.config.rooms import ROOMS
from pnc_sdr.link.station import Figures

REPORT_VERSION = 1
_SHARED_KEYS = (
    "complete",
    "goodput_bps",
    "air_time_s",
    "acquisition_s",
    "wall_time_s",
    "frames_sent",
    "frames_resent",
    "relay_fer",
    "phase_rms_deg",
    "amplitude_rms_db",
)


def _heading(config: Config) -> Figures:
    """Return the keys that all reports share. Each figure starts as None, for unknown."""
    return {
        "report_version": REPORT_VERSION,
        "pnc_sdr_version": __version__,
        **config.link.mode_in_use(),
        **config.link.model_dump(include=set(sizes.KEYS)),
        **dict.fromkeys(_SHARED_KEYS),
    }


def _goodput_bps(payload_bytes: int, air_time_s: float | None) -> float | None:
    return 8 * payload_bytes / air_time_s if air_time_s else None


def _path_settings(config: Config, path: str) -> Figures:
    """Return the settings in which a path differs from the named room and the shared SNR."""
    channel = config.channel
    keys = {"response", "snr_db", "los_doppler_hz"}
    own = channel.draws(path).model_dump(include=keys, exclude_defaults=True)
    usual = vars(ROOMS[channel.room])
    room = {} if "response" in own else vars(channel.room_of(path))
    return own | {k: None if v == OFF_DB else v for k, v in room.items() if v != usual[k]}


def node_report(config: Config, name: str, figures: Figures) -> Figures:
    """Return one node's report. An end's air time includes the wait for its last ack."""
    report = _heading(config) | {"node": name, "radio": config.node(name).radio} | figures
    if name in config.topology.relays:
        report["complete"] = figures.get("acquisition_s") is not None
    elif figures.get("complete"):
        payload_bytes = (figures.get("bytes_to_send") or 0) + figures.get("bytes_received", 0)
        report["goodput_bps"] = _goodput_bps(payload_bytes, figures.get("air_time_s"))
    return report


def exchange_report(config: Config, figures: dict[str, Figures], wall_time_s: float) -> Figures:
    """Return an exchange's report, from the `figures` of each node and of any emulator."""
    topology = config.topology
    ends, truth = [figures[name] for name in topology.ends], figures.get("emulator", {})
    if truth and "cell_frames_heard" in ends[0]:  # the emulator's meter knows only our own symbols
        truth = truth | dict.fromkeys(("phase_rms_deg", "amplitude_rms_db"))

    def known(key: str, sources: list[Figures]) -> list[float]:
        return [source[key] for source in sources if source.get(key) is not None]

    firsts, lasts = known("first_payload_s", ends), known("last_delivery_s", ends)
    air_time_s = max(lasts) - min(firsts) if firsts and lasts else None
    payload_bytes = int(sum(known("bytes_received", ends)))
    relays = [figures[name] for name in topology.relays]
    acquisitions_s = known("acquisition_s", ends if topology.is_chain else [*figures.values()])
    report = _heading(config) | {
        "complete": all(end.get("complete") for end in ends),
        "goodput_bps": _goodput_bps(payload_bytes, air_time_s),
        "air_time_s": air_time_s,
        # Each node counts from its own start, so the least is that of the last to start.
        "acquisition_s": min(acquisitions_s, default=None),
        "wall_time_s": wall_time_s,
        "frames_sent": sum(known("frames_sent", ends)),
        "frames_resent": sum(known("frames_resent", ends)),
        "relay_fer": max(known("relay_fer", relays), default=None),
        "phase_rms_deg": truth.get("phase_rms_deg"),
        "amplitude_rms_db": truth.get("amplitude_rms_db"),
        "payload_bytes": payload_bytes,
        "nodes": {
            name: {"radio": config.node(name).radio} | figures[name] for name in topology.names
        },
    }
    if config.link.is_auto:
        report["time_in_mode_s"] = figures[topology.reference].get("time_in_mode_s", {})
    if truth:
        keys = {"profile", "snr_db", "downlink_snr_db", "seed", "room"}
        settings = config.channel.model_dump(include=keys)
        settings["paths"] = {path: _path_settings(config, path) for path in topology.paths}
        report["emulator"] = settings | {"clock": config.emulator.clock} | truth
    return report
