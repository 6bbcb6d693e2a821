"""The config's [link] section."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field, WrapValidator, model_validator

from pnc_sdr import modes
from pnc_sdr.config.topology import LONGEST_CHAIN, TWO_WAY_RELAY
from pnc_sdr.config.values import Hertz, Section, one_of, within
from pnc_sdr.sizes import WAVEFORMS, Sizes, sizes_of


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
