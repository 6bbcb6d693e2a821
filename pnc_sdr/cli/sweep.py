"""pnc-sdr sweep"""

import inspect
import itertools
import logging
from collections import Counter
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pnc_sdr import modes
from pnc_sdr.cli import link_options
from pnc_sdr.cli.flags import JSON, option, switch, with_option_groups
from pnc_sdr.cli.replace_options import CODE, REPLACE, TRACEBACK, class_choices, replacement_choices
from pnc_sdr.cli.sweep_values import parse_values
from pnc_sdr.console.output import one_line, print_json, stderr, stdout
from pnc_sdr.console.progress import share_bar
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments.sweep_limits import DEFAULT_FRAMES, OURS

if TYPE_CHECKING:
    from pnc_sdr.experiments.sweeps import SweepResult

_PANEL = "Settings to sweep (each overrides the config)"
_Values = str | None
_setting = partial(option, panel=_PANEL)


@dataclass
class _Settings:
    """The config's keys that have an option. Points are ordered by these in turn, and SNR last."""

    snr_db: _Values = _setting("--snr DB", "Es/N0 on the weaker path (default 15).")
    scheme: _Values = _setting("--scheme NAMES", link_options.choices_text(modes.SCHEMES))
    modulation: _Values = _setting("--modulation NAMES", link_options.MODULATION_HELP)
    fec: _Values = _setting("--fec RATES", "LDPC rate: 1/2 (default), 3/4, none.")
    decoder: _Values = _setting("--decoder NAMES", link_options.DECODER_HELP)
    nodes: _Values = _setting("--nodes N", link_options.NODES_HELP)
    waveform: _Values = _setting("--waveform NAMES", link_options.WAVEFORM_HELP)
    fft_size: _Values = _setting("--fft-size N", link_options.SIZE_HELP)
    prefix_samples: _Values = _setting("--prefix-samples N", link_options.SIZE_HELP)
    codeword_bits: _Values = _setting("--codeword-bits N", link_options.SIZE_HELP)
    codewords: _Values = _setting("--codewords N", link_options.SIZE_HELP)
    profile: _Values = _setting("--profile NAMES", "Channel: usrp (default), pluto, ideal.")
    room: _Values = _setting("--room NAMES", link_options.ROOM_HELP)
    taps: _Values = _setting(
        "--taps NAMES", "Overrides the room's delay profile: flat, epa, eva, etu."
    )
    k_factor_db: _Values = _setting(
        "--k-factor DB", "Rician K: line-of-sight over scattered power."
    )
    speed_kmh: _Values = _setting("--speed KM/H", link_options.SPEED_HELP)
    n1_snr_db: _Values = _setting("--n1-snr DB", "Es/N0 on N1's path.")
    n3_snr_db: _Values = _setting("--n3-snr DB", "Es/N0 on N3's path.")
    downlink_snr_db: _Values = _setting(
        "--downlink-snr DB", "Es/N0 at the ends; --snr then applies to the uplink only."
    )
    seed: _Values = _setting("--seed N", "Seeds the channels and the data (default 1).")
    align: _Values = _setting("--align on,off", "Carrier-phase alignment.")
    power_control: _Values = _setting("--power-control on,off", "Power control.")
    latency_ms: _Values = _setting("--latency MS", "The latency from receiving to sending.")
    phase_walk_deg_per_sqrt_ms: _Values = _setting(
        "--phase-walk DEG", "Each radio's phase noise, per √ms."
    )
    phase_error_deg: _Values = _setting(
        "--phase-error DEG", "Force this phase difference between N1 and N3 at the relay."
    )
    power_error_db: _Values = _setting(
        "--power-error DB", "Force N3 to arrive this much stronger than N1."
    )
    timing_error_samples: _Values = _setting(
        "--timing-error SAMPLES", "Force N3 to arrive this much later than N1."
    )

    def values(self, switched_off: dict[str, bool]) -> dict[str, Any]:
        """Return the values of each key that was given."""
        flags = {field.name: cast(Any, field.default).param_decls[0] for field in fields(self)}
        texts = asdict(self)
        for key in filter(switched_off.get, switched_off):
            if texts[key] is not None:
                raise BadInput(f"{flags[key]} and --no{flags[key][1:]} are both given. Keep one.")
            texts[key] = "off"
        return {k: parse_values(flags[k], text) for k, text in texts.items() if text is not None}


@with_option_groups
def sweep(
    out: Path | None = option("--out DIR", "The folder for the tables, figures and HTML page."),
    frames: int = option("--frames N", "Frames that each end sends at a point.", DEFAULT_FRAMES),
    errors: int | None = option("--errors N", "End a point early at this many frame errors."),
    runs: int | None = option("--runs N", "Split a point's frames over this many seeded runs."),
    workers: int | None = option("--workers N", "Local processes (default: all cores)."),
    scheduler: str | None = option("--scheduler ADDRESS", "Run on this Dask cluster."),
    config: Path | None = option("--config FILE", "A testbed's TOML file."),
    radios: bool = switch("--radios", "Measure on the config's radios, which then transmit."),
    *,
    swept: _Settings,
    others: list[str] | None = _setting(
        "--set KEY=VALUES", "Any other config key, such as n1_speed_kmh=0,3."
    ),
    no_align: bool = switch("--no-align", "The same as --align off.", _PANEL),
    no_power_control: bool = switch(
        "--no-power-control", "The same as --power-control off.", _PANEL
    ),
    replace: list[str] | None = REPLACE,
    code: str | None = CODE,
    traceback: bool = TRACEBACK,
    as_json: bool = JSON,
) -> None:
    """Measure error rates and goodput on the emulator or on radios, beside theory.

    A setting takes a list (pnc,snc) or a range that includes its end (0:10:2).
    So does --replace: PhaseAligner=built-in,my_module:MyAligner compares the two.
    And so does --code: built-in,my_module:MyCode.
    After an interrupt, the same command resumes in the same --out.
    """
    settings = swept.values({"align": no_align, "power_control": no_power_control})
    from pnc_sdr.experiments import sweeps

    for text in others or ():
        key, sign, values = text.partition("=")
        key = key.strip().lower().replace("-", "_").replace(".", "_")
        if not (key and sign):
            raise BadInput(f"--set {text:.60} is no setting. Write it as n1_speed_kmh=0,3.")
        if key in settings or key in inspect.signature(sweeps.sweep).parameters:
            raise BadInput(f"--set {key} is given twice, or has an option of its own. Keep one.")
        settings[key] = parse_values(f"--set {key}", values)

    # Dask logs a traceback for each failure that we report in a line.
    dask_log = logging.getLogger("distributed")
    dask_log.handlers, dask_log.propagate = [logging.NullHandler()], False
    if stderr.is_terminal:  # the bar takes the place of a line for each point
        logging.getLogger(sweeps.__name__).setLevel(logging.WARNING)
    try:
        with share_bar("sweeping") as show:
            result = sweeps.sweep(
                config,
                frames=frames,
                errors=errors,
                runs=runs,
                replace=_variants(replace),
                code=None if code is None else class_choices(code),
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=show,
                radios=radios,
                **settings,
            )
    except KeyboardInterrupt:
        if out:
            stderr.print("interrupted: finished points are kept, and the same command resumes.")
        raise
    if as_json:
        print_json(result.as_json())
    else:
        _print_result(result, out)


def _variants(options: list[str] | None) -> dict[str, Any]:
    """Return each combination of the listed classes, labelled with the class names."""
    choices = replacement_choices(options)
    texts = [text for classes in choices.values() for text in classes if text]
    uses = Counter(text.rpartition(":")[2] for text in texts)

    def name(text: str) -> str:
        class_name = text.rpartition(":")[2]
        return class_name if uses[class_name] == 1 else text

    return {
        " + ".join(map(name, filter(None, chosen))) or OURS: dict(zip(choices, chosen, strict=True))
        for chosen in itertools.product(*choices.values())
    }


def _print_result(result: "SweepResult", out: Path | None) -> None:
    from pnc_sdr.experiments.sweeps import labels

    settings = [*result.about["axes"], "frames"]
    measures = [column for column in labels.MEASURES if column != "phase_rms_deg"]
    measures = ["measured_snr_db"] * ("radios" in result.about) + measures
    stdout.print(labels.caption(result.rows[0], result.about))
    # Laid out here, because rich's table cuts figures short to fit the terminal.
    notice = labels.lost_runs_notice(result.rows)
    keys = *settings, *measures, *["runs connected"] * bool(notice)
    words = [labels.heading(key).rpartition(" ")[::2] for key in keys]
    lines = [list(line) for line in zip(*words, strict=True)]
    for row in result.rows:
        cells = [labels.setting_text(row[key]) for key in settings]
        cells += [labels.measure_text(column, row[column]) for column in measures]
        lines.append(cells + [labels.connected_text(row)] * bool(notice))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        stdout.print("  ".join(map(str.rjust, line, widths)))
    if notice:
        stdout.print(notice)
    if out:
        stdout.print(f"Figures and intervals: {one_line(str(out / 'report.html'))}")
