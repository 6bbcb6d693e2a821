"""Pictures of schedules, of their losses, and of gain against the size of the network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pnc_sdr.network.schedule import Action, Schedule
from pnc_sdr.network.topology import Grid, Network
from pnc_sdr.plotting import Figure, Line2D, MaxNLocator, Patch, own_style, to_rgb

_STATES = {"idle": "white", "sends": "#16324f", "hears one": "#9ecae1", "hears two": "#f28e2b"}
_SCHEME_COLOURS = {"snc": "#59a14f", "pnc-paper": "#4e79a7", "pnc": "#e15759"}
_DOTS_PER_INCH = 110


def shown_nodes(network: Network) -> range:
    """All of a line or a ring, and the middle row of a grid."""
    if isinstance(network, Grid):
        first = network.side // 2 * network.side + 1
        return range(first, first + network.side)
    return range(1, network.nodes + 1)


def node_states(schedule: Schedule) -> np.ndarray:
    """For each slot and shown node: 0 idle, 1 sends, 2 hears one neighbour, 3 hears two."""
    sending, listening = schedule.nodes_that(Action.SEND), schedule.nodes_that(Action.LISTEN)
    columns = []
    for node in shown_nodes(schedule.network):
        heard = sending[:, np.array(schedule.network.neighbours(node)) - 1].sum(axis=1)
        columns.append(sending[:, node - 1] + listening[:, node - 1] * (1 + heard.clip(1, 2)))
    return np.array(columns, np.uint8).T


@own_style()
def draw_schedules(
    network: Network, states: Mapping[str, np.ndarray], bound_slots: int, path: Path
) -> None:
    """One period of each scheme's `node_states`, with space across and time down."""
    nodes = shown_nodes(network)
    palette = np.array([to_rgb(colour) for colour in _STATES.values()], np.float32)
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    panels = figure.subplots(1, len(states), sharey=True, squeeze=False)[0]
    for panel, (scheme, state) in zip(panels, states.items(), strict=True):
        edges = (nodes[0] - 0.5, nodes[-1] + 0.5, len(state) - 0.5, -0.5)
        blend = "nearest" if max(state.shape) <= 256 else "hanning"
        panel.imshow(palette[state], aspect="auto", extent=edges, interpolation=blend)
        panel.axhline(bound_slots - 0.5, color="#d62728", linestyle="--")
        panel.set(title=f"{scheme}: {len(state)} slots", facecolor="0.9")
        panel.set_xlabel("node of the middle row" if isinstance(network, Grid) else "node")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[0].set(ylabel="slot", ylim=(max(map(len, states.values())) - 0.5, -0.5))
    panels[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    keys = [Patch(fc=colour, ec="0.6", label=name) for name, colour in _STATES.items()]
    bound = Line2D([], [], color="#d62728", linestyle="--", label=f"bound: {bound_slots} slots")
    handles = [*keys, bound]
    panels[-1].legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(path, dpi=_DOTS_PER_INCH)


@own_style()
def draw_losses(network: Network, shares: Mapping[str, np.ndarray], path: Path) -> None:
    """A titled panel for each run: the share of each node's receptions that were lost, or NaN."""
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    panels = figure.subplots(1, len(shares), sharey=True, squeeze=False)[0]
    for panel, (title, lost) in zip(panels, shares.items(), strict=True):
        if isinstance(network, Grid):
            side = network.side
            edges = (0.5, side + 0.5, side + 0.5, 0.5)
            image = panel.imshow(lost.reshape(side, side), "Reds", vmin=0, vmax=1, extent=edges)
            panel.set(title=title, xlabel="column", facecolor="0.7")
        else:
            panel.bar(range(1, network.nodes + 1), lost, color=_SCHEME_COLOURS["pnc"])
            panel.set(title=title, xlabel="node", ylim=(0, 1))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if isinstance(network, Grid):
        panels[0].set_ylabel("row")
        panels[0].yaxis.set_major_locator(MaxNLocator(6, integer=True))
        figure.colorbar(image, ax=panels, label="share of receptions lost\n(grey: never listens)")
    else:
        panels[0].set_ylabel("share of receptions lost")
    figure.savefig(path, dpi=_DOTS_PER_INCH)


@own_style()
def draw_gains(kind: str, rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """The `mean_gains` over `traditional` and over `snc`, beside the paper's limits."""
    rows = sorted(rows, key=lambda row: row["nodes"])
    sizes = [row["nodes"] for row in rows]
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for panel, baseline in zip(figure.subplots(1, 2), ("traditional", "snc"), strict=True):
        for scheme, colour in reversed(_SCHEME_COLOURS.items()):
            if scheme != baseline:
                gains = [row["schemes"][scheme][f"gain_over_{baseline}"] for row in rows]
                panel.plot(sizes, gains, "o-", color=colour, label=scheme)
        limit = rows[0][f"paper_gain_over_{baseline}"]
        panel.axhline(limit, color="black", linestyle="--", label="the paper's limit")
        panel.set_xscale("log", base=2)
        panel.set_xticks(sizes, map(str, sizes))
        panel.minorticks_off()
        panel.set(xlabel=f"nodes in the {kind}", ylabel=f"mean gain over {baseline}")
        panel.grid(alpha=0.3)
    handles = figure.axes[0].get_lines()
    figure.axes[1].legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(path, dpi=_DOTS_PER_INCH)
