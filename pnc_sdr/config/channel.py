"""The [channel] section: the emulated radios and paths, and the script of faults."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from pnc_sdr.config.profiles import OFF_DB, PROFILES, Impairments
from pnc_sdr.config.rooms import MAX_SPEED_KMH, ROOMS, Room, TapsSetting
from pnc_sdr.config.topology import TWO_WAY_RELAY
from pnc_sdr.config.values import AnyCase, NodeName, Section, one_of, section_for_each_node, within

MAX_FAULTS = 1000
_MAX_FREQUENCY_STEP_HZ = 50e3
_LEAST_LIKELY_SPREAD_NS = 20  # 6 m of path

_Values = TypeVar("_Values", Room, Impairments)
FaultKind = Annotated[
    Literal[
        "fade",
        "jammer",
        "tone",
        "drop",
        "stall",
        "frequency_step",
        "phase_jump",
        "gain_step",
        "overflow",
        "underflow",
        "late",
        "unplug",
        "lost_packets",
        "set_time",
    ],
    AnyCase,
]


def _level_db() -> Any:
    """Return the field for a level in dB, where -inf means off."""
    return Field(None, ge=float("-inf"), le=0, allow_inf_nan=True)


def _absolute(file: Any, info: ValidationInfo) -> str | None:
    """Resolve a path against the config's folder, so that it works from any working directory."""
    if file is None:
        return None
    if not isinstance(file, str | Path) or not file or "\0" in str(file):
        raise ValueError('name a file, such as "path.npy"')
    return str(Path((info.context or {}).get("folder", ""), file).absolute())


class _RoomKeys(Section):
    """The keys that override parts of the room, for all paths or for one."""

    taps: TapsSetting = None
    """The power delay profile: `flat`, `epa`, `eva`, `etu`, or up to 64 pairs of [ns, dB], with
    delays up to 50,000 ns."""
    k_factor_db: float | None = Field(default=None, ge=float("-inf"), le=60, allow_inf_nan=True)
    """The Rician K factor: the first tap's line-of-sight power over all scattered power. -inf is
    Rayleigh fading. In the `still` room it matters only at a speed above 0."""
    speed_kmh: float | None = within(0, MAX_SPEED_KMH)
    """The maximum Doppler shift is speed × carrier / c."""

    def changes_to(self, usual: _Values) -> _Values:
        """Return a room, or a profile's impairments, with the keys that this section gives."""
        given = {key: value for key in vars(usual) if (value := getattr(self, key)) is not None}
        return dataclasses.replace(usual, **given)


class RadioDraws(_RoomKeys):
    """Fixed values for one emulated radio and its path, which otherwise come from the seed and
    `[channel]`. A path leads from an end to the relay, or on a chain towards the middle. In
    `load_config` and `sweep`, prefix the key with the node: `n1_snr_db`."""

    crystal_ppm: float | None = within(-100, 100)
    """Its crystal's error."""
    drift_hz_per_s: float = within(-10e3, 10e3, 0.0)
    """Its crystal's steady drift, as it shows on the carrier. The sample clock follows."""
    tx_offset_hz: float = within(-10e3, 10e3, 0.0)
    """How far its TX carrier is above its RX carrier."""
    tx_delay_samples: float | None = within(0, 70)
    """Its TX delay."""
    start_s: float | None = within(0, 60)
    """When it starts."""
    tx_phase_deg: float | None = within(-360, 360)
    """The phase of its TX chain."""
    rx_phase_deg: float | None = within(-360, 360)
    """The phase of its RX chain."""
    path_gain_db: float | None = within(0, 40)
    """Only the difference between the paths matters. If you set one, the other defaults to 0."""
    snr_db: float | None = within(-40, 60)
    """The path's Es/N0, in place of `path_gain_db`. The other defaults to `channel.snr_db`."""
    los_doppler_hz: float = within(-1000, 1000, 0.0)
    """The Doppler shift of the path's line of sight, in both directions."""
    response: Annotated[str | None, BeforeValidator(_absolute)] = None
    """A file with [the path's impulse response](emulator.md#a-measured-or-ray-traced-path), in
    place of the room's. A relative name starts at the config's folder."""
    response_interval_ms: float | None = within(0.01, 1e6)
    """The time between that file's rows. Without it, a single column is read as taps."""
    open_s: float | None = within(0, 100)
    """The wall-clock time that a virtual B2xx takes to open, as if it loaded its firmware."""

    def has(self, key: str) -> bool:
        """Whether this key differs from its default."""
        return bool(getattr(self, key) != RadioDraws.model_fields[key].default)

    @model_validator(mode="after")
    def _has_one_response(self) -> "RadioDraws":
        for key in (*_RoomKeys.model_fields, "los_doppler_hz") if self.response else ():
            if self.has(key):
                raise ValueError(f"a response takes the place of {key}. Remove one of them")
        if self.response_interval_ms and not self.response:
            raise ValueError("response_interval_ms needs a response. Name a .npy file")
        return self


class Fault(Section):
    """One scheduled fault, of up to 1000. [Emulator](emulator.md#faults) has an example."""

    kind: FaultKind
    """What happens to the node.

    - `fade`: its paths are attenuated by `level_db`, whatever the sign.
    - `jammer`: it receives white noise at `level_db`.
    - `tone`: it receives a steady tone at `level_db`, `frequency_hz` from the nominal carrier,
      through its own crystal error and phase noise. Tones may overlap.
    - `drop`: its received samples are lost.
    - `overflow`: the same. A virtual Pluto latches its overflow bit, a virtual B2xx sends a new
      `rx_time` tag, and a virtual N210 reports the overflow and stops its stream.
    - `late`: its bursts miss their time, and are not sent.
    - `stall`: both `drop` and `late`, as when the host stalls.
    - `underflow`: a virtual Pluto sends zeros, which delays all later samples by as much. A virtual
      USRP cuts its bursts short.
    - `unplug`: a virtual Pluto or USRP is disconnected.
    - `lost_packets`: the network loses the next `packets` that a virtual N210 receives.
    - `set_time`: a virtual N210's time is set to `time_s`, as by another program.
    - `frequency_step`: its oscillator shifts by `frequency_hz`.
    - `phase_jump`: its TX phase jumps by `phase_deg`, which it cannot see in the beacons.
    - `gain_step`: its TX gain changes by `level_db`.
    """
    at_s: float = Field(ge=0, le=1e6)
    """When, in air time since the emulator started."""
    node: NodeName = TWO_WAY_RELAY.reference
    """The node that it affects."""
    duration_s: float = within(0, 1e6, 0.5)
    """How long it lasts. The steps, `phase_jump` and `unplug` are permanent."""
    level_db: float = within(-200, 60, 0.0)
    """Required for `fade` and `gain_step`, and for `jammer` and `tone`, where it is relative to the
    weaker signal."""
    frequency_hz: float = within(-10e6, 10e6, 0.0)
    """Required for `frequency_step`, within ±50e3, and `tone`, within half the sample rate."""
    phase_deg: float = within(-360, 360, 0.0)
    """Required for `phase_jump`. It is also a `tone`'s initial phase."""
    packets: int = within(1, 10_000, 1)
    """The number of packets that `lost_packets` drops."""
    time_s: float = within(0, 1e10, 0.0)
    """Required for `set_time`."""

    @model_validator(mode="after")
    def _has_its_size(self) -> "Fault":
        kinds_by_size = {
            "frequency_hz": ("frequency_step", "tone"),
            "phase_deg": ("phase_jump",),
            "time_s": ("set_time",),
            "level_db": ("fade", "jammer", "gain_step", "tone"),
        }
        for size, kinds in kinds_by_size.items():
            if self.kind in kinds and size not in self.model_fields_set:
                raise ValueError(f"a {self.kind} needs {size}")
        if self.kind != "tone" and abs(self.frequency_hz) > _MAX_FREQUENCY_STEP_HZ:
            raise ValueError(f"use a frequency_hz within ±{_MAX_FREQUENCY_STEP_HZ:g}")
        return self


_EachRadio: Any = section_for_each_node(RadioDraws)
_EchoDb = Annotated[float, Field(ge=-100, le=0)]


class ChannelConfig(_RoomKeys, _EachRadio):
    """The emulated channel, which real radios ignore. A key that is not set comes from the profile
    or the room. The weaker signal is the weaker of the two ends' signals, as received."""

    profile: Annotated[str, one_of(PROFILES)] = "usrp"
    """The [radios' impairments](emulator.md#profiles)."""
    room: Annotated[str, one_of(ROOMS)] = "still"
    """The [propagation](emulator.md#rooms) between the radios."""
    snr_db: float = within(-40, 60, 15.0)
    """Mean Es/N0 on a data subcarrier, on the weaker path, at nominal power and default gains. For
    a `virtual-b210`, it holds at the link budget's gains."""
    downlink_snr_db: float | None = within(-40, 60)
    """The same at the ends' receivers. If it is set, `snr_db` holds at the relay only."""
    seed: int = within(0, 2**63 - 1, 1)
    """Seeds the random draws of the radios' impairments, the paths and the noise."""
    crystal_ppm: float | None = within(0, 100)
    """Each radio's crystal error is within ± this. It shifts the carrier and the sample clock."""
    phase_walk_deg_per_sqrt_ms: float | None = within(0, 30)
    """Each oscillator's phase noise, as a random walk."""
    frequency_walk_hz_per_sqrt_s: float | None = within(0, 1000)
    """Each oscillator's frequency drift, as a random walk."""
    latency_ms: float | None = within(0, 250)
    """The shortest time from a received sample to a burst that depends on it. An earlier burst is
    lost. A virtual Pluto's latency comes from its buffers instead."""
    tx_delay_samples: float | None = within(0, 70)
    """The largest TX delay. The nodes do not know theirs."""
    start_spread_s: float | None = within(0, 60)
    """Each radio starts at a random time up to this."""
    imbalance_db: float | None = within(0, 40)
    """One path is stronger by up to this. [Chains](emulator.md#chains) have their own rule."""
    echoes_db: tuple[_EchoDb, ...] | None = Field(default=None, max_length=8)
    """The echoes 1, 2, ... samples late, each -100 to 0, on a path with no `taps` or `response`."""
    dc_offset_db: float | None = _level_db()
    """The receiver's DC offset, relative to the weaker signal."""
    iq_image_db: float | None = _level_db()
    """The I/Q image of each transmitter and receiver."""
    converter_bits: int | None = within(0, 16)
    """The converters' resolution. 0 is floating point, with no clipping."""
    leakage_db: float | None = within(-200, 40)
    """A radio's TX-to-RX leakage, relative to the weaker signal."""
    faults: tuple[Fault, ...] = Field(default=(), max_length=MAX_FAULTS)

    def draws(self, name: str) -> RadioDraws:
        return getattr(self, name)

    def snr_db_of(self, path: str) -> float:
        own_db = self.draws(path).snr_db
        return self.snr_db if own_db is None else own_db

    def room_of(self, path: str) -> Room:
        """Return a path's room: the named room, overridden by [channel], then by its own keys."""
        return self.draws(path).changes_to(self.changes_to(ROOMS[self.room]))

    def doubt_about_room(self, path: str) -> str | None:
        """Return a warning if a path's room is valid, but can hardly be what was meant."""
        own, room = self.draws(path), self.room_of(path)
        if own.response or not room.taps:
            return None
        if 0 < (last_ns := room.tap_list[-1][0]) < _LEAST_LIKELY_SPREAD_NS:
            unit, factor = ("seconds", "1e9") if last_ns < 1e-3 else ("µs", "1000")
            return (
                f"channel.{f'{path}.' * own.has('taps')}taps has no delay over {last_ns:g} ns, so "
                f"the path is flat. The delays look like {unit}: multiply them by {factor}."
            )
        if own.los_doppler_hz and room.k_factor_db == OFF_DB:
            return (
                f"channel.{path}.los_doppler_hz does nothing, since that path has no line of "
                "sight. Give it one with k_factor_db."
            )
        return None

    @property
    def impairments(self) -> Impairments:
        return self.changes_to(PROFILES[self.profile])
