"""The config as a whole, and what follows from several of its sections."""

import math
from functools import cache
from typing import Any, Literal

from pydantic import model_validator

from pnc_sdr.config import values
from pnc_sdr.config.channel import ChannelConfig
from pnc_sdr.config.emulator import DEFAULT_PORT, EmulatorConfig
from pnc_sdr.config.link import LinkConfig
from pnc_sdr.config.profiles import PROFILES
from pnc_sdr.config.radio import NodeConfig
from pnc_sdr.config.topology import LONGEST_CHAIN, TWO_WAY_RELAY, Topology, node_number
from pnc_sdr.config.values import Section
from pnc_sdr.errors import BadInput

CONFIG_VERSION = 1
LARGEST_OFFSET = 0.12  # as a share of the sample rate; beyond it the signal's edge aliases
_SHORTEST_DEFAULT_LEAD_MS = 16.0
_REAL_CLOCK_LEAD_MS = 35.0  # four processes share a host that may pause any of them
_SHORTEST_EMULATED_LEAD_SAMPLES = 820  # with less, the emulator's steps would be too short
_USRP_LEAD_MS = 25.0
_PLUTO_THINKING_MS = 7.0  # the processing time that the default lead adds to a Pluto's buffering


class _Shared(Section):
    version: Literal[1] = 1
    """The version of the file's format."""
    link: LinkConfig = LinkConfig()
    channel: ChannelConfig = ChannelConfig()
    emulator: EmulatorConfig = EmulatorConfig()


_topology = cache(Topology)
_EachNode: Any = values.section_for_each_node(NodeConfig)


class Config(_EachNode, _Shared):
    @property
    def topology(self) -> Topology:
        return _topology(self.link.nodes)

    def node(self, name: str) -> NodeConfig:
        return getattr(self, name)

    @property
    def has_emulator(self) -> bool:
        """Whether the radios are emulated. Either all are or none is, so one node is checked."""
        return self.is_emulated(self.topology.reference)

    @property
    def has_virtual_time(self) -> bool:
        return self.has_emulator and self.emulator.clock == "virtual"

    def snr_db_at(self, name: str) -> float:
        """The weakest path's SNR, against the noise of this node's emulated receiver."""
        if name in self.topology.ends and self.channel.downlink_snr_db is not None:
            return self.channel.downlink_snr_db
        return min(map(self.channel.snr_db_of, self.topology.paths))

    def is_emulated(self, name: str) -> bool:
        """Whether this node's radio is on the emulated channel, not on the air."""
        return self.node(name).radio not in ("pluto", "usrp")

    def device(self, name: str) -> str:
        """Return the address for the radio's driver. It is never empty, which means any radio."""
        node = self.node(name)
        if node.radio == "virtual-pluto":
            return f"ip:{self.emulator.host}:{self.pluto_port(name)}"
        if node.radio == "virtual-n210":
            return f"type=usrp2,addr={self.n210_host(name)}"
        if self.is_b2xx(name) and "type=b200" not in node.device:
            return f"type=b200,serial=VIRTUAL{node_number(name)}"
        if node.device:
            return node.device
        if self.is_emulated(name):
            return self.emulator.address
        raise BadInput(
            f"{name}.device is empty, and nothing is opened or sent until it names a radio. "
            f"Set it to {node.device_forms}."
        )

    def is_b2xx(self, name: str) -> bool:
        node = self.node(name)
        is_real_one = node.radio == "usrp" and "type=b200" in node.device
        return is_real_one or node.radio in ("virtual-b210", "virtual-usrp")

    def n210_host(self, name: str) -> str:
        hosts, number = self.emulator.n210_hosts, node_number(name)
        return hosts[number - 1] if number <= len(hosts) else f"127.0.0.{1 + number}"

    def pluto_port(self, name: str) -> int:
        ports, number = self.emulator.pluto_ports, node_number(name)
        return ports[number - 1] if number <= len(ports) else DEFAULT_PORT + number

    def check_one_host(self) -> None:
        """Check that each real radio has a `device` and that none repeats on the same host."""
        real = [name for name in self.topology.names if not self.is_emulated(name)]
        radios = [(self.node(n).host.rpartition("@")[2].lower(), self.device(n)) for n in real]
        for host, device in radios:
            if radios.count((host, device)) > 1:
                raise BadInput(f"two nodes have the device {device}. Give each its own radio.")

    def unnamed_devices(self) -> list[str]:
        return [n for n in self.topology.names if not (self.is_emulated(n) or self.node(n).device)]

    def worst_offset_hz(self) -> float:
        """How far apart two neighbours' carriers can be, within their crystals' tolerances."""
        topology = self.topology
        pairs = ((a, b) for a in topology.relays for b in topology.neighbours(a))
        ranges = ((self._crystal_range_ppm(a), self._crystal_range_ppm(b)) for a, b in pairs)
        return 1e-6 * self.link.carrier_hz * max(max(a[1] - b[0], b[1] - a[0]) for a, b in ranges)

    def _crystal_range_ppm(self, name: str) -> tuple[float, float]:
        if not self.is_emulated(name):
            limit_ppm = PROFILES[self.node(name).family].crystal_ppm
        elif (exact_ppm := self.channel.draws(name).crystal_ppm) is not None:
            return exact_ppm, exact_ppm
        else:
            limit_ppm = self.channel.impairments.crystal_ppm
        return -limit_ppm, limit_ppm

    def buffer_samples(self, name: str) -> int:
        """The length of a Pluto's buffers: about 4 ms unless configured."""
        about_4_ms = 1024 * max(2, round(self.link.sample_rate_hz / 250e3))
        return self.node(name).buffer_samples or about_4_ms

    def lead_ms(self, name: str) -> float:
        """Return how long before a burst's start the node must commit to sending it."""
        node = self.node(name)
        if node.lead_ms is not None:
            return node.lead_ms
        latency_ms = self._latency_ms(name)
        if self.is_emulated(name) and self.emulator.clock == "real":
            latency_ms = max(latency_ms, _REAL_CLOCK_LEAD_MS)
        if node.family == "pluto":
            return max(latency_ms, float(math.ceil(self._buffering_ms(name) + _PLUTO_THINKING_MS)))
        if node.family == "usrp":
            # A USRP's bursts start early, padded with zeros.
            return max(latency_ms + 1, _USRP_LEAD_MS)
        return max(latency_ms, _SHORTEST_DEFAULT_LEAD_MS)

    def lead_samples(self, name: str) -> int:
        least = _SHORTEST_EMULATED_LEAD_SAMPLES * self.is_emulated(name)
        return max(least, round(self.lead_ms(name) / 1000 * self.link.sample_rate_hz))

    def least_lead_ms(self, name: str) -> float:
        """Return the shortest `lead_ms` that this config accepts for the node."""
        is_pluto = self.node(name).family == "pluto"
        return max(self._latency_ms(name), self._buffering_ms(name) * is_pluto)

    def transmit_queue_ms(self, name: str) -> float:
        """Return how long a burst waits in a Pluto's TX buffers, or 0 for any other radio."""
        is_pluto = self.node(name).family == "pluto"
        one_ms = 1000 * self.buffer_samples(name) / self.link.sample_rate_hz
        return (self._buffering_ms(name) - one_ms) * is_pluto

    def _latency_ms(self, name: str) -> float:
        return self.channel.impairments.latency_ms if self.is_emulated(name) else 0.0

    def _buffering_ms(self, name: str) -> float:
        """Return the delay in a Pluto's buffers.

        One buffer is being received, one is being filled, and the rest are in the kernel's TX
        queue.
        """
        buffers = self.node(name).kernel_buffers + 2
        return 1000 * buffers * self.buffer_samples(name) / self.link.sample_rate_hz

    @model_validator(mode="before")
    @classmethod
    def _counts_its_nodes(cls, given: Any) -> Any:
        """Default link.nodes to the number of the last node that has a section."""
        link = given.get("link", {}) if isinstance(given, dict) else None
        if not isinstance(link, dict) or "nodes" in link:
            return given
        last = max((node_number(key) for key in given if key in LONGEST_CHAIN.names), default=0)
        return given | {"link": link | {"nodes": last}} if last > TWO_WAY_RELAY.size else given

    @model_validator(mode="after")
    def _channel_fits(self) -> "Config":
        reference = self.topology.reference
        for key in ("snr_db", "taps", "k_factor_db", "speed_kmh", "los_doppler_hz", "response"):
            if self.channel.draws(reference).has(key):
                sections = " or ".join(f"[channel.{path}]" for path in self.topology.paths)
                raise ValueError(f"{reference} has no path of its own. Put its {key} in {sections}")
        paths = [self.channel.draws(path) for path in self.topology.paths]
        if any(p.snr_db is not None for p in paths) and any(p.path_gain_db for p in paths):
            raise ValueError("a path's snr_db and path_gain_db set the same thing. Keep one kind")
        half_band_hz = self.link.sample_rate_hz / 2
        for fault in self.channel.faults:
            if fault.node not in self.topology.names:
                raise ValueError(f"a fault is at {fault.node}, beyond the line. Raise link.nodes")
            if fault.kind == "tone" and abs(fault.frequency_hz) > half_band_hz:
                raise ValueError(
                    f"a tone at {fault.frequency_hz:g} Hz from the carrier is outside the sampled "
                    f"band. Use a frequency_hz within ±{half_band_hz:g}"
                )
        return self

    @model_validator(mode="after")
    def _radios_fit_together(self) -> "Config":
        if len({self.is_emulated(name) for name in self.topology.names}) > 1:
            radios = ", ".join(f"{name} is {self.node(name).radio}" for name in self.topology.names)
            raise ValueError(
                f"a real radio cannot hear an emulated one ({radios}). Make all real, or none"
            )
        for name in self.topology.names:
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
            if self.channel.draws(name).open_s and self.has_emulator and not self.is_b2xx(name):
                raise ValueError(
                    f'open_s applies only to a B2xx: set {name}.radio to "virtual-b210"'
                )
        for fault in self.channel.faults:
            is_n210 = self.node(fault.node).radio == "virtual-n210"
            if fault.kind in ("lost_packets", "set_time") and self.has_emulator and not is_n210:
                raise ValueError(
                    f'{fault.kind} is a fault of an N210: set {fault.node}.radio to "virtual-n210"'
                )
            if fault.kind in ("underflow", "unplug") and self.node(fault.node).radio == "emulator":
                raise ValueError(
                    f'an {fault.kind} needs a device: set {fault.node}.radio to "virtual-pluto" '
                    'or "virtual-b210"'
                )
        return self
