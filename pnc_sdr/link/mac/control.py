"""The relay's control field: the beacon's clock, what a broadcast carries, and the reports."""

import math
from dataclasses import dataclass, field
from functools import cache
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

from pnc_sdr import modes
from pnc_sdr.config import LinkConfig
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.senders import N1, N3

AIR_VERSION = 2
CYCLE_MODULUS = 1 << 16
MAX_AGE = 31
MAX_DELAY_SAMPLES = 511

# Each field's width in bits, in the order sent. Version 1 had its code rate in the place of "mark",
# and never used the value 3, so its ends refuse these beacons.
_COMMON_BITS = {"cycle": 16, "scheme": 3, "mark": 2, "slot": 1, "ready": 1, "age": 5}
_COMMON_BITS |= {"header_senders": 2, "payload_senders": 2, "version": 3, "has_axes": 1}
_COMMON_BITS |= {"modulation": 2, "code": 2, "turns": 2, "delay_1": 11, "delay_3": 11}
_PHASE_BITS = {"phase_1": 8, "phase_3": 8, "balance": 10, "snr": 6}
_AUTO_BITS = {
    "payload_mode": 3,
    "is_extra": 1,
    "owner_0": 3,
    "mode_0": 3,
    "owner_1": 3,
    "mode_1": 3,
}
_MARK = _AUTO_CODE = 3
_SIGNED = ("delay_1", "delay_3", "balance")
_REPORTS = ((N1, "delay_1", "phase_1"), (N3, "delay_3", "phase_3"))
_DELAY_STEPS = 1023  # on a square law: 0.014 sample apart at 0.1, and 1 apart at the limit
PHASE_STEP_RAD = 2 * math.pi / 256
_BALANCE_STEP_DB = 1 / 12
_LEAST_SNR_DB = -10


class Mode(NamedTuple):
    """What all nodes must agree on. Each number is an index into a list in pnc_sdr.modes."""

    version: int
    scheme: int
    modulation: int
    code: int
    has_axes: int = 0  # QPSK carries a codeword on each axis, for the joint decoder


_MODE_FIELDS = itemgetter(*Mode._fields)


class Grant(NamedTuple):
    """Who may send in an uplink slot, and how. With no owner, the usual end sends no data."""

    owner: int
    mode: int


def mode_of(link: LinkConfig) -> Mode:
    scheme = modes.SCHEMES.index(link.scheme)
    if link.is_auto:
        return Mode(AIR_VERSION, scheme, 0, _AUTO_CODE)
    modulation = modes.MODULATIONS.index(link.modulation)
    if modes.own_code_sizes(link.fec):  # it shares auto's number, which has the modulation 0
        return Mode(AIR_VERSION, scheme, 1 + modulation, _AUTO_CODE)
    code = modes.CODE_RATES.index(link.fec)
    has_axes = link.modulation == "qpsk" and scheme_of(link).frame.payload.can_turn
    return Mode(AIR_VERSION, scheme, modulation, code, has_axes)


def describe_mode(mode: Mode) -> str:
    lists = (modes.SCHEMES, modes.MODULATIONS, modes.CODE_RATES, modes.DECODERS)
    names = [dict(enumerate(x)).get(n, "unknown") for x, n in zip(lists, mode[1:], strict=True)]
    if mode.code == _AUTO_CODE:
        names[1:3] = (modes.AUTO, *modes.MODULATIONS)[mode.modulation], "by a user's code"
    return modes.describe(*names)


def probing_end(cycle: int) -> int:
    """Return the end that probes in this cycle, and whose SNR is reported for this cycle."""
    return N3 if cycle % 2 else N1


def pack_bits(values: dict[str, Any], widths: dict[str, int]) -> bytes:
    word = 0
    for name, bits in widths.items():
        word = word << bits | values[name] & ~(-1 << bits)
    return word.to_bytes(sum(widths.values()) // 8, "big")


def unpack_bits(word: bytes, widths: dict[str, int], signed: tuple[str, ...]) -> dict[str, int]:
    values, rest, left = {}, int.from_bytes(word, "big"), 8 * len(word)
    for name, bits in widths.items():
        left -= bits
        values[name] = rest >> left & (1 << bits) - 1
    for name in values.keys() & signed:
        values[name] -= values[name] >> widths[name] - 1 << widths[name]
    return values


def delay_in_steps(delay_samples: float) -> int:
    share = delay_samples / MAX_DELAY_SAMPLES
    return round(math.copysign(_DELAY_STEPS * math.sqrt(abs(share)), share))


def delay_of_steps(steps: int) -> float:
    return MAX_DELAY_SAMPLES * (steps / _DELAY_STEPS) * abs(steps / _DELAY_STEPS)


def sweep_of(frequency: float, burst_samples: int) -> float:
    """Return how far a burst turns while it lasts, as far as a phase field can say it."""
    most_rad = math.pi - PHASE_STEP_RAD
    return min(max(2 * math.pi * frequency * burst_samples, -most_rad), most_rad)


def frequency_of_sweep(sweep_rad: float, burst_samples: int) -> float | None:
    """The inverse. 0 is no measurement, since that is what the relays of release 0.2 send."""
    return math.remainder(sweep_rad / (2 * math.pi), 1) / burst_samples if sweep_rad else None


def unwrapped_cycle(cycle: int, near: int) -> int:
    return near + (cycle - near + CYCLE_MODULUS // 2) % CYCLE_MODULUS - CYCLE_MODULUS // 2


def _per_end() -> dict[int, float]:
    return {N1: 0.0, N3: 0.0}


@dataclass
class Control:
    MOST_BALANCE_DB: ClassVar[float] = math.inf  # the field holds more than power control asks

    cycle: int
    mode: Mode
    slot: int = 0  # which downlink slot of the cycle this is
    ready: bool = False  # both ends are ranged and heard, and may send at once
    age: int = 0  # the uplink that is carried and reported on was this many cycles ago
    header_senders: int = 0  # whose headers are in the XOR; only their reports are valid
    payload_senders: int = 0
    delay_samples: dict[int, float] = field(default_factory=_per_end)
    # If one end sent alone, the other's phase is the `sweep_of` that burst.
    phase_rad: dict[int, float] = field(default_factory=_per_end)
    balance_db: float = 0.0  # how much more power N1 should send than N3
    snr_db: float = 0.0  # of the end that `probing_end` gives for that uplink's cycle
    turns: int = 0  # the payload is w1 + jᵗ w3, where t is this
    # Only on `auto`
    payload_mode: int = 0
    is_extra: bool = False  # then `slot` is the uplink slot that this burst has borrowed
    grants: tuple[Grant, ...] = ()  # for the uplink slots of a later cycle

    def pack(self, frame: FrameFormat) -> bytes:
        values = vars(self) | self.mode._asdict() | {"mark": _MARK}
        values["owner_0"], values["mode_0"] = self.grants[0] if self.grants else (0, 0)
        values["owner_1"], values["mode_1"] = self.grants[1] if self.grants[1:] else (0, 0)
        for end, delay, phase in _REPORTS:
            values[delay] = delay_in_steps(self.delay_samples[end])
            values[phase] = round(self.phase_rad[end] / PHASE_STEP_RAD)
        values["balance"] = round(self.balance_db / _BALANCE_STEP_DB)
        values["snr"] = min(max(round(self.snr_db - _LEAST_SNR_DB), 0), 63)
        return pack_bits(values, _widths(frame))

    @classmethod
    def unpack(cls, word: bytes, frame: FrameFormat) -> "Control":
        """Parse a control field. Of version 1, only the mode and what is carried are valid."""
        values = dict.fromkeys(_PHASE_BITS, 0)
        values |= unpack_bits(word, _widths(frame), _SIGNED)
        mode = Mode(*_MODE_FIELDS(values))
        if values["mark"] != _MARK:
            scheme, modulation = divmod(values["scheme"], 2)
            mode, values["turns"] = Mode(1, scheme, modulation, (values["mark"] - 1) % 3), 0
        control = cls(values["cycle"], mode, values["slot"], bool(values["ready"]), values["age"])
        control.header_senders = values["header_senders"]
        control.payload_senders = values["payload_senders"]
        for end, delay, phase in _REPORTS:
            control.delay_samples[end] = delay_of_steps(values[delay])
            control.phase_rad[end] = values[phase] * PHASE_STEP_RAD
        control.balance_db = values["balance"] * _BALANCE_STEP_DB
        control.snr_db = values["snr"] + _LEAST_SNR_DB
        control.turns = values["turns"]
        if frame.is_adaptive:
            top = len(modes.LADDER) - 1
            control.payload_mode = min(values["payload_mode"], top)
            control.is_extra = bool(values["is_extra"])
            control.grants = tuple(
                Grant(values[f"owner_{n}"], min(values[f"mode_{n}"], top)) for n in (0, 1)
            )
        return control


@cache
def _widths(frame: FrameFormat) -> dict[str, int]:
    reports = _PHASE_BITS if frame.reports_phases else {}
    return _COMMON_BITS | reports | (_AUTO_BITS if frame.is_adaptive else {})


def mismatch_text(other: str, theirs: Mode, ours: Mode) -> str:
    if theirs == ours:
        return ""
    if theirs.version != ours.version:
        return (
            f"{other} speaks version {theirs.version} of the air interface, and this node "
            f"version {ours.version}. Run the same release of pnc-sdr on all nodes."
        )
    return (
        f"{other} runs {describe_mode(theirs)}, and this node {describe_mode(ours)}. "
        "Give all nodes the same [link] settings."
    )
