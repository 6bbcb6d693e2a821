"""Names and number formats of a sweep's columns, for the figures, the page and the terminal."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pnc_sdr import sizes
from pnc_sdr.config import as_understood, load_config

# The columns that get a figure.
MEASURES = {
    "relay_ber": "relay BER",
    "relay_fer": "relay FER",
    "end_to_end_ber": "end-to-end BER",
    "end_to_end_fer": "end-to-end FER",
    "goodput_bps": "goodput (kbit/s)",
    "phase_rms_deg": "phase error (° rms)",
    "delay_ms": "delay (ms)",
}
# A setting's name and unit. Any other goes by its key.
_SETTINGS = {
    "snr_db": ("Es/N0", " dB"),
    "fec": ("FEC", ""),
    "align": ("alignment", ""),
    "power_control": ("power control", ""),
    "phase_error_deg": ("forced phase error", "°"),
    "power_error_db": ("forced power error", " dB"),
    "timing_error_samples": ("forced timing error", " samples"),
    "phase_walk_deg_per_sqrt_ms": ("phase walk", "°/√ms"),
    "latency_ms": ("latency", " ms"),
    "speed_kmh": ("speed", " km/h"),
    "los_doppler_hz": ("line-of-sight shift", " Hz"),
    "tx_offset_hz": ("TX offset", " Hz"),
    "drift_hz_per_s": ("drift", " Hz/s"),
    "k_factor_db": ("K factor", " dB"),
    "downlink_snr_db": ("downlink Es/N0", " dB"),
    "measured_snr_db": ("measured Es/N0", " dB"),
}
_SELF_EXPLAINING = ("scheme", "modulation", "profile", "mapping", "variant")
_SNR_BY = {
    "noise": "SNR by added noise",
    None: "SNR as found",
}
_RADIOS = {"pluto": "Pluto", "usrp": "USRP", "n210": "N210", "b210": "B210"}
UNREACHED = "not reached"


def _name_and_unit(key: str) -> tuple[str, str]:
    if own := re.fullmatch(r"(n\d+)_(\w+)", key):
        name, unit = _name_and_unit(own[2])
        return f"{own[1].upper()} {name}", unit
    return _SETTINGS.get(key, (MEASURES.get(key, key), ""))


def heading(key: str) -> str:
    name, unit = _name_and_unit(key)
    return f"{name} ({unit.strip()})" if unit else name


def setting_text(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)


def measure_text(column: str, value: float | None) -> str:
    if value is None:
        return "–"
    if column == "goodput_bps":
        return f"{value / 1000:.1f}"
    if column in ("phase_rms_deg", "measured_snr_db", "delay_ms"):
        return f"{value:.1f}"
    return f"{value:.2e}" if 0 < value < 1 else f"{value:g}"


def is_reached(row: Mapping[str, Any]) -> bool:
    """Whether the bench could give the point's SNR."""
    return bool(row.get("reached", True))


def lost_runs(row: Mapping[str, Any]) -> int:
    """How many of a point's runs never connected."""
    return int(row["runs"] - row["runs_acquired"]) if is_reached(row) else 0


def connected_text(row: Mapping[str, Any]) -> str:
    return f"{row['runs_acquired']} of {row['runs']}" if is_reached(row) else UNREACHED


def lost_runs_notice(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return a notice about runs that never connected and points out of reach, or "" if none."""
    reached, notices = list(filter(is_reached, rows)), []
    if lost := sum(map(lost_runs, rows)):
        notices.append(
            f"{lost} of {sum(row['runs'] for row in reached)} runs never connected. All their "
            "frames count as missed, so a ratio to such a point is no gain of a scheme."
        )
    if unreached := len(rows) - len(reached):
        notices.append(
            f"The bench cannot give the SNR of {unreached} of {len(rows)} points. "
            f'Those are marked "{UNREACHED}", and have no rates.'
        )
    return " ".join(notices)


def describe(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    """These settings of a row as a phrase: "pnc, FEC 1/2, latency 16 ms"."""

    def phrase(key: str) -> str:
        name, unit = _name_and_unit(key)
        text = setting_text(row[key])
        unit = "" if row[key] is None else unit
        return text if key in _SELF_EXPLAINING else f"{name} {text}{unit}"

    unused = ("fec", "decoder") if row.get("modulation") == "auto" else ()
    return ", ".join(phrase(key) for key in keys if key not in unused)


def is_snr_as_found(about: Mapping[str, Any]) -> bool:
    """Whether a sweep on radios asked for no SNR, so that each row has the one it measured."""
    return "radios" in about and about["snr_by"] is None


def source(about: Mapping[str, Any]) -> str:
    """What gave a sweep's data and, on radios, how the SNR was reached."""
    if "radios" not in about:
        return "Emulated"
    kinds = dict.fromkeys(kind.removeprefix("virtual-") for kind in about["radios"].values())
    models = ", ".join(_RADIOS.get(kind, kind) for kind in kinds)
    what = "Virtual radios" if about["emulated"] else "Radios"
    return f"{what} ({models}), {_SNR_BY[about['snr_by']]}"


def caption(row: Mapping[str, Any], about: Mapping[str, Any]) -> str:
    return f"{source(about)}: {', '.join(shared_phrases(row, about))}".rstrip(": ")


def shared_phrases(row: Mapping[str, Any], about: Mapping[str, Any], but: str = "") -> list[str]:
    """Describe the settings that all rows share: the main ones, and any that is not default."""
    keys, unusual = ["scheme", "modulation", "fec"], {}
    if about["emulated"]:
        unusual = _unlike_the_profile(about["config"]["channel"])
        keys += ["profile", *["room"] * (row.get("room", "still") != "still")]
    keys += [*["snr_db"] * (not is_snr_as_found(about)), *unusual]
    keys += ["nodes"] * (row.get("nodes", 3) > 3)
    keys += ["decoder"] * (row.get("decoder", "xor") != "xor")
    keys += [key for key in ("align", "power_control") if not row[key]]
    keys += [k for k in ("phase_error_deg", "power_error_db", "timing_error_samples") if row[k]]
    keys += ["mapping"] * any(about["mappings"].values())
    keys += ["variant"] * any(about.get("variants", {}).values())
    shared = (key for key in keys if key not in (*about["axes"], but))
    phrases = list(filter(None, (describe(unusual | dict(row), [key]) for key in shared)))
    is_one_waveform = {*about["axes"], but}.isdisjoint(sizes.KEYS)
    return phrases + sizes.describe(row) * is_one_waveform


def flat_channel(channel: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten [channel]: a node's keys become `n1_snr_db` and so on, and tap lists become text."""
    flat: dict[str, Any] = {}
    for key, value in channel.items():
        is_section = isinstance(value, dict)
        flat |= {f"{key}_{k}": v for k, v in value.items()} if is_section else {key: value}
    for key, value in flat.items():
        if key.endswith("taps") and isinstance(value, list | tuple):
            flat[key] = " ".join(f"{delay_ns:g}ns/{power_db:g}dB" for delay_ns, power_db in value)
    return flat


def _unlike_the_profile(channel: Mapping[str, Any]) -> dict[str, Any]:
    """Return the channel settings that differ from those of the named profile and room.

    `channel` may lack some keys, if the sweep is from an earlier release.
    """
    nodes = max(3, sum(isinstance(value, dict) for value in channel.values()))
    named = load_config(profile=channel["profile"], room=channel.get("room"), nodes=nodes)
    usual, unusual = flat_channel(as_understood(named)["channel"]), {}
    for key, value in flat_channel(channel).items():
        if key not in ("snr_db", "seed") and json.dumps(value) != json.dumps(usual.get(key)):
            is_simple = not isinstance(value, list | tuple) and len(str(value)) < 40
            unusual[key] = value if is_simple else "as configured"
    return unusual
