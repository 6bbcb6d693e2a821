"""The paper's lines, rings and grids: schedulers, and an executor that checks their schedules.

>>> import numpy as np
>>> schedule = build_schedule("pnc", Line(5), [Flow(1, 5), Flow(5, 1)])
>>> schedule.slots, execute(schedule, np.random.default_rng(0)).delivered
(2, True)
"""

from pnc_sdr.network.bounds import half_duplex_bound
from pnc_sdr.network.comparison import compare
from pnc_sdr.network.executor import InvalidSchedule, execute
from pnc_sdr.network.flows import Flow, random_flows
from pnc_sdr.network.flows_file import read_flows
from pnc_sdr.network.schedule import SCHEMES, Action, Delivery, Schedule, Step
from pnc_sdr.network.scheduling.schemes import build_schedule
from pnc_sdr.network.sir import chain_sir_db, grid_sir_db, schedule_sir
from pnc_sdr.network.topology import Grid, Line, Ring

__all__ = [
    "SCHEMES",
    "Action",
    "Delivery",
    "Flow",
    "Grid",
    "InvalidSchedule",
    "Line",
    "Ring",
    "Schedule",
    "Step",
    "build_schedule",
    "chain_sir_db",
    "compare",
    "execute",
    "grid_sir_db",
    "half_duplex_bound",
    "random_flows",
    "read_flows",
    "schedule_sir",
]
