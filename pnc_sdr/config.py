"""The testbed's settings, validated. docs/config.md is the reference; config_file.py reads them."""

import dataclasses
import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from pnc_sdr.config_radio import DEFAULT_GAINS_DB as DEFAULT_GAINS_DB
from pnc_sdr.config_radio import MAX_BUFFER_SAMPLES as MAX_BUFFER_SAMPLES
from pnc_sdr.config_radio import NodeConfig
from pnc_sdr.config_radio import RadioKind as RadioKind
from pnc_sdr.config_radio import Reference as Reference
from pnc_sdr.config_values import AnyCase, Hertz, Section, lower_case, within
from pnc_sdr.errors import BadInput
from pnc_sdr.profiles import PROFILES, Impairments

CONFIG_VERSION = 1
NODE_NAMES = ("n1", "n2", "n3")
END_NAMES = ("n1", "n3")
MAX_FAULTS = 1000
_SHORTEST_DEFAULT_LEAD_MS = 16.0
_REAL_CLOCK_LEAD_MS = 35.0  # four processes share a host that may pause any of them
_USRP_LEAD_MS = 25.0
_PLUTO_THINKING_MS = 7.0  # what a Pluto's buffers leave of the default lead


def _address(value: Any) -> Any:
    """HOST:PORT, with or without tcp:// before it."""
    match = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", str(lower_case(value)))
    if not match or int(match[2]) > 65535:
        raise ValueError('write it as "tcp://127.0.0.1:5720", with a port up to 65535')
    return f"tcp://{match[1]}:{int(match[2])}"


Scheme = Annotated[Literal["pnc", "snc", "traditional", "anc"], AnyCase]
Modulation = Annotated[Literal["bpsk", "qpsk"], AnyCase]
Fec = Annotated[Literal["none", "1/2", "3/4"], AnyCase]
Profile = Annotated[Literal["ideal", "usrp", "pluto"], AnyCase]
NodeName = Annotated[Literal["n1", "n2", "n3"], AnyCase]
FaultKind = Annotated[
    Literal[
        "fade",
        "jammer",
        "drop",
        "stall",
        "frequency_step",
        "phase_jump",
        "gain_step",
        "overflow",
        "underflow",
        "late",
        "unplug",
    ],
    AnyCase,
]
_Port = Annotated[int, Field(ge=0, le=65535)]


def _level_db() -> Any:
    """A level that -inf switches off."""
    return Field(None, ge=float("-inf"), le=0, allow_inf_nan=True)


class LinkConfig(Section):
    scheme: Scheme = "pnc"
    modulation: Modulation = "bpsk"
    fec: Fec = "1/2"
    carrier_hz: Hertz = within(1e6, 6e9, 915e6)
    sample_rate_hz: Hertz = within(250e3, 20e6, 1e6)
    align: bool = True
    power_control: bool = True
    power_range_db: float = within(0, 40, 20.0)
    timeout_s: float = within(1, 86400, 10.0)
    start_timeout_s: float = within(1, 86400, 120.0)
    phase_error_deg: float = within(-180, 180, 0.0)
    power_error_db: float = within(-20, 20, 0.0)
    timing_error_samples: float = within(-24, 24, 0.0)


class RadioDraws(Section):
    """Exact values for one emulated radio, in place of those drawn from the seed."""

    crystal_ppm: float | None = within(-100, 100)
    tx_delay_samples: float | None = within(0, 70)
    start_s: float | None = within(0, 60)
    tx_phase_deg: float | None = within(-360, 360)
    rx_phase_deg: float | None = within(-360, 360)
    path_gain_db: float | None = within(0, 40)


class Fault(Section):
    kind: FaultKind
    at_s: float = Field(ge=0, le=1e6)
    node: NodeName = "n2"
    duration_s: float = within(0, 1e6, 0.5)
    level_db: float = within(-200, 60, 0.0)
    frequency_hz: float = within(-50e3, 50e3, 0.0)
    phase_deg: float = within(-360, 360, 0.0)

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
    snr_db: float = within(-40, 60, 15.0)
    seed: int = within(0, 2**63 - 1, 1)
    crystal_ppm: float | None = within(0, 100)
    phase_walk_deg_per_sqrt_ms: float | None = within(0, 30)
    frequency_walk_hz_per_sqrt_s: float | None = within(0, 1000)
    latency_ms: float | None = within(0, 250)
    tx_delay_samples: float | None = within(0, 70)
    start_spread_s: float | None = within(0, 60)
    imbalance_db: float | None = within(0, 40)
    echoes_db: tuple[Annotated[float, Field(ge=-100, le=0)], ...] | None = Field(
        default=None, max_length=8
    )
    dc_offset_db: float | None = _level_db()
    iq_image_db: float | None = _level_db()
    converter_bits: int | None = within(0, 16)
    leakage_db: float | None = within(-200, 40)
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
    clock: Annotated[Literal["virtual", "real"], AnyCase] = "virtual"
    pluto_ports: tuple[_Port, ...] = Field(default=(5721, 5722, 5723), min_length=3, max_length=3)

    @model_validator(mode="after")
    def _ports_differ(self) -> "EmulatorConfig":
        fixed = [port for port in self.pluto_ports if port]
        if len(set(fixed)) < len(fixed):
            raise ValueError("pluto_ports has a port twice. Give each Pluto its own")
        return self

    @property
    def host(self) -> str:
        return self.address.removeprefix("tcp://").rpartition(":")[0]

    @property
    def port(self) -> int:
        return int(self.address.rpartition(":")[2])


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
        return self.node(name).radio not in ("pluto", "usrp")

    def device(self, name: str) -> str:
        """What a Pluto's or USRP's driver is given. It is never empty, which would mean any."""
        node = self.node(name)
        if node.radio == "virtual-pluto":
            return f"ip:{self.emulator.host}:{self.emulator.pluto_ports[NODE_NAMES.index(name)]}"
        if node.device:
            return node.device
        if self.is_emulated(name):
            return self.emulator.address
        raise BadInput(
            f"{name}.device is empty, and nothing is opened or sent until it names a radio. "
            f"Set it to {node.device_forms}."
        )

    def check_one_host(self) -> None:
        """Before one host opens all three radios: each is named, and none twice."""
        devices = [self.device(name) for name in NODE_NAMES if not self.is_emulated(name)]
        for device in devices:
            if devices.count(device) > 1:
                raise BadInput(f"two nodes have the device {device}. Give each its own radio.")

    def unnamed_devices(self) -> list[str]:
        return [n for n in NODE_NAMES if not (self.is_emulated(n) or self.node(n).device)]

    def buffer_samples(self, name: str) -> int:
        """The length of a Pluto's buffers: about 4 ms unless configured."""
        about_4_ms = 1024 * max(2, round(self.link.sample_rate_hz / 250e3))
        return self.node(name).buffer_samples or about_4_ms

    def lead_ms(self, name: str) -> float:
        """How long before its first sample a node decides on a burst."""
        node = self.node(name)
        if node.lead_ms is not None:
            return node.lead_ms
        latency_ms = self._latency_ms(name)
        if self.is_emulated(name) and self.emulator.clock == "real":
            latency_ms = max(latency_ms, _REAL_CLOCK_LEAD_MS)
        if node.family == "pluto":
            return max(latency_ms, float(math.ceil(self._buffering_ms(name) + _PLUTO_THINKING_MS)))
        if node.family == "usrp":
            return max(latency_ms + 1, _USRP_LEAD_MS)  # its bursts start early, with zeros
        return max(latency_ms, _SHORTEST_DEFAULT_LEAD_MS)

    def node_as_understood(self, name: str) -> dict[str, Any]:
        """The keys that this node's radio has, with their defaults filled in."""
        return self.node(name).as_understood(self.lead_ms(name), self.buffer_samples(name))

    def _latency_ms(self, name: str) -> float:
        return self.channel.impairments.latency_ms if self.is_emulated(name) else 0.0

    def _buffering_ms(self, name: str) -> float:
        """A Pluto's: one buffer being received, one being filled, and the kernel's TX queue."""
        buffers = self.node(name).kernel_buffers + 2
        return 1000 * buffers * self.buffer_samples(name) / self.link.sample_rate_hz

    @model_validator(mode="after")
    def _radios_fit_together(self) -> "Config":
        if len({self.is_emulated(name) for name in NODE_NAMES}) > 1:
            radios = ", ".join(f"{name} is {self.node(name).radio}" for name in NODE_NAMES)
            raise ValueError(
                f"a real radio cannot hear an emulated one ({radios}). Make all three real, or none"
            )
        for name in NODE_NAMES:
            if self.node(name).family == "pluto" and self.lead_ms(name) < self._buffering_ms(name):
                raise ValueError(
                    f"{name}.lead_ms is less than the {self._buffering_ms(name):.1f} ms in its "
                    "buffers. Raise it, or lower buffer_samples or kernel_buffers"
                )
            if self.lead_ms(name) < self._latency_ms(name):
                raise ValueError(
                    f"{name}.lead_ms is less than the channel's latency of "
                    f"{self._latency_ms(name):g} ms, so every burst would be late. "
                    "Raise it, or lower channel.latency_ms"
                )
        for fault in self.channel.faults:
            if fault.kind in ("underflow", "unplug") and self.node(fault.node).radio == "emulator":
                raise ValueError(
                    f'an {fault.kind} needs a device: set {fault.node}.radio to "virtual-pluto" '
                    'or "virtual-usrp"'
                )
        return self
