"""The paper's networks on real waveforms, for docs/networks.md."""

import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from pnc_sdr.experiments.networks import Air, AirRun, run_on_air, tightest_runs
from pnc_sdr.experiments.networks.report import write_losses
from pnc_sdr.network import SCHEMES, Flow, Grid, Line, Ring, build_schedule, random_flows
from pnc_sdr.network.pictures import draw_gains
from pnc_sdr.network.report import mean_gains
from pnc_sdr.plotting import Figure, own_style
from tools.measurements.lab import Lab
from tools.measurements.pages import number, percent, table

SNR_DB = 20
BASELINES = ("traditional", "snc")
Gains = dict[str, list[tuple[float, float, float]]]  # by case and baseline: real, ideal, the limit


def networks(lab: Lab) -> str:
    """PNC's gains on lines, rings and grids, with each scheme as tight as still delivers."""
    size, grid = lab.size(32, 6), Grid(lab.size(144, 9))
    cases = [
        ("line", Line(size), "bpsk", "1/2"),
        ("ring", Ring(size), "bpsk", "1/2"),
        ("grid", grid, "bpsk", "1/2"),
        *(
            ("full grid", grid, *mode)
            for mode in [("bpsk", "1/2"), ("qpsk", "1/2"), ("qpsk", "3/4")]
        ),
    ]
    options = {"frames": lab.size(10, 1), "workers": lab.workers}
    rows, gains = [], {}
    for name, network, modulation, fec in cases:
        flows = random_flows(network.nodes, np.random.default_rng(0))
        if name == "full grid":
            flows = grid.end_to_end_flows()
        air = Air(SNR_DB, modulation, fec)
        papers = {s: build_schedule(s, network, flows) for s in (*BASELINES, "pnc")}
        if network is grid:
            tried = tightest_runs(grid, flows, air, **options)
            runs, limits = {s: tried[s][-1] for s in papers}, (3, 2)
        else:
            found = run_on_air(list(papers.values()), air, **options)
            runs, limits = dict(zip(papers, found, strict=True)), (2, 1.5)
        case = f"{name}, {modulation.upper()} {fec}"
        gains[case] = [
            (_rate(runs["pnc"]) / _rate(runs[s]), papers[s].slots / papers["pnc"].slots, limit)
            for s, limit in zip(BASELINES, limits, strict=True)
        ]
        ratios = ["**{:.2f}**/{:.2f}/{:g}".format(*each) for each in gains[case]]
        rows.append([case, *map(_period, runs.values()), *ratios])
    lab.note(f"{size} nodes, or {grid.side} × {grid.side}; {SNR_DB} dB; 10 frames a flow")
    lab.pictures["network-real-gains.png"] = _gains_picture(gains)
    lab.pictures["network-losses.png"] = _map_of_losses(Grid(grid.nodes, 2, 1), options)
    return table(["", *(f"`{s}`" for s in papers), *(f"over `{s}`" for s in BASELINES)], rows)


def _rate(run: AirRun) -> float:
    return (1 - run.flow_fer) / run.schedule.slots


def _period(run: AirRun) -> str:
    network, text = run.schedule.network, str(run.schedule.slots)
    if isinstance(network, Grid):
        text += f" ({network.spacing},{network.guard_hops})"
    return text if run.delivered else f"{text}, loses {run.flow_fer:.1%}"


def _map_of_losses(grid: Grid, options: dict) -> bytes:
    schedules = [build_schedule(scheme, grid, grid.end_to_end_flows()) for scheme in SCHEMES]
    runs = run_on_air(schedules, Air(SNR_DB, "qpsk", "3/4"), **options | {"frames": 2})
    with tempfile.TemporaryDirectory() as folder:
        write_losses(runs, Path(folder, "losses.csv"), picture := Path(folder, "losses.png"))
        return picture.read_bytes()


@own_style()
def _gains_picture(gains: Gains) -> bytes:
    figure, places = Figure(figsize=(11, 3.6), layout="constrained"), np.arange(len(gains))
    for index, panel in enumerate(figure.subplots(1, 2, sharey=True)):
        real, ideal, limits = np.array([each[index] for each in gains.values()]).T
        label = "real waveforms, each scheme at its tightest"
        bars = panel.barh(places - 0.2, real, 0.4, color="#e15759", label=label)
        panel.bar_label(bars, fmt="%.2f", padding=-28, color="white")
        panel.barh(places + 0.2, ideal, 0.4, color="0.75", label="ideal XORs, the paper's spacing")
        panel.vlines(limits, places - 0.45, places + 0.45, "black", label="the paper's limit")
        panel.set(xlabel=f"gain of pnc over {BASELINES[index]}", ylim=(len(gains) - 0.4, -0.6))
        panel.set_yticks(places, list(gains))
    figure.axes[0].legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False
    ).set_in_layout(False)
    figure.suptitle(" ")  # room for the legend
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    return png.getvalue()


def three_nodes(lab: Lab) -> str:
    """A line of three beside a sweep, near the code's threshold."""
    snrs_db, frames = lab.size(([-0.5, -0.25, 0, 0.25, 0.5], 500), ([0], 4))
    swept = lab.sweep(frames // 5, 5, profile="ideal", snr_db=snrs_db).rows
    schedule = build_schedule("pnc", Line(3), [Flow(1, 3), Flow(3, 1)])
    runs = [run_on_air([schedule], Air(db), frames=frames, workers=1)[0] for db in snrs_db]
    rows = [
        ["`network line`", *(percent(run.flow_fer) for run in runs)],
        ["`sweep` on `ideal`", *(percent(row["end_to_end_fer"]) for row in swept)],
    ]
    return table(["FER on three nodes, %", *(f"{number(db, 2)} dB" for db in snrs_db)], rows)


def ideal_networks(lab: Lab) -> str:
    """Mean gains on large networks with random flows, on ideal XORs."""
    lines = [Line(nodes) for nodes in lab.size([16, 64, 256, 1024], [4, 8])]
    cases = [*lines, Ring(lines[-1].nodes), Grid(lab.size(4096, 9))]
    seeds = range(lab.size(2, 1))
    means = lab.map(partial(mean_gains, seeds=seeds), cases)
    lab.note(f"{len(seeds)} seeds")
    with tempfile.TemporaryDirectory() as folder:
        draw_gains("line", means[: len(lines)], picture := Path(folder, "gain.png"))
        lab.pictures["network-gain.png"] = picture.read_bytes()

    def gains(of: dict[str, float]) -> str:
        return "/".join(f"{of[f'gain_over_{baseline}']:.2f}" for baseline in BASELINES)

    rows = [
        [f"{kind}, {own['nodes']}", *(gains(own["schemes"][s]) for s in ("pnc", "pnc-paper"))]
        for kind, own in zip(("line", "ring", "grid"), means[-3:], strict=True)
    ]
    return table(["", "`pnc`", "`pnc-paper`"], rows)


MEASUREMENTS = networks, three_nodes, ideal_networks
