"""Conducts a sweep on the config's radios. It says what to send, and collects what was heard.

A first run measures each receiver's own signal and noise. For each point, a receiver then adds the
white noise that brings it down to the SNR asked for. No gain is ever changed.
"""

import logging
import math
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from pnc_sdr import modes, sizes
from pnc_sdr.config import Config, LinkConfig, with_options
from pnc_sdr.errors import JobFailed
from pnc_sdr.experiments.sweeps.bench_node import serve_runs
from pnc_sdr.experiments.sweeps.ledger import Ledger
from pnc_sdr.experiments.sweeps.plan import Plan
from pnc_sdr.experiments.sweeps.tally import Errors, Tally
from pnc_sdr.experiments.sweeps.variants import UsersCode
from pnc_sdr.link.station import Figures
from pnc_sdr.testbed.hosts import reading_figures
from pnc_sdr.testbed.open_radios import listen_to_nodes, start_nodes
from pnc_sdr.testbed.processes import Family

_log = logging.getLogger(__name__)
# A change in these opens the radios again.
_TUNING = {"carrier_hz", "sample_rate_hz", "nodes", *sizes.KEYS}
# The first run: each end sends alone and at nominal power, in the most robust mode.
_SURVEY = LinkConfig(scheme="snc").model_dump(exclude=_TUNING)
_SURVEY_FRAMES = 50
_SHORTFALL_DB = 0.3  # a point may be this far above the bench's SNR, which is known no better


class Bench:
    """The radios, open from the first run until `close`, which mutes them."""

    def __init__(self, config: Config, plan: Plan) -> None:
        self._config, self._is_snr_set = config, plan.sets_snr
        self._codes = [UsersCode(None, {}), *{id(p.code): p.code for p in plan.points}.values()]
        in_use = {
            str(link := p.config.link.model_dump(include=set(modes.KEYS))): link
            for p in plan.points
        }
        self._modes = list(in_use.values())
        self._opened, self._family = ExitStack(), Family()
        self._tuning: Figures = {}
        self._powers: dict[str, dict[str, list[float]]] = {}  # [receiver][sender]: signal, noise
        for point in plan.points:
            with_options(config, **point.config.link.model_dump(include=_TUNING)).check_one_host()

    def measure(self, config: Config, frames: int, code: UsersCode) -> Tally:
        """One run. If a radio is lost, all are opened again, once, and the run is repeated."""
        with reading_figures(self._config):
            return self._measure_or_reopen(config, frames, code)

    def _measure_or_reopen(self, config: Config, frames: int, code: UsersCode) -> Tally:
        self._open(config)
        try:
            return self._measure(config, frames, code)
        except JobFailed as error:
            if error.user_traceback:
                raise
            self.close()
            try:
                self._open(config)
            except JobFailed:
                raise error from None
            _log.warning("warning: %s The radios are open again, and this run is repeated.", error)
        return self._measure(config, frames, code)

    def close(self) -> None:
        self._tuning = {}
        self._opened.close()

    def _open(self, point: Config) -> None:
        if (tuning := point.link.model_dump(include=_TUNING)) == self._tuning:
            return
        self.close()
        config, family = with_options(self._config, **tuning), Family()
        self._family, self._names = self._opened.enter_context(family), config.topology.names
        theirs = [each for code in self._codes for each in code.things]
        start_nodes(family, config, partial(serve_runs, self._codes, self._modes), theirs)
        self._collect(None)
        survey = with_options(config, **_SURVEY)
        tally, summaries = self._run(survey, _SURVEY_FRAMES, self._codes[0], {})
        if not tally.acquired:
            raise JobFailed(
                "the link does not come up on these radios. Run pnc-sdr doctor on them."
            )
        self._tuning, self._powers = tuning, {n: own["powers"] for n, own in summaries.items()}
        _log.info("the bench has %.1f dB of SNR at its weakest", self._least_snr_db(self._names))

    def _least_snr_db(self, receivers: Iterable[str]) -> float:
        heard = (powers for name in receivers for powers in self._powers[name].values())
        return 10 * math.log10(min(signal / noise for signal, noise in heard))

    def _measure(self, config: Config, frames: int, code: UsersCode) -> Tally:
        noises, topology, channel = {}, config.topology, config.channel
        for name in topology.names if self._is_snr_set else ():
            is_downlink = name in topology.ends and channel.downlink_snr_db is not None
            snr_db = (channel.downlink_snr_db or 0.0) if is_downlink else channel.snr_db
            if snr_db > self._least_snr_db([name]) + _SHORTFALL_DB:
                return _out_of_reach(channel.seed, self._least_snr_db(topology.names))
            signal, noise = min(self._powers[name].values())
            if name in topology.ends and not topology.is_chain:
                # As on the emulator, the SNR is the weaker path's, and the other end has more.
                uplinks = self._powers[topology.reference]
                signal *= min(uplinks.values())[0] / uplinks[name][0]
            noises[name] = max(0.0, signal / 10 ** (snr_db / 10) - noise)
        return self._run(config, frames, code, noises)[0]

    def _run(
        self, config: Config, frames: int, code: UsersCode, noises: Mapping[str, float]
    ) -> tuple[Tally, dict[str, Figures]]:
        ledger, index = Ledger(config, frames), [id(each) for each in self._codes].index(id(code))
        order = {"code": index, "link": config.link.model_dump(), "seed": config.channel.seed}
        for name in self._names:
            self._family.children[name].send("run", noise_power=noises.get(name, 0.0), **order)
        summaries = self._collect(ledger)
        return ledger.tally(summaries), summaries

    def _collect(self, ledger: Ledger | None) -> dict[str, Any]:
        """Fill the ledger, halt the nodes once it is done, and return their summaries."""
        family, summaries, is_halting = self._family, dict[str, Any](), False
        times_s = dict.fromkeys(self._names, 0.0)
        while len(summaries) < len(times_s):
            listen_to_nodes(family)
            for name in self._names:
                commands = family.children[name].commands
                for command in (commands.popleft() for _ in range(len(commands))):
                    if command.name == "halted":
                        summaries[name] = command.fields["summary"]
                    elif command.name == "entries" and ledger:
                        times_s[name] = command.fields["time_s"]
                        for entry in command.fields["entries"]:
                            ledger.note(*entry)
            if ledger and not is_halting and (is_halting := ledger.is_done(min(times_s.values()))):
                for name in self._names:
                    family.children[name].send("halt")
        return summaries


def _out_of_reach(seed: int, bench_snr_db: float) -> Tally:
    nothing = Errors.of_missed(0, 0, 0)
    return Tally(
        seed=seed,
        frames=0,
        acquired=False,
        relay=nothing,
        end_to_end=nothing,
        useful_frames=0,
        peak_goodput_bps=0,
        phase_rms_deg=None,
        amplitude_rms_db=None,
        measured_snr_db=bench_snr_db,
        is_reached=False,
    )
