"""One seeded run on the emulator. The nodes count as on radios, and its truth adds a little."""

from functools import partial

from pnc_sdr.config import Config, with_options
from pnc_sdr.experiments.sweeps.counting import NO_TIME_OUTS, NodeCount, known_traffic
from pnc_sdr.experiments.sweeps.ledger import Ledger
from pnc_sdr.experiments.sweeps.tally import Tally
from pnc_sdr.experiments.sweeps.variants import UsersCode
from pnc_sdr.testbed.simulation import Simulation

_TRUTHS = ("phase_rms_deg", "amplitude_rms_db", "middle_sir_db")


def measure_run(config: Config, frames: int, code: UsersCode) -> Tally:
    seed, ends = config.channel.seed, config.topology.ends
    ledger = Ledger(config, frames)
    traffic = partial(known_traffic, seed, ledger.note)
    simulation = Simulation(
        with_options(config, **NO_TIME_OUTS),
        dict.fromkeys(ends, traffic),
        code.mapping,
        replacements=code.replacements,
        code=code.channel_code,
    )
    starts_s = {name: radio.truth.start_s for name, radio in simulation.channel.radios.items()}
    last_start_s = max(starts_s.values())
    counts = {name: NodeCount(p, seed, ledger.note) for name, p in simulation.pipelines.items()}
    while not ledger.is_done(simulation.time_s - last_start_s):
        simulation.step()
    summaries = {name: count.summary() for name, count in counts.items()}
    tally, truth = ledger.tally(summaries), simulation.channel.meter.figures()
    known = {key: truth.get(key) for key in _TRUTHS}
    if config.topology.is_chain and tally.acquired:
        ready_s = max(starts_s[end] + (summaries[end]["acquisition_s"] or 0) for end in ends)
        known["acquisition_s"] = ready_s - last_start_s
    return tally.model_copy(update=known)
