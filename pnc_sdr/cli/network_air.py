"""The options of pnc-sdr network that put its schedules on real waveforms."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from pnc_sdr.cli.flags import option
from pnc_sdr.errors import BadInput

if TYPE_CHECKING:
    from pnc_sdr.experiments.networks import Air, AirRun
    from pnc_sdr.network.flows import Flow
    from pnc_sdr.network.topology import Network

_option = partial(option, panel="On real waveforms, with time and frequency synchronised")


@dataclass
class AirOptions:
    snr_db: float | None = _option(
        "--snr DB", "Run every slot as samples, at this Es/N0. At most 256 nodes and 5000 hops."
    )
    modulation: str | None = _option("--modulation NAME", "bpsk (default) or qpsk.")
    fec: str | None = _option("--fec RATE", "LDPC rate: 1/2 (default), 3/4 or none.")
    phase_error_deg: float | None = _option(
        "--phase-error DEG", "Between the two bursts of every collision (default 0)."
    )
    frames: int | None = _option(
        "--frames N",
        "Frames to check of each flow. Default: 16 more than the longest delay, and 400 in all.",
    )
    workers: int | None = _option("--workers N", "Processes to use. Default: one for each core.")

    def air(self, alpha: float) -> "Air | None":
        given = {key: value for key, value in asdict(self).items() if value is not None}
        if self.snr_db is None:
            if given:
                raise BadInput(
                    "--modulation, --fec, --phase-error, --frames and --workers are for real "
                    "waveforms. Add --snr DB."
                )
            return None
        from pnc_sdr.experiments.networks import Air

        return Air(alpha=alpha, **{key: given[key] for key in given.keys() - {"frames", "workers"}})

    def run(
        self,
        network: "Network",
        flows: "Sequence[Flow]",
        air: "Air",
        seed: int,
        is_search: bool,
        progress: Callable[[float], None],
    ) -> "dict[str, list[AirRun]]":
        """Each scheme's runs, of which the last counts."""
        from pnc_sdr.experiments.networks.runs import check_size, run_on_air, tightest_runs
        from pnc_sdr.network import SCHEMES, Grid, build_schedule

        options: Any = {"frames": self.frames, "workers": self.workers, "progress": progress}
        if is_search and isinstance(network, Grid):
            return tightest_runs(network, flows, air, seed, **options)
        check_size(network, flows)
        schedules = [build_schedule(scheme, network, flows, seed) for scheme in SCHEMES]
        return {run.schedule.scheme: [run] for run in run_on_air(schedules, air, seed, **options)}
