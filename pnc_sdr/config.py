"""The testbed's settings, validated. docs/config.md is the reference; config_file.py reads them."""

import dataclasses
import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pnc_sdr.profiles import PROFILES, Impairments

CONFIG_VERSION = 1
NODE_NAMES = ("n1", "n2", "n3")
END_NAMES = ("n1", "n3")
MAX_FAULTS = 1000
_SHORTEST_DEFAULT_LEAD_MS = 16.0
_HARDWARE_LEAD_MS = 50.0
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def _hertz(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.replace("_", "").strip().lower()
    match = re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d{1,2})?)\s*([kmg]?)(?:hz|s/s|sps)?", text)
    if not match:
        raise ValueError('write it as 915e6 or "915 MHz"')
    return float(Decimal(match[1]) * _PREFIXES[match[2]])


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _address(value: Any) -> Any:
    """HOST:PORT, with or without tcp:// before it."""
    match = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", str(_lower_case(value)))
    if not match or int(match[2]) > 65535:
        raise ValueError('write it as "tcp://127.0.0.1:5720", with a port up to 65535')
    return f"tcp://{match[1]}:{int(match[2])}"


Hertz = Annotated[float, BeforeValidator(_hertz)]
_AnyCase = BeforeValidator(_lower_case)
Scheme = Annotated[Literal["pnc", "snc", "traditional", "anc"], _AnyCase]
Modulation = Annotated[Literal["bpsk", "qpsk"], _AnyCase]
Fec = Annotated[Literal["none", "1/2", "3/4"], _AnyCase]
Profile = Annotated[Literal["ideal", "usrp", "pluto"], _AnyCase]
NodeName = Annotated[Literal["n1", "n2", "n3"], _AnyCase]
RadioKind = Annotated[Literal["emulator"], _AnyCase]
FaultKind = Annotated[
    Literal["fade", "jammer", "drop", "stall", "frequency_step", "phase_jump", "gain_step"],
    _AnyCase,
]


def _within(low: float, high: float, default: Any = None) -> Any:
    return Field(default, ge=low, le=high)


def _level_db() -> Any:
    """A level that -inf switches off."""
    return Field(None, ge=float("-inf"), le=0, allow_inf_nan=True)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LinkConfig(Section):
    scheme: Scheme = "pnc"
    modulation: Modulation = "bpsk"
    fec: Fec = "1/2"
    carrier_hz: Hertz = _within(1e6, 6e9, 915e6)
    sample_rate_hz: Hertz = _within(250e3, 20e6, 1e6)
    align: bool = True
    power_control: bool = True
    power_range_db: float = _within(0, 40, 20.0)
    timeout_s: float = _within(1, 86400, 10.0)
    start_timeout_s: float = _within(1, 86400, 120.0)
    phase_error_deg: float = _within(-180, 180, 0.0)
    power_error_db: float = _within(-20, 20, 0.0)
    timing_error_samples: float = _within(-24, 24, 0.0)


class RadioDraws(Section):
    """Exact values for one emulated radio, in place of those drawn from the seed."""

    crystal_ppm: float | None = _within(-100, 100)
    tx_delay_samples: float | None = _within(0, 70)
    start_s: float | None = _within(0, 60)
    tx_phase_deg: float | None = _within(-360, 360)
    rx_phase_deg: float | None = _within(-360, 360)
    path_gain_db: float | None = _within(0, 40)


class Fault(Section):
    kind: FaultKind
    at_s: float = Field(ge=0, le=1e6)
    node: NodeName = "n2"
    duration_s: float = _within(0, 1e6, 0.5)
    level_db: float = _within(-200, 60, 0.0)
    frequency_hz: float = _within(-50e3, 50e3, 0.0)
    phase_deg: float = _within(-360, 360, 0.0)

    @model_validator(mode="after")
    def _has_its_size(self) -> "Fault":
        sizes = {"frequency_step": "frequency_hz", "phase_jump": "phase_deg"}
        sizes |= dict.fromkeys(("fade", "jammer", "gain_step"), "level_db")
        if self.kind in sizes and sizes[self.kind] not in self.model_fields_set:
            raise ValueError(f"a {self.kind} needs {sizes[self.kind]}")
        return self


class ChannelConfig(Section):
    """The emulated channel. An impairment that is left out comes from the profile."""

    profile: Profile = "usrp"
    snr_db: float = _within(-40, 60, 15.0)
    seed: int = _within(0, 2**63 - 1, 1)
    crystal_ppm: float | None = _within(0, 100)
    phase_walk_deg_per_sqrt_ms: float | None = _within(0, 30)
    frequency_walk_hz_per_sqrt_s: float | None = _within(0, 1000)
    latency_ms: float | None = _within(0, 250)
    tx_delay_samples: float | None = _within(0, 70)
    start_spread_s: float | None = _within(0, 60)
    imbalance_db: float | None = _within(0, 40)
    echoes_db: tuple[Annotated[float, Field(ge=-100, le=0)], ...] | None = Field(
        default=None, max_length=8
    )
    dc_offset_db: float | None = _level_db()
    iq_image_db: float | None = _level_db()
    converter_bits: int | None = _within(0, 16)
    leakage_db: float | None = _within(-200, 40)
    n1: RadioDraws = RadioDraws()
    n2: RadioDraws = RadioDraws()
    n3: RadioDraws = RadioDraws()
    faults: tuple[Fault, ...] = Field(default=(), max_length=MAX_FAULTS)

    @property
    def impairments(self) -> Impairments:
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(Impairments)}
        overrides = {name: value for name, value in given.items() if value is not None}
        return dataclasses.replace(PROFILES[self.profile], **overrides)


class EmulatorConfig(Section):
    address: Annotated[str, BeforeValidator(_address)] = "tcp://127.0.0.1:5720"
    clock: Annotated[Literal["virtual", "real"], _AnyCase] = "virtual"


class NodeConfig(Section):
    radio: RadioKind = "emulator"
    lead_ms: float | None = _within(1, 250)


class Config(Section):
    version: Literal[1] = 1
    link: LinkConfig = LinkConfig()
    channel: ChannelConfig = ChannelConfig()
    emulator: EmulatorConfig = EmulatorConfig()
    n1: NodeConfig = NodeConfig()
    n2: NodeConfig = NodeConfig()
    n3: NodeConfig = NodeConfig()

    def node(self, name: str) -> NodeConfig:
        return {"n1": self.n1, "n2": self.n2, "n3": self.n3}[name]

    def is_emulated(self, name: str) -> bool:
        """Whether this node's radio is on the emulated channel, not on the air."""
        return self.node(name).radio == "emulator"

    def lead_ms(self, name: str) -> float:
        """How long before its first sample a node decides on a burst."""
        configured = self.node(name).lead_ms
        if configured is not None:
            return configured
        if self.is_emulated(name):
            return max(self.channel.impairments.latency_ms, _SHORTEST_DEFAULT_LEAD_MS)
        return _HARDWARE_LEAD_MS
