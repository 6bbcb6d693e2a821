"""The four schemes side by side: on one set of flows, and as means over random ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from pnc_sdr.network.bounds import half_duplex_bound, paper_throughputs
from pnc_sdr.network.executor import Execution, execute
from pnc_sdr.network.flows import Flow, random_flows
from pnc_sdr.network.schedule import SCHEMES, Schedule
from pnc_sdr.network.scheduling.schemes import build_schedule
from pnc_sdr.network.sir import (
    CAPTURE_THRESHOLD_DB,
    TWO_RAY_ALPHA,
    SirReport,
    check_alpha,
    check_threshold,
    schedule_sir,
)
from pnc_sdr.network.topology import Network


@dataclass(frozen=True)
class Comparison:
    bound_slots: int
    executions: dict[str, Execution]
    sirs: dict[str, SirReport]

    def share_of_bound(self, scheme: str) -> float:
        return self.bound_slots / self.executions[scheme].slots

    def gain(self, scheme: str, over: str) -> float:
        return self.executions[over].slots / self.executions[scheme].slots


@dataclass(frozen=True)
class SchemeMeans:
    """Means over seeds; `delivered` and `lowest_sir_db` are those of the worst seed."""

    slots: float
    share_of_bound: float
    gain_over_traditional: float
    gain_over_snc: float
    delivered: bool
    lowest_sir_db: float | None
    share_flagged: float


@dataclass(frozen=True)
class MeanGains:
    nodes: int
    bound_slots: float
    pnc_never_longer: bool
    paper_gain_over_traditional: float
    paper_gain_over_snc: float
    schemes: dict[str, SchemeMeans]


def compare(
    network: Network,
    flows: Sequence[Flow],
    seed: int = 0,
    *,
    alpha: float = TWO_RAY_ALPHA,
    threshold_db: float = CAPTURE_THRESHOLD_DB,
    on_schedule: Callable[[Schedule], None] | None = None,
) -> Comparison:
    """Build and run every scheme. Schedules are large, so only `on_schedule` gets to see them."""
    check_alpha(alpha)
    check_threshold(threshold_db)
    bound_slots = half_duplex_bound(network, flows)
    executions, sirs = {}, {}
    for scheme in SCHEMES:
        schedule = build_schedule(scheme, network, flows, seed)
        executions[scheme] = execute(schedule, np.random.default_rng(seed))
        sirs[scheme] = schedule_sir(schedule, alpha, threshold_db)
        if on_schedule:
            on_schedule(schedule)
        del schedule
    return Comparison(bound_slots, executions, sirs)


def mean_gains(
    network: Network,
    seeds: Sequence[int],
    on_schedule: Callable[[Schedule], None] | None = None,
) -> MeanGains:
    """Compare the schemes on N/2 random flows from each seed."""
    runs = []
    for seed in seeds:
        flows = random_flows(network.nodes, np.random.default_rng(seed))
        runs.append(compare(network, flows, seed, on_schedule=on_schedule))
    limits = paper_throughputs(network)
    return MeanGains(
        nodes=network.nodes,
        bound_slots=fmean(run.bound_slots for run in runs),
        pnc_never_longer=all(run.gain("pnc", other) >= 1 for run in runs for other in SCHEMES),
        paper_gain_over_traditional=limits["pnc"] / limits["traditional"],
        paper_gain_over_snc=limits["pnc"] / limits["snc"],
        schemes={scheme: _means(runs, scheme) for scheme in SCHEMES},
    )


def _means(runs: Sequence[Comparison], scheme: str) -> SchemeMeans:
    sirs = [run.sirs[scheme] for run in runs]
    return SchemeMeans(
        slots=fmean(run.executions[scheme].slots for run in runs),
        share_of_bound=fmean(run.share_of_bound(scheme) for run in runs),
        gain_over_traditional=fmean(run.gain(scheme, "traditional") for run in runs),
        gain_over_snc=fmean(run.gain(scheme, "snc") for run in runs),
        delivered=all(run.executions[scheme].delivered for run in runs),
        lowest_sir_db=min(
            (sir.lowest_db for sir in sirs if sir.lowest_db is not None), default=None
        ),
        share_flagged=fmean(len(sir.flagged) / sir.receptions for sir in sirs),
    )
