"""Runs on the air as part of a comparison's summary, and their losses by place."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pnc_sdr.experiments.networks.runs import AirRun

LOSS_FILES = ("losses.csv", "losses.png")


def add_losses(summary: dict[str, Any], tried: Mapping[str, Sequence[AirRun]]) -> None:
    """Add each scheme's last run. Throughputs and gains then count only the frames that arrived."""
    rates = {
        name: (1 - runs[-1].flow_fer) / runs[-1].schedule.slots for name, runs in tried.items()
    }
    for scheme, (*earlier, run) in tried.items():
        figures, rate = summary["schemes"][scheme], rates[scheme]
        figures |= _figures(run) | {
            "delivered": run.delivered,
            "receptions_run": run.receptions.total(),
            "throughput": rate,
            "share_of_bound": rate * summary["bound_slots"],
        }
        for baseline in ("traditional", "snc"):
            figures[f"gain_over_{baseline}"] = rate / rates[baseline] if rates[baseline] else None
        if earlier:
            figures["tighter"] = [_figures(each) for each in earlier]


def _figures(run: AirRun) -> dict[str, Any]:
    shape = run.schedule.network.as_json()
    return {key: shape[key] for key in ("spacing", "guard_hops") if key in shape} | {
        "slots": run.schedule.slots,
        "frames_checked": run.frames,
        "reception_fer": run.reception_fer,
        "flow_fer": run.flow_fer,
    }


def write_losses(runs: Sequence[AirRun], table: Path, picture: Path) -> None:
    from pnc_sdr.network.pictures import draw_losses

    network, shares = runs[0].schedule.network, {}
    with table.open("w", encoding="utf-8") as file:
        file.write("scheme,slot,node,receptions,lost\n")
        for run in runs:
            heard, lost = np.zeros((2, network.nodes))
            for (slot, node), count in sorted(run.receptions.items()):
                failed = run.receptions_lost[slot, node]
                file.write(f"{run.schedule.scheme},{slot},{node},{count},{failed}\n")
                heard[node - 1] += count
                lost[node - 1] += failed
            title = f"{run.schedule.scheme}: {run.reception_fer:.1%} lost"
            shares[title] = lost / np.where(heard, heard, np.nan)
    draw_losses(network, shares, picture)
