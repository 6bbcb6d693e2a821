"""The config as a whole, with its [link] section."""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field, WrapValidator, model_validator

from pnc_sdr import modes
from pnc_sdr.config import values
from pnc_sdr.config.channel import ChannelConfig
from pnc_sdr.config.emulator import DEFAULT_PORT, EmulatorConfig
from pnc_sdr.config.profiles import PROFILES
from pnc_sdr.config.radio import NodeConfig
from pnc_sdr.config.topology import LONGEST_CHAIN, TWO_WAY_RELAY, Topology, node_number
from pnc_sdr.config.values import Hertz, Section, one_of, within
from pnc_sdr.errors import BadInput
from pnc_sdr.sizes import WAVEFORMS, Sizes, sizes_of

CONFIG_VERSION = 1
LARGEST_OFFSET = 0.12  # as a share of the sample rate; beyond it the signal's edge aliases
_SHORTEST_DEFAULT_LEAD_MS = 16.0
_REAL_CLOCK_LEAD_MS = 35.0  # four processes share a host that may pause any of them
_SHORTEST_EMULATED_LEAD_SAMPLES = 820  # with less, the emulator's steps would be too short
_USRP_LEAD_MS = 25.0
_PLUTO_THINKING_MS = 7.0  # the processing time that the default lead adds to a Pluto's buffering


def _or_own_code(value: Any, validate: Callable[[Any], str]) -> str:
    """`code=` puts the label of a user's code in place of the rate."""
    return value if isinstance(value, str) and modes.own_code_sizes(value) else validate(value)


SchemeName = Annotated[str, one_of(modes.SCHEMES)]
ModulationName = Annotated[str, one_of((*modes.MODULATIONS, modes.AUTO))]
DecoderName = Annotated[str, one_of(modes.DECODERS)]
CodeRate = Annotated[str, one_of(modes.CODE_RATES), WrapValidator(_or_own_code)]
WaveformName = Annotated[str, one_of(WAVEFORMS)]
Size = Annotated[int, Field(ge=1)]
_DEFAULT = WAVEFORMS["default"]


class LinkConfig(Section):
    """What must be the same on all nodes."""

    scheme: SchemeName = modes.SCHEMES[0]
    """PNC, the XOR of decoded frames (`snc`), plain relaying, or amplify and forward (`anc`)."""
    modulation: ModulationName = modes.MODULATIONS[0]
    """The payload's modulation. [`auto`](modes.md#auto) also chooses `fec` and `decoder`."""
    fec: CodeRate = modes.CODE_RATES[0]
    """The payload's LDPC rate. With [your own code](codes.md), this becomes its name and size."""
    carrier_hz: Hertz = within(1e6, 6e9, 915e6)
    """The carrier of both uplink and downlink. Your radio's tuning range may be narrower."""
    sample_rate_hz: Hertz = within(250e3, 20e6, 1e6)
    """The signal's bandwidth is 69 % of this."""
    align: bool = True
    """Carrier-phase alignment of the two ends, in `pnc` and `anc`."""
    power_control: bool = True
    """The stronger end reduces its power. Only `pnc` uses it."""
    power_range_db: float = within(0, 40, 20.0)
    """The largest such reduction."""
    timeout_s: float = within(1, 86400, 10.0)
    """Air time without progress before a node gives up."""
    start_timeout_s: float = within(1, 86400, 120.0)
    """The same limit until data first gets through. If it is not set, `exchange` uses `timeout_s`.
    It is also the wall-clock time that `exchange` gives each USRP to open."""
    phase_error_deg: float = within(-180, 180, 0.0)
    """For experiments: a deliberate phase offset of N3 from N1."""
    power_error_db: float = within(-20, 20, 0.0)
    """For experiments: N3 arrives this much stronger than N1."""
    timing_error_samples: float = within(-24, 24, 0.0)
    """For experiments: N3 arrives [this late](sweeps.md#timing-error)."""
    decoder: DecoderName = modes.DECODERS[0]
    """The relay's decoder. [`joint`](modes.md#the-joint-decoder) works at any phase."""
    nodes: int = within(TWO_WAY_RELAY.size, LONGEST_CHAIN.size, TWO_WAY_RELAY.size)
    """More than three make a [chain](chain.md). If not set, the last node with a section."""
    waveform: WaveformName = "default"
    """A [named set](waveforms.md) of the next four keys. Each of those overrides it."""
    fft_size: Size = _DEFAULT.fft_size
    """A power of two from 64 to 2048. 11/16 of the bins are used."""
    prefix_samples: Size = _DEFAULT.prefix_samples
    """The cyclic prefix: a multiple of 8, up to a quarter of `fft_size`."""
    codeword_bits: Size = _DEFAULT.codeword_bits
    """The length of a codeword: a multiple of 96, from 576 to 9216."""
    codewords: Size = _DEFAULT.codewords
    """Codewords in a BPSK burst. If not set, it changes as far as a burst of 12 to 256 symbols
    needs."""

    @model_validator(mode="after")
    def _sizes_work(self) -> "LinkConfig":
        """Fill in the sizes that were not given. They stay unset, and so follow `waveform`."""
        given = {key: getattr(self, key) for key in Sizes._fields if key in self.model_fields_set}
        vars(self).update(sizes_of(self.waveform, given)._asdict())
        return self

    @model_validator(mode="after")
    def _suits_a_chain(self) -> "LinkConfig":
        reasons = {
            "anc would add up the noise of every hop, and no hop could retransmit a lost frame. "
            "Use another scheme": self.scheme == "anc",
            "frames are combined at each hop, so all nodes must keep one mode. "
            "Use a modulation other than auto": self.is_auto,
            "an inner node needs the plain XOR to remove its own frame. "
            "Use the decoder xor": self.decoder == "joint",
        }
        for reason, applies in reasons.items():
            if applies and self.nodes > TWO_WAY_RELAY.size:
                raise ValueError(f"beyond three nodes, {reason}")
        return self

    @model_validator(mode="after")
    def _suits_an_own_code(self) -> "LinkConfig":
        reasons = {
            "16qam adds digits modulo 4, and that code is binary. Use bpsk or qpsk": (
                self.modulation == "16qam"
            ),
            "auto chooses among our own codes. Use the modulation bpsk or qpsk": self.is_auto,
            "the joint decoder works on our own codes' checks. Use the decoder xor": (
                self.decoder == "joint"
            ),
        }
        for reason, applies in reasons.items():
            if applies and modes.own_code_sizes(self.fec):
                raise ValueError(f"{self.fec} cannot run here, since {reason}")
        return self

    @property
    def sizes(self) -> Sizes:
        return Sizes(*(getattr(self, key) for key in Sizes._fields))

    @property
    def is_auto(self) -> bool:
        """Whether the link picks its own mode. If so, `fec` and `decoder` are ignored."""
        return self.modulation == modes.AUTO

    @property
    def ladder(self) -> tuple[tuple[str, str], ...]:
        """Each modulation and code that the link may use."""
        return modes.LADDER if self.is_auto else ((self.modulation, self.fec),)

    def mode_in_use(self) -> dict[str, str]:
        chosen = dict.fromkeys(("fec", "decoder"), modes.AUTO) if self.is_auto else {}
        return self.model_dump(include=set(modes.KEYS)) | chosen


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
