"""pnc-sdr bench"""

from typing import Any

import typer

from pnc_sdr.cli.flags import JSON
from pnc_sdr.console.output import print_json, print_table, stderr, stdout
from pnc_sdr.console.progress import share_bar
from pnc_sdr.dependencies import require_gnuradio

_LABELS = {
    "liquid": "liquid-dsp's OFDM receiver",
    "liquid_wide": "liquid-dsp's, with wide's FFT",
    "stock_ofdm_rx": "GNU Radio's ofdm_rx",
    "relay": "relay, BPSK 1/2",
    "relay_qpsk": "relay, QPSK 3/4 at its limit",
    "end": "end, BPSK 1/2",
    "relay_wide": "relay, BPSK 1/2, wide",
    "end_wide": "end, BPSK 1/2, wide",
}


def bench(
    rounds: int = typer.Option(5, min=1, max=100, help="Runs of each flowgraph."),
    seconds: float = typer.Option(10, min=1, max=60, help="Air time in each run."),
    as_json: bool = JSON,
) -> None:
    """Measure the sample rate that this host sustains, beside liquid-dsp and stock GNU Radio."""
    require_gnuradio()
    from pnc_sdr.experiments.benchmark.run import run_bench

    stderr.print("Measuring. Leave the machine idle until this ends.")
    with share_bar("measuring") as show:
        result = run_bench(rounds, seconds, show)
    if as_json:
        print_json(result)
        return
    rows = []
    for name, figures in result["flowgraphs"].items():
        rates = [_with_spread(figures[key]) for key in ("msps_per_cpu", "msps_per_wall")]
        rows.append((_LABELS[name], *rates, f"{100 * figures['frame_error_rate']:.1f} %"))
    print_table(rows, ("median (range)", "MS/CPU-s", "MS/wall s", "lost"))
    stdout.print()
    shares = result["relay_stage_shares"].items()
    print_table([(name, f"{100 * share:.0f} %") for name, share in shares], ("relay stage", "CPU"))
    host = result["host"]
    stdout.print(
        f"\n{_against_liquid(result)}\n"
        f"The whole emulated testbed runs at {_with_spread(result['testbed'])} × real time.\n"
        f"One node on this host ({host['cpu']}, {host['cores']} cores) sustains about "
        f"{result['sustained_msps']:.1f} MS/s, with half its time to spare."
    )


def _with_spread(values: dict[str, float]) -> str:
    return f"{values['median']:.1f} ({values['least']:.1f}-{values['most']:.1f})"


def _against_liquid(result: dict[str, Any]) -> str:
    sentences = []
    for key, lead in (("", "On the samples that hold a collision"), ("_wide", "On `wide`")):
        ours = result[f"relay{key}_collision_msps_per_cpu"]
        liquid = result[f"liquid{key}_msps_per_cpu"]
        ratio = f": {ours / liquid:.2f} × liquid-dsp" if liquid else ""
        sentences.append(f"{lead}, the relay does {ours:.1f} MS per CPU-second{ratio}.")
    cure = "To compare that with liquid-dsp, install it: on Debian, libliquid1."
    return "\n".join(sentences if liquid else [*sentences, cure])
