"""The link options, declared once for every command that takes them."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pnc_sdr import modes
from pnc_sdr.cli.flags import option, switch
from pnc_sdr.console.output import stderr

if TYPE_CHECKING:
    from pnc_sdr.config import Config

ROOM_HELP = "Multipath and fading: still (default), office, walking or hall."
SPEED_HELP = "The speed that sets the fading rate; overrides the room's."


def choices_text(names: tuple[str, ...]) -> str:
    return ", ".join([f"{names[0]} (default)", *names[1:]]) + "."


MODULATION_HELP = choices_text((*modes.MODULATIONS, modes.AUTO)) + " auto picks --fec too."
NODES_HELP = "The number of nodes in the line: 3 (default) to 33."
DECODER_HELP = "The relay's decoder: xor (default), or joint, which works at any phase."
WAVEFORM_HELP = "default; short, for a low delay; or wide, for a high sample rate."
SIZE_HELP = "Overrides the waveform's."


_PANEL = "Link options (each overrides the config)"
link_option = partial(option, panel=_PANEL)


@dataclass
class WaveformOptions:
    """The options of a command that only receives: no channel, no loops."""

    config_file: Path | None = link_option("--config FILE", "A testbed's TOML file.")
    scheme: str | None = link_option("--scheme NAME", choices_text(modes.SCHEMES))
    modulation: str | None = link_option("--modulation NAME", MODULATION_HELP)
    fec: str | None = link_option("--fec RATE", "LDPC rate: 1/2 (default), 3/4 or none.")
    decoder: str | None = link_option("--decoder NAME", DECODER_HELP)
    nodes: int | None = link_option("--nodes N", NODES_HELP)
    waveform: str | None = link_option("--waveform NAME", WAVEFORM_HELP)
    fft_size: int | None = link_option("--fft-size N", SIZE_HELP)
    prefix_samples: int | None = link_option("--prefix-samples N", SIZE_HELP)
    codeword_bits: int | None = link_option("--codeword-bits N", SIZE_HELP)
    codewords: int | None = link_option("--codewords N", SIZE_HELP)

    def load(self) -> "Config":
        from pnc_sdr.config import load_config

        options = asdict(self)
        for loop in ("align", "power_control"):
            options[loop] = False if options.pop(f"no_{loop}", False) else None
        return load_config(options.pop("config_file"), **options)


@dataclass
class LinkOptions(WaveformOptions):
    profile: str | None = link_option("--profile NAME", "Channel: usrp (default), pluto or ideal.")
    room: str | None = link_option("--room NAME", ROOM_HELP)
    speed_kmh: float | None = link_option("--speed KM/H", SPEED_HELP)
    snr_db: float | None = link_option("--snr DB", "Es/N0 on the weaker path (default 15).")
    seed: int | None = link_option("--seed N", "The emulated channel's random seed (default 1).")
    clock: str | None = link_option(
        "--clock NAME", "The emulator's clock: virtual (default) or real."
    )
    no_align: bool = switch("--no-align", "Switch carrier-phase alignment off.", _PANEL)
    no_power_control: bool = switch("--no-power-control", "Switch power control off.", _PANEL)

    def give_notice(self, keys: tuple[str, ...], text: str) -> None:
        """Accept options meant for another process, since scripts pass the same ones to all."""
        values = (getattr(self, key) for key in keys)
        if any(value is not None and value is not False for value in values):
            stderr.print(f"notice: {text}")
