"""Which theory is a point's own, if any. docs/sweeps.md lists the cases."""

import math
from collections.abc import Mapping
from typing import Any

from pnc_sdr.config.profiles import PROFILES
from pnc_sdr.experiments import theory
from pnc_sdr.experiments.sweeps.labels import flat_channel
from pnc_sdr.modes import AUTO, code_rate
from pnc_sdr.phy.modulations import modulation_named

# A row's settings, over what `circumstances` adds. A key that is absent is harmless.
Settings = Mapping[str, Any]

_ENDS = ("n1", "n3")
_OF_A_PATH = ("taps", "speed_kmh", "response", "los_doppler_hz", "tx_offset_hz", "drift_hz_per_s")
_DISTURBANCES = ("timing_error_samples", "faults", "taps", "speed_kmh", "has_own_stages")
_DISTURBANCES_OF_NODES = tuple(f"n{n}_{key}" for n in (1, 2, 3) for key in _OF_A_PATH)
# What these cost at a profile's level is the loss that one measures against theory.
_IMPERFECTIONS = (
    "phase_walk_deg_per_sqrt_ms",
    "frequency_walk_hz_per_sqrt_s",
    "echoes_db",
    "dc_offset_db",
    "iq_image_db",
    "converter_bits",
)


def circumstances(
    config: Mapping[str, Any], row: Settings, about: Mapping[str, Any]
) -> dict[str, Any]:
    """All that decides on a row's theory. `config` is as `as_understood` gives it."""
    channel = flat_channel(config["channel"]) if about.get("emulated", True) else {}
    return {
        **config["link"],
        **channel,
        **row,
        "on_radios": "radios" in about,
        "has_own_mapping": bool(about["mappings"].get(row["mapping"])),
        "has_own_stages": bool(about.get("variants", {}).get(row.get("variant"))),
    }


def theory_ber(column: str, settings: Settings) -> float | None:
    """This column's BER in theory, or None if no formula describes the point."""
    if settings["fec"] != "none" or not (arrivals := _arrivals_db(settings)):
        return None
    scheme, modulation = settings["scheme"], settings["modulation"]
    offsets = {}
    if theory.decodes_collisions(scheme):
        offsets["phase_error_deg"] = settings["phase_error_deg"]
        offsets["power_error_db"] = arrivals[1] - arrivals[0]
    if column == "relay_ber":
        snrs_db = [max(arrivals)] if offsets else arrivals
        rates = theory.relay_ber(scheme, snrs_db, modulation, **offsets)
        return None if rates is None else float(rates.mean())
    paths_db = set(_paths_db(settings))
    has_one_snr = len(paths_db) == 1 and settings.get("downlink_snr_db") is None
    if column == "end_to_end_ber" and has_one_snr and not _unknown_excess_db(settings):
        return float(theory.end_to_end_ber(scheme, paths_db.pop(), modulation, **offsets))
    return None


def limit_db(settings: Settings) -> float | None:
    """The `snr_db` below which no code of the point's rate decodes the XOR, if that applies."""
    is_coded = settings["fec"] != AUTO and code_rate(settings["fec"]) < 1
    is_coded_xor = is_coded and theory.decodes_collisions(settings["scheme"])
    is_aligned = not settings["phase_error_deg"] and not has_path_snrs(settings)
    if is_coded_xor and is_aligned and _arrivals_db(settings) == (settings["snr_db"],) * 2:
        return theory.xor_limit_db(code_rate(settings["fec"]), settings["modulation"])
    return None


def symbol_over_bit_db(settings: Settings) -> float | None:
    """Es/N0 minus Eb/N0, or None on `auto`, whose symbols carry no fixed number of bits."""
    if not theory.has_closed_form(settings["modulation"]):
        return None
    bits_per_symbol = modulation_named(settings["modulation"]).bits_per_symbol
    return 10 * math.log10(bits_per_symbol * code_rate(settings["fec"]))


def has_path_snrs(settings: Settings) -> bool:
    return any(settings.get(f"{end}_snr_db") is not None for end in _ENDS)


def _arrivals_db(settings: Settings) -> tuple[float, float] | None:
    """N1's and N3's SNR at the relay, if they are known and only white noise disturbs them."""
    if not _is_modelled(settings):
        return None
    (n1_db, n3_db), unknown_db = _paths_db(settings), _unknown_excess_db(settings)
    if not (theory.decodes_collisions(settings["scheme"]) and settings["power_control"]):
        return None if unknown_db else (n1_db, n3_db)
    # Power control only turns an end down: the one that is too strong for the forced error.
    error_db = settings["power_error_db"]
    backoff_db = abs(n3_db - n1_db - error_db) + (0 if settings.get("on_radios") else unknown_db)
    if (error_db and unknown_db) or backoff_db > settings.get("power_range_db", math.inf):
        return None
    return min(n1_db, n3_db - error_db), min(n1_db + error_db, n3_db)


def _paths_db(settings: Settings) -> tuple[float, float]:
    n1_db, n3_db = (settings.get(f"{end}_snr_db") for end in _ENDS)
    usual_db = settings["snr_db"]
    return usual_db if n1_db is None else n1_db, usual_db if n3_db is None else n3_db


def _unknown_excess_db(settings: Settings) -> float:
    """By how much one path may be stronger than the row says."""
    if settings.get("on_radios"):
        return math.inf
    if has_path_snrs(settings):
        return 0.0
    n1_db, n3_db = (settings.get(f"{end}_path_gain_db") for end in _ENDS)
    if n1_db is None and n3_db is None:
        return settings.get("imbalance_db", 0.0)
    return abs((n1_db or 0.0) - (n3_db or 0.0))


def _is_modelled(settings: Settings) -> bool:
    scheme = settings["scheme"]
    if theory.decodes_collisions(scheme):
        is_table_one = settings.get("decoder", "xor") == "xor"
        suits_scheme = settings["align"] and is_table_one and not settings.get("has_own_mapping")
    elif theory.has_collisions(scheme):
        has_offset = settings["phase_error_deg"] or settings["power_error_db"]
        suits_scheme = settings["align"] and not has_offset
    else:
        suits_scheme = True
    return (
        suits_scheme
        and theory.has_closed_form(settings["modulation"])
        and settings.get("nodes", 3) <= 3
        and settings.get("room") in ("still", None)
        and not any(map(settings.get, _DISTURBANCES + _DISTURBANCES_OF_NODES))
        and all(_is_of_a_profile(key, settings.get(key)) for key in _IMPERFECTIONS)
    )


def _is_of_a_profile(key: str, value: Any) -> bool:
    value = tuple(value) if isinstance(value, list) else value
    return value is None or any(value == getattr(profile, key) for profile in PROFILES.values())
