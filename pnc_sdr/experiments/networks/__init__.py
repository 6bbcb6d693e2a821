"""The schedules of `pnc_sdr.network` on real waveforms. docs/networks.md is the manual.

>>> from pnc_sdr.network import Flow, Line, build_schedule
>>> schedule = build_schedule("pnc", Line(5), [Flow(1, 5), Flow(5, 1)])
>>> [run_on_air([schedule], Air(snr_db), frames=2, workers=1)[0].flow_fer for snr_db in (-9, 9)]
[1.0, 0.0]
"""

from pnc_sdr.experiments.networks.air import Air
from pnc_sdr.experiments.networks.runs import AirRun, run_on_air, tightest_runs

__all__ = ["Air", "AirRun", "run_on_air", "tightest_runs"]
