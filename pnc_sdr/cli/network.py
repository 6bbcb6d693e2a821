"""pnc-sdr network: the paper's lines, rings and grids, scheduled and run."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from pnc_sdr import __version__
from pnc_sdr.cli import network_tables as tables
from pnc_sdr.cli.flags import JSON, option, switch, with_option_groups
from pnc_sdr.cli.network_air import AirOptions
from pnc_sdr.console.output import print_json, stdout
from pnc_sdr.console.progress import counting, share_bar
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.files import new_file

if TYPE_CHECKING:
    import numpy as np

    from pnc_sdr.network.flows import Flow
    from pnc_sdr.network.schedule import Schedule
    from pnc_sdr.network.topology import Network

app = typer.Typer(no_args_is_help=True, help="Schedule and run the paper's lines, rings and grids.")

REPORT_VERSION = 1
MAX_SIZES = 32
MAX_SEEDS = 1000

_SEED = option("--seed", "Seed of every random choice.", 0)
_ALPHA = option("--alpha", "Path-loss exponent.", 4.0)
_SPACING = option(
    "--spacing", "The paper's J: every J-th line of a grid is active at the same time.", 3
)
_GUARD = option(
    "--guard", "The paper's Δ: no interferer may be within this many hops of a grid's receiver.", 2
)


@dataclass
class _CompareOptions:
    nodes: int = option("--nodes", "How many nodes in all.", ...)
    flows_file: Path | None = option(
        "--flows",
        "A CSV of source,destination, with nodes numbered from 1. Default: N/2 random flows.",
    )
    seed: int = _SEED
    alpha: float = _ALPHA
    threshold_db: float = option("--threshold", "Flag any SIR under this, in dB.", 10.0)
    out: Path | None = option("--out", "Folder for the schedules and their picture.")
    as_json: bool = JSON


class Kind(str, Enum):
    line = "line"
    ring = "ring"
    grid = "grid"


@app.command("line", help="Compare the four schemes on a line.")
@app.command("ring", help="Compare the four schemes on a ring.")
@with_option_groups
def line_or_ring(context: typer.Context, given: _CompareOptions, on_air: AirOptions) -> None:
    from pnc_sdr.network import Line, Ring

    _compare((Ring if context.info_name == "ring" else Line)(given.nodes), given, on_air)


@app.command()
@with_option_groups
def grid(
    given: _CompareOptions,
    on_air: AirOptions,
    end_to_end: bool = switch("--end-to-end", "One two-way flow along every row and column."),
    spacing: int = _SPACING,
    guard: int = _GUARD,
    tightest: bool = switch(
        "--tightest", "With --snr: find each scheme's tightest spacing and guard that deliver."
    ),
) -> None:
    """Compare the four schemes on a square grid: --nodes 1024 is 32 × 32."""
    from pnc_sdr.network import Grid

    if end_to_end and given.flows_file:
        raise BadInput("--end-to-end and --flows both choose the flows. Give one of them.")
    network = Grid(given.nodes, spacing, guard)
    if tightest and (on_air.snr_db is None or network != Grid(given.nodes)):
        raise BadInput("--tightest chooses --spacing and --guard. Give it --snr DB, and neither.")
    _compare(network, given, on_air, network.end_to_end_flows() if end_to_end else None, tightest)


@app.command()
def gain(
    kind: Kind = typer.Argument(..., help="The network's shape."),
    sizes: str = option("--nodes N,N,...", "The sizes to run.", "16,64,256"),
    seeds: int = option("--seeds", "How many seeds to average over, counting from 0.", 10),
    spacing: int = _SPACING,
    guard: int = _GUARD,
    out: Path | None = option("--out", "Folder for the plot, gain.png."),
    as_json: bool = JSON,
) -> None:
    """Show the mean throughput gains on N/2 random flows, against the number of nodes N."""
    from pnc_sdr.network import SCHEMES, Grid, Line, Ring
    from pnc_sdr.network.report import mean_gains
    from pnc_sdr.network.topology import check_range

    check_range("--seeds", seeds, 1, MAX_SEEDS)
    make: Any = {"line": Line, "ring": Ring, "grid": lambda nodes: Grid(nodes, spacing, guard)}
    networks: list[Network] = [make[kind](nodes) for nodes in _parse_sizes(sizes)]
    with ExitStack() as cleanup, share_bar("scheduling") as show:
        plot = cleanup.enter_context(new_file(out / "gain.png")) if out else None
        advance = counting(show, sum(each.nodes for each in networks) * seeds * len(SCHEMES))
        rows = [
            mean_gains(each, range(seeds), lambda done: advance(done.network.nodes))
            for each in networks
        ]
        if plot:
            from pnc_sdr.network.pictures import draw_gains

            draw_gains(kind.value, rows, plot)
    if as_json:
        shape = {key: value for key, value in networks[0].as_json().items() if key != "nodes"}
        _print_report(**shape, seeds=seeds, rows=rows)
    else:
        tables.print_gains(rows)
    _fail_unless(all(means["delivered"] for row in rows for means in row["schemes"].values()))


@app.command()
def chain(
    sizes: str = option("--nodes N,N,...", "The sizes to run.", "3,5,9,17,33"),
    snr_db: float = option("--snr", "Es/N0 of one hop, in dB.", 10.0),
    alpha: float = _ALPHA,
    frames: int = option("--frames", "Frames each way.", 32),
    frame_bits: int = option("--frame-bits", "Bits in a frame.", 8192),
    trace: int = option(
        "--trace", "Show what each node sends in this many slots from the start.", 0
    ),
    seed: int = _SEED,
    as_json: bool = JSON,
) -> None:
    """Simulate a two-way flow along a chain at symbol level, for throughput and error rate."""
    from pnc_sdr.network.chain import chain_errors, chain_schedule, chain_sequence
    from pnc_sdr.network.executor import execute
    from pnc_sdr.network.topology import check_range

    check_range("--trace", trace, 0, 64)
    rows: list[dict[str, Any]] = []
    for schedule in [chain_schedule(nodes) for nodes in _parse_sizes(sizes)]:
        nodes, rng = schedule.network.nodes, _generator(seed)
        errors = chain_errors(nodes, snr_db, rng, alpha=alpha, frames=frames, frame_bits=frame_bits)
        throughput = execute(schedule, rng).delivered / schedule.slots
        sequence = chain_sequence(nodes, trace)
        rows.append({**asdict(errors), "throughput": throughput, "sent": sequence})
    if as_json:
        sent = {"frames": frames, "frame_bits": frame_bits}
        _print_report(snr_db=snr_db, alpha=alpha, seed=seed, **sent, rows=rows)
    else:
        tables.print_chains(rows)
    _fail_unless(all(row["throughput"] for row in rows))


@app.command()
def sir(
    spacing: int | None = option(
        "--spacing", "A grid's line spacing, the paper's J. Omit it for a chain."
    ),
    alpha: float = _ALPHA,
    as_json: bool = JSON,
) -> None:
    """Compute the SIR of an infinite chain or grid, by the paper's equation (6) or (9)."""
    from pnc_sdr.network import chain_sir_db, grid_sir_db

    if spacing is None:
        result = {"sir_db": chain_sir_db(alpha)}
        text = "{sir_db:.2f} dB by equation (6)"
    else:
        result = {
            "sir_db": grid_sir_db(spacing, alpha),
            "direct_sum_sir_db": grid_sir_db(spacing, alpha, as_printed=False),
        }
        text = "{sir_db:.2f} dB by equation (9); {direct_sum_sir_db:.2f} dB by a direct sum"
    if as_json:
        _print_report(spacing=spacing, alpha=alpha, **result)
    else:
        stdout.print(text.format(**result))


def _compare(
    network: "Network",
    given: _CompareOptions,
    on_air: AirOptions,
    chosen: "list[Flow] | None" = None,
    is_search: bool = False,
) -> None:
    from pnc_sdr.network import SCHEMES, compare, random_flows, read_flows
    from pnc_sdr.network.comparison import compare_schedules
    from pnc_sdr.network.report import ReportFolder, summary
    from pnc_sdr.network.sir import check_threshold

    if given.flows_file:
        chosen = read_flows(given.flows_file, network.nodes)
    rng = _generator(given.seed)
    flows = chosen or random_flows(network.nodes, rng)
    settings: dict[str, Any] = {key: vars(given)[key] for key in ("seed", "alpha", "threshold_db")}
    check_threshold(given.threshold_db)
    air = on_air.air(given.alpha)
    with ExitStack() as cleanup, share_bar("on the air" if air else "scheduling") as show:
        folder = ReportFolder(given.out, cleanup) if given.out else None
        advance = counting(show, len(SCHEMES))

        def on_schedule(schedule: "Schedule") -> None:
            if not air:
                advance(1)
            if folder:
                folder.add(schedule)

        if air:
            from pnc_sdr.experiments.networks.report import LOSS_FILES, add_losses, write_losses

            files = [
                cleanup.enter_context(new_file(given.out / n)) for n in LOSS_FILES if given.out
            ]
            tried = on_air.run(network, flows, air, given.seed, is_search, show)
            runs = [each[-1] for each in tried.values()]
            if files:
                write_losses(runs, *files)
            schedules = [run.schedule for run in runs]
            comparison = compare_schedules(schedules, on_schedule=on_schedule, **settings)
        else:
            comparison = compare(network, flows, on_schedule=on_schedule, **settings)
        if folder:
            folder.finish(network, comparison)
    result = summary(network, flows, comparison, papers_traffic=chosen is None)
    if air:
        add_losses(result, tried)
        settings |= asdict(air) | {"synchronised": ["timing", "carrier frequency"]}
    if is_search:  # these differ by scheme
        for key in ("spacing", "guard_hops", "turn_taking_bound_slots"):
            del result[key]
    if given.as_json:
        _print_report(**settings, **result)
    else:
        tables.print_comparison(settings | result)
    # A loss on the air is a result. A schedule that fails on ideal XORs is a fault of ours.
    _fail_unless(all(execution.delivered for execution in comparison.executions.values()))


def _print_report(**report: Any) -> None:
    print_json({"report_version": REPORT_VERSION, "pnc_sdr_version": __version__, **report})


def _generator(seed: int) -> "np.random.Generator":
    import numpy as np

    if seed < 0:
        raise BadInput(f"--seed cannot be {seed}. Give 0 or more.")
    return np.random.default_rng(seed)


def _parse_sizes(text: str) -> list[int]:
    try:
        sizes = [int(size) for size in text.split(",")]
    except ValueError:
        raise BadInput(f"--nodes cannot be {text!r}. Give whole numbers, such as 16,64.") from None
    if len(sizes) > MAX_SIZES:
        raise BadInput(f"--nodes has {len(sizes)} sizes. Give at most {MAX_SIZES}.")
    return sizes


def _fail_unless(delivered: bool) -> None:
    if not delivered:
        raise JobFailed("a schedule did not deliver its flows. Please report it with the command.")
