"""A node's section of the config: which radio it has, and the keys that go with that radio."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from pnc_sdr.config.values import AnyCase, Section, within

MAX_BUFFER_SAMPLES = 1 << 18

# The default TX and RX gains in dB. Never raise them: a stored config would then transmit more
# power. At these gains the virtual radios, except the B210, give the channel's nominal levels.
DEFAULT_GAINS_DB = {"emulator": (0.0, 0.0), "pluto": (-30.0, 30.0), "usrp": (10.0, 20.0)}
B2XX_CABLE_GAINS_DB = (70.0, 50.0)  # from the link budget in docs/hardware.md
_GAIN_KEYS = ("tx_gain_db", "rx_gain_db")
_DEVICE_KEYS = ("radio", "lead_ms", "device", *_GAIN_KEYS)
_PLUTO_CHIP_KEYS = ("rx_tracking_s", "xo_correction_hz")
_HOST_KEYS = ("host", "program")
_KEYS_OF_FAMILY = {
    "emulator": ("radio", "lead_ms"),
    "pluto": (*_DEVICE_KEYS, "buffer_samples", "kernel_buffers", *_PLUTO_CHIP_KEYS),
    "usrp": (*_DEVICE_KEYS, "tx_antenna", "rx_antenna", "clock_source", "time_source"),
}
# A `device` must match these patterns. With a less specific address, libiio and UHD search the
# network and take the first radio that answers.
_DEVICE_FORMS = {
    "pluto": (
        r"ip:\w[\w.-]*(:\d{1,5})?|usb:\d+\.\d+\.\d+|serial=[\w-]+",
        '"serial=SERIAL", "ip:ADDRESS" or "usb:BUS.ADDRESS.INTERFACE"',
    ),
    "usrp": (
        r"(.*,)? *addr=\w[\w.-]*(,.*)?|(?=(.*,)? *type=b200(,|$))(.*,)? *serial=\w+(,.*)?",
        '"type=b200,serial=SERIAL" or "type=usrp2,addr=ADDRESS"',
    ),
}


# Both go on ssh's command line, so neither may hold an option or anything that a shell reads.
def _host(value: str) -> str:
    if value and not re.fullmatch(r"(\w[\w.-]{0,63}@)?\w[\w.-]{0,252}", value, re.ASCII):
        raise ValueError('write it as "lab-2" or "user@lab-2". A port goes in ~/.ssh/config')
    return value


def _program(value: str) -> str:
    if not re.fullmatch(r"(~/)?[\w./][\w./+-]{0,499}", value, re.ASCII):
        raise ValueError('give one path with no spaces, such as "~/venv/bin/pnc-sdr"')
    return value


RadioKind = Annotated[
    Literal[
        "emulator", "pluto", "virtual-pluto", "usrp", "virtual-usrp", "virtual-n210", "virtual-b210"
    ],
    AnyCase,
]
Reference = Annotated[Literal["internal", "external", "gpsdo", "mimo"], AnyCase]


class NodeConfig(Section):
    """A node and its radio. The first and the last node are the ends. A key that does not apply to
    the radio is refused, unless it has its default value. [Radios](hardware.md) says how to choose
    the values."""

    radio: RadioKind = "emulator"
    """The kind of radio. Real and emulated radios cannot be mixed.

    - `emulator`: a direct ZMQ connection to the emulated channel.
    - `pluto`: an ADALM-Pluto.
    - `usrp`: a B200, B210 or N210.
    - `virtual-pluto`: the Pluto adapter and the real libiio, on an emulated Pluto.
    - `virtual-n210`: the USRP adapter and the real UHD, on an emulated N210.
    - `virtual-b210`: the USRP adapter, on a model of gr-uhd and a B2xx. It needs the link budget's
      gains.
    - `virtual-usrp`: the same model, scaled to work at the default gains.
    """
    lead_ms: float | None = within(1, 250)
    """How long before a burst's start the node commits to sending it. If not set: 16 on the
    emulator, 25 on a USRP, and a Pluto's buffers plus 7, which makes 32. On the emulated channel
    that is raised to cover `latency_ms`, and to 35 on the real clock. A lead over 27 cycles, or
    under the latency, is refused."""
    device: str = Field(default="", max_length=500)
    """A Pluto's `serial=SERIAL` (on Linux), `ip:ADDRESS` or `usb:BUS.ADDRESS.INTERFACE`. A USRP's
    `type=b200,serial=SERIAL`, `type=usrp2,addr=ADDRESS` or, for other models, `addr=ADDRESS`, then
    any other UHD arguments. A real radio is not opened until this is set, and a form that would
    make the driver search is refused. Virtual radios read only a B2xx's `master_clock_rate`."""
    tx_gain_db: float | None = within(-90, 90)
    """If not set, -30 on a Pluto and 10 on a USRP. That is low: see the [link
    budget](hardware.md#link-budget). The device's own range is checked when it opens."""
    rx_gain_db: float | None = within(-10, 90)
    """If not set, 30 on a Pluto and 20 on a USRP. There is no AGC."""
    buffer_samples: int | None = within(1024, MAX_BUFFER_SAMPLES)
    """Pluto: each buffer's length, an even number. If not set, about 4 ms: 4096 at 1 MS/s."""
    kernel_buffers: int = within(2, 64, 4)
    """Pluto: the depth of the TX queue. Raise it after underflows."""
    tx_antenna: str = "TX/RX"
    """USRP: the port that sends."""
    rx_antenna: str = "RX2"
    """USRP: the port that receives."""
    clock_source: Reference = "internal"
    """USRP: the 10 MHz reference."""
    time_source: Reference = "internal"
    """USRP: the PPS."""
    rx_tracking_s: float = within(0, 1e9, 0.0)
    """Pluto: how long the chip's RX quadrature and RF DC tracking run on after the first probe. 1e9
    leaves them on."""
    xo_correction_hz: int | None = within(10e6, 80e6)
    """Pluto: the crystal's true frequency, in place of the stored one. It allows ±200 ppm."""
    host: Annotated[str, AfterValidator(_host)] = ""
    """HOST or USER@HOST: the node [runs there](hosts.md), through ssh. If empty, it runs here."""
    program: Annotated[str, AfterValidator(_program)] = "pnc-sdr"
    """The pnc-sdr command on that host: a name or a path, with no spaces."""

    @property
    def family(self) -> str:
        """The adapter that drives this radio: emulator, pluto or usrp."""
        is_usrp_model = self.radio in ("virtual-n210", "virtual-b210")
        return "usrp" if is_usrp_model else self.radio.removeprefix("virtual-")

    @property
    def gains_db(self) -> tuple[float, float]:
        tx_db, rx_db = DEFAULT_GAINS_DB[self.family]
        return (
            tx_db if self.tx_gain_db is None else self.tx_gain_db,
            rx_db if self.rx_gain_db is None else self.rx_gain_db,
        )

    @property
    def device_forms(self) -> str:
        """The valid forms of a Pluto's or USRP's `device`, as text for error messages."""
        return _DEVICE_FORMS[self.family][1]

    def cure_for_underflows(self, name: str) -> str:
        """A Pluto's buffers last about 4 ms at any rate, so only more of them outlast a pause."""
        if self.family != "pluto":
            return "Lower link.sample_rate_hz, or give its radio a less busy host."
        lead = f" and {name}.lead_ms with it," if self.lead_ms else ""
        return (
            f"Raise {name}.kernel_buffers from {self.kernel_buffers},{lead} "
            "or give it a USB controller of its own."
        )

    def as_understood(self, lead_ms: float, buffer_samples: int) -> dict[str, Any]:
        """Return the settings that apply to this kind of radio, with defaults filled in.

        The caller passes `lead_ms` and `buffer_samples`, whose defaults depend on other sections.
        """
        values = self.model_dump() | dict(zip(_GAIN_KEYS, self.gains_db, strict=True))
        values |= {"lead_ms": lead_ms, "buffer_samples": buffer_samples}
        keys = _KEYS_OF_FAMILY[self.family] + _HOST_KEYS * bool(self.host)
        return {key: values[key] for key in keys}

    @model_validator(mode="after")
    def _suits_its_radio(self) -> "NodeConfig":
        for key in self.model_dump(exclude_defaults=True):
            if key not in _KEYS_OF_FAMILY[self.family] + _HOST_KEYS:
                raise ValueError(f'radio = "{self.radio}" has no {key}. Remove it')
        if self.device and not re.fullmatch(_DEVICE_FORMS[self.family][0], self.device):
            raise ValueError(f"device must name one radio. Write it as {self.device_forms}")
        if (self.buffer_samples or 0) % 2:
            raise ValueError("a Pluto moves samples in pairs. Use an even buffer_samples")
        return self
