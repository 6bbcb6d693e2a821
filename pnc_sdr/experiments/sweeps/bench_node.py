"""A node of a sweep on radios. Its radio stays open, and each run gets fresh stages.

The conductor sends `run`, and later `halt`. In between the node sends its `entries`. It answers
`halted` once its last burst has left, so that the next run cannot hear this one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pnc_sdr.config import Config, with_options
from pnc_sdr.emulator.impairments import add_noise
from pnc_sdr.experiments.sweeps.counting import NO_TIME_OUTS, NodeCount, known_traffic
from pnc_sdr.experiments.sweeps.variants import UsersCode
from pnc_sdr.link.pipeline import Pipeline
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.radios.contract import Burst, Radio
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.open_radios import own_radio
from pnc_sdr.testbed.warm_up import warm_up

_ENTRIES_EVERY_S = 0.05  # of air time


def serve_runs(
    codes: Sequence[UsersCode], links: list[Figures], name: str, config: Config, parent: Parent
) -> Figures:
    """A node's role. `links` has the link of each mode that will run, to load its kernels now."""
    for link in links:
        warm_up(with_options(config, **link))
    for code in filter(None, (each.channel_code for each in codes)):
        code.check()
    add_noise(np.zeros(1, np.complex64), np.random.default_rng(0), 1.0)
    with own_radio(config, name, parent) as radio:
        _Node(config, name, radio, parent).serve(codes)
    return {}


class _Node:
    def __init__(self, config: Config, name: str, radio: Radio, parent: Parent) -> None:
        self._config, self._radio, self._parent = config, radio, parent
        self._station = Station(config, name)
        self._now = self._quiet_until = self._busy_until = 0

    def serve(self, codes: Sequence[UsersCode]) -> None:
        self._stay_silent()
        self._parent.send("halted", summary={})
        while not self._parent.should_stop():
            if not (command := self._parent.poll()):
                self._stay_silent()
                continue
            summary = self._run(codes[command.fields.pop("code")], **command.fields)
            while self._now < self._busy_until and not self._parent.should_stop():
                self._stay_silent()
            self._parent.send("halted", summary=summary)

    def _receive(self) -> tuple[int, Samples] | None:
        while not self._parent.should_stop():
            if received := self._radio.receive():
                self._now = received[0] + len(received[1])
                return received
        return None

    def _stay_silent(self) -> None:
        """Keep the stream flowing, and promise silence, on which virtual time advances."""
        if self._receive():
            self._quiet_until = self._now + self._station.lead_samples + self._station.tick_samples
            self._radio.transmit(Burst(0, None, self._now, self._quiet_until))

    def _run(self, code: UsersCode, link: Figures, seed: int, noise_power: float) -> Figures:
        """`noise_power` is added to each cell."""
        config = with_options(self._config, **link | NO_TIME_OUTS)
        station = Station(config, self._station.name, code.replacements, code.channel_code)
        entries = list[Any]()

        def note(*entry: Any) -> None:
            entries.append(entry)

        traffic = None if station.is_relay else known_traffic(seed, note, station)
        pipeline = Pipeline(station, traffic, code.mapping)
        count, generator = (
            NodeCount(pipeline, seed, note),
            np.random.default_rng([seed, station.sender]),
        )
        rms = station.waveform.cell_in_bin * math.sqrt(noise_power / station.waveform.fft_size)
        began, told_s = self._now, 0.0
        while not self._parent.poll() and (received := self._receive()):
            first_sample, samples = received[0], np.array(received[1], np.complex64)
            add_noise(samples, generator, rms)
            for tx in pipeline.push(first_sample, samples):
                if tx.tx_time < self._quiet_until:  # it was promised before this run began
                    tx.samples = None
                self._radio.transmit(Burst.of(tx))
                self._busy_until = tx.quiet_until + station.cycle_samples
            if (time_s := station.seconds(self._now - began)) >= told_s + _ENTRIES_EVERY_S:
                self._parent.send("entries", entries=entries, time_s=(told_s := time_s))
                entries.clear()
        self._parent.send("entries", entries=entries, time_s=told_s)
        return count.summary()
