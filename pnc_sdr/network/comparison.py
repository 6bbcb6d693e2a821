"""The four schemes side by side, on one set of flows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pnc_sdr.network import sir
from pnc_sdr.network.bounds import half_duplex_bound
from pnc_sdr.network.executor import Execution, execute
from pnc_sdr.network.flows import Flow
from pnc_sdr.network.schedule import SCHEMES, Schedule
from pnc_sdr.network.scheduling.schemes import build_schedule
from pnc_sdr.network.topology import Network


@dataclass(frozen=True)
class Comparison:
    bound_slots: int
    executions: dict[str, Execution]
    sirs: dict[str, sir.SirReport]

    def share_of_bound(self, scheme: str) -> float:
        return self.bound_slots / self.executions[scheme].slots

    def gain(self, scheme: str, over: str) -> float:
        return self.executions[over].slots / self.executions[scheme].slots


def compare(
    network: Network,
    flows: Sequence[Flow],
    seed: int = 0,
    *,
    alpha: float = sir.TWO_RAY_ALPHA,
    threshold_db: float = sir.CAPTURE_THRESHOLD_DB,
    on_schedule: Callable[[Schedule], None] | None = None,
) -> Comparison:
    """Build and run every scheme. Schedules are large, so only `on_schedule` gets to see them."""
    schedules = (build_schedule(scheme, network, flows, seed) for scheme in SCHEMES)
    return compare_schedules(schedules, seed, alpha, threshold_db, on_schedule)


def compare_schedules(
    schedules: Iterable[Schedule],
    seed: int,
    alpha: float,
    threshold_db: float,
    on_schedule: Callable[[Schedule], None] | None,
) -> Comparison:
    """The same for given schedules: one for each scheme, all on the same routes."""
    sir.check_alpha(alpha)
    sir.check_threshold(threshold_db)
    bound_slots, executions, sirs = 0, {}, {}
    for schedule in schedules:
        bound_slots = bound_slots or half_duplex_bound(schedule.network, schedule.flows)
        executions[schedule.scheme] = execute(schedule, np.random.default_rng(seed))
        sirs[schedule.scheme] = sir.schedule_sir(schedule, alpha, threshold_db)
        if on_schedule:
            on_schedule(schedule)
        del schedule
    return Comparison(bound_slots, executions, sirs)
