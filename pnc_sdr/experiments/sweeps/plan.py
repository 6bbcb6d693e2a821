"""What a sweep will measure: its points, the seeded runs of each, and when a point is done."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pnc_sdr import __version__, sizes
from pnc_sdr.codes import with_code
from pnc_sdr.config import Config, LinkConfig, as_understood, with_options
from pnc_sdr.config.responses import check_paths
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments import sweep_limits as limits
from pnc_sdr.experiments.sweeps.labels import flat_channel
from pnc_sdr.experiments.sweeps.mappings import Mappings, fingerprint
from pnc_sdr.experiments.sweeps.tally import Tally
from pnc_sdr.experiments.sweeps.variants import (
    Codes,
    UsersCode,
    Variants,
    code_fingerprint,
    fingerprints,
    named_variants,
)
from pnc_sdr.link.schemes import scheme_of

FORMAT_VERSION = 1
_BASICS = ("scheme", "modulation", "fec", "profile", "snr_db", "seed", "align", "power_control")
_FORCED_ERRORS = ("phase_error_deg", "power_error_db", "timing_error_samples")
_CONDITIONS = ("phase_walk_deg_per_sqrt_ms", "latency_ms", "room", "speed_kmh")
# Every row has these, swept or not.
_USUAL_SETTINGS = (*_BASICS, *_FORCED_ERRORS, *_CONDITIONS, "decoder", "nodes", *sizes.KEYS)

_SNRS = ("snr_db", "downlink_snr_db")  # on radios, the receivers make these


@dataclass(frozen=True)
class Point:
    config: Config
    settings: dict[str, Any]  # the first columns of its row
    code: UsersCode

    def run_config(self, run: int) -> Config:
        """Return a run's config. All points use the same seeds, and so the same channels."""
        if run == 0:
            return self.config
        # Below 2**53, which any JSON reader keeps exact.
        seed = int(np.random.default_rng([self.config.channel.seed, run]).integers(2**53))
        return with_options(self.config, seed=seed)


class Plan:
    def __init__(
        self,
        config: Config,
        settings: dict[str, Any],
        mappings: Mappings,
        frames: int,
        runs: int | None,
        errors: int | None,
        variants: Variants | None = None,
        radios: bool = False,
        codes: Codes | None = None,
    ) -> None:
        self.frames = whole_number("frames", frames, 1, limits.MAX_FRAMES)
        self.errors = None if errors is None else whole_number("errors", errors, 1, 10**9)
        if runs is None:
            runs = math.ceil(self.frames / limits.USUAL_RUN_FRAMES)
            runs = min(max(runs, limits.FEWEST_USUAL_RUNS), self.frames)
        fewest_runs = math.ceil(self.frames / limits.MAX_RUN_FRAMES)
        self.runs = whole_number("runs", runs, fewest_runs, self.frames)
        self.mappings, self.variants = mappings, variants or named_variants(None)
        self.codes = codes or {None: None}
        users = {
            (mapping, variant): {
                label: UsersCode(mappings[mapping], self.variants[variant], code)
                for label, code in self.codes.items()
            }
            for mapping, variant in itertools.product(mappings, self.variants)
        }

        given = {key: _values(key, value) for key, value in settings.items() if value is not None}
        self._is_fec_idle = "fec" in given and None not in self.codes
        if any(self.codes):  # users' codes are values of `fec`
            ours = given.get("fec", [config.link.fec])
            given["fec"] = [fec for label in self.codes for fec in ([label] if label else ours)]
        if math.prod(map(len, given.values())) * len(users) > limits.MAX_POINTS:
            raise BadInput(
                f"this sweep has over {limits.MAX_POINTS} points, which is the limit. "
                "Use fewer values, or split it."
            )
        self.radios, self.sets_snr = radios, not given.keys().isdisjoint(_SNRS)
        if radios:
            _check_for_radios(config, given)
        else:  # whatever radios the config names, so that it has the channel's latency
            on_air = [name for name in config.topology.names if not config.is_emulated(name)]
            config = with_options(
                config, **{n: {"radio": f"virtual-{config.node(n).radio}"} for n in on_air}
            )
        self._base = with_options(config, **{key: values[0] for key, values in given.items()})
        understood = {key: _understood(self._base, key, values) for key, values in given.items()}
        # SNR goes last, so that the rows of one curve are together.
        axes = dict(sorted(understood.items(), key=lambda axis: axis[0] == "snr_db"))
        self.points = [
            _point(self._base, dict(zip(axes, chosen, strict=True)), by_code, *labels)
            for labels, by_code in users.items()
            for chosen in itertools.product(*(axis.values() for axis in axes.values()))
        ]
        # Read once, and sent along with each run, since a worker may be on another host.
        files = sorted(check_paths(point.config for point in self.points))
        self._responses = {file: Path(file).read_bytes() for file in files}
        shown: dict[str, Any] = {"mapping": mappings, "variant": self.variants, **axes}
        self.axes = {key: list(values) for key, values in shown.items() if len(values) > 1}

    def responses_of(self, config: Config) -> dict[str, bytes]:
        """Return the contents of this config's response files, by the name of the channel path."""
        files = {path: config.channel.draws(path).response for path in config.topology.paths}
        return {path: self._responses[file] for path, file in files.items() if file}

    def run_frames(self, run: int) -> int:
        return self.frames // self.runs + (run < self.frames % self.runs)

    def is_finished(self, tallies: Sequence[Tally]) -> bool:
        """Whether a point is done, given the tallies of its first runs in order.

        The error limit applies only after several runs, so that one bad channel cannot end a point.
        """
        if len(tallies) >= self.runs or not all(tally.is_reached for tally in tallies):
            return True
        if self.errors is None or len(tallies) < limits.FEWEST_USUAL_RUNS:
            return False
        at_relay = sum((tally.relay or tally.end_to_end).wrong_frames for tally in tallies)
        return min(at_relay, sum(tally.end_to_end.wrong_frames for tally in tallies)) >= self.errors

    def idle_settings(self) -> list[str]:
        """Return a warning for each setting with no effect, whose flat curve could mislead."""
        links = [point.config.link for point in self.points]
        names = self._base.topology.paths
        paths = [self._base.channel.draws(name) for name in names]
        rooms = [point.config.channel.room_of(name) for point in self.points for name in names]
        maps_nothing = not any(scheme_of(link).decodes_collisions for link in links)
        has_mapping, is_auto = any(self.mappings.values()), all(link.is_auto for link in links)
        is_idle = {
            "a forced phase error does nothing where alignment is off": any(
                link.phase_error_deg and not link.align for link in links
            ),
            "a forced power error does nothing without power control": any(
                link.power_error_db and not (link.power_control and scheme_of(link).controls_power)
                for link in links
            ),
            "the mapping does nothing where no relay decodes a collision": has_mapping
            and maps_nothing,
            "fec and decoder do nothing on auto, which chooses both": is_auto
            and not self.axes.keys().isdisjoint({"fec", "decoder"}),
            "fec does nothing beside a code. To compare them, list None or built-in among the "
            "codes": self._is_fec_idle,
            "snr_db does nothing where every path has its own SNR": "snr_db" in self.axes
            and all(own.snr_db is not None for own in paths),
            "a K factor does nothing in the still room, without taps or a speed": any(
                room.k_factor_db > -math.inf and not (room.taps or room.speed_kmh) for room in rooms
            ),
            "the room does nothing where every path has a response": all(o.response for o in paths)
            and not self.axes.keys().isdisjoint({"room", "speed_kmh", "taps", "k_factor_db"}),
        }
        return [text for text, applies in is_idle.items() if applies]

    def describe(self) -> dict[str, Any]:
        """Return all that the results depend on, for JSON. The config is the first point's."""
        links = [point.config.link for point in self.points]
        modulations = {name for link in links for name, _ in link.ladder}
        hashes = {file: hashlib.sha256(data).hexdigest() for file, data in self._responses.items()}
        names = self._base.topology.names
        codes = {label: code_fingerprint(code) for label, code in self.codes.items() if code}
        bench = {"radios": {name: self._base.node(name).radio for name in names}}
        bench_keys = bench | {"snr_by": "noise" if self.sets_snr else None} if self.radios else {}
        return {
            "sweep_version": FORMAT_VERSION,
            "pnc_sdr_version": __version__,
            "emulated": self._base.has_emulator,
            "seed": self._base.channel.seed,
            "frames": self.frames,
            "runs": self.runs,
            "errors": self.errors,
            "axes": self.axes,
            "mappings": {n: fingerprint(n, m, modulations) for n, m in self.mappings.items()},
            "variants": {label: fingerprints(r) for label, r in self.variants.items()},
            "config": as_understood(self._base),
            **bench_keys,
            **({"codes": codes} if codes else {}),
        } | ({"responses": hashes} if hashes else {})


def _check_for_radios(config: Config, given: dict[str, list[Any]]) -> None:
    if emulated := sorted(given.keys() - {*LinkConfig.model_fields, *_SNRS, "seed"}):
        raise BadInput(
            f"{emulated[0]} cannot be set on radios, where only the SNR, the seed and the keys of "
            "[link] can. Leave it out, or sweep on the emulator."
        )
    if "downlink_snr_db" in given and "snr_db" not in given:
        raise BadInput("on radios, downlink_snr_db needs the uplink's snr_db as well. Give both.")
    for name in config.topology.names:
        config.device(name)  # refuses a real radio that has no address


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, int | float | np.integer) and low <= value <= high and value % 1 == 0:
        return int(value)
    raise BadInput(f"{name} cannot be {value!r:.60}: use a whole number from {low} to {high}.")


def _values(key: str, given: Any) -> list[Any]:
    given = given.tolist() if isinstance(given, np.ndarray) and given.ndim == 0 else given
    is_one = isinstance(given, str | dict) or not isinstance(given, Iterable)
    values = [given] if is_one else list(itertools.islice(given, limits.MAX_POINTS + 1))
    if key.endswith("taps") and values and _is_pair_of_numbers(values[0]):
        values = [values]
    if not values:
        raise BadInput(f"{key} has no values. Give one or more.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _is_pair_of_numbers(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(x, int | float) for x in value)


def _understood(base: Config, key: str, values: list[Any]) -> dict[Any, Any]:
    """Each distinct value as it was given, by the form in which a row shows it."""
    distinct: dict[Any, Any] = {}
    for value in values:
        settings = _flat(with_options(base, **{key: value}))
        if value is None or key not in settings:
            raise BadInput(
                f"{key} cannot be swept over {value!r:.60}. Sweep a number, name or switch of "
                "[link] or [channel], and put the rest in the config."
            )
        distinct.setdefault(settings[key], value)
    return distinct


def _point(
    base: Config,
    changes: dict[str, Any],
    by_code: dict[str | None, UsersCode],
    mapping: str,
    variant: str,
) -> Point:
    config = with_options(base, **changes)
    code = by_code.get(config.link.fec) or by_code[None]
    config = with_code(config, code.channel_code)
    settings = _flat(config)
    other_snrs = [key for key in settings if key.endswith("_snr_db") and settings[key] is not None]
    columns = {key: settings[key] for key in (*_USUAL_SETTINGS, *changes, *other_snrs)}
    if not config.has_emulator:
        columns |= dict.fromkeys(("profile", *_CONDITIONS))
    columns |= config.link.mode_in_use() | {"mapping": mapping, "variant": variant}
    return Point(config, columns, code)


def _flat(config: Config) -> dict[str, Any]:
    sections = as_understood(config)
    settings = sections["link"] | flat_channel(sections["channel"])
    return {k: v for k, v in settings.items() if not isinstance(v, dict | list | tuple)}
