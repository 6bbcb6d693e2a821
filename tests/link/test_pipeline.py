"""The seams of a node: its waveform, its traffic stage, its observers and its parts."""

import ast
import inspect
import re

from pnc_sdr import stages
from pnc_sdr.config import load_config
from pnc_sdr.endpoints.pattern import PatternEndpoint
from pnc_sdr.link.observing import observe
from pnc_sdr.link.traffic.forwarding import Forwarding
from pnc_sdr.testbed.simulation import Simulation


def patterns(**more):
    ends = {"n1": PatternEndpoint(1, 3), "n3": PatternEndpoint(3, 1)}
    traffic = dict.fromkeys(ends, lambda station: stages.Arq(station, ends[station.name]))
    return Simulation(load_config(start_spread_s=0), traffic | more), ends


def test_the_relays_traffic_stage_can_be_exchanged():
    class OneWay(Forwarding):
        def process(self, load):
            super().process(load)
            load.payload_senders &= 1
            return [load]

        def figures(self):
            return {"way": "from n1"}

    simulation, ends = patterns(n2=OneWay)
    simulation.run(1)
    assert ends["n1"].figures()["bytes_received"] == 0
    assert simulation.pipelines["n2"].figures()["way"] == "from n1"


def test_observers_see_every_stage_and_change_nothing():
    (watched, ends), (plain, plain_ends) = patterns(), patterns()
    taken, given = {}, {}
    for kind, stage in watched.pipelines["n1"].stages.items():
        assert stage.work not in vars(stage)  # so a stage with no observer pays nothing
        taken[kind], given[kind] = [], []
        observe(stage, lambda *inputs, to=taken[kind]: to.append(inputs[0]), given[kind].extend)
    watched.run(0.6)
    plain.run(0.6)
    assert ends["n1"].figures() == plain_ends["n1"].figures()
    assert ends["n1"].figures()["bytes_received"]
    assert list(map(id, given[stages.Decoder])) == list(map(id, taken[stages.EndScheduler]))
    assert (
        sum(tx.sending for tx in given[stages.Modulator])
        == plain.pipelines["n1"].figures()["bursts_sent"]
    )


def test_no_stage_asks_whether_it_is_on_a_chain_or_on_auto():
    asks = re.compile(r"is_chain|is_auto|is_adaptive|repacks|borrows_slots|\.depth|Auto|\.ladder")
    kinds = {base for name in stages.__all__ for base in getattr(stages, name).__mro__[:-1]}
    for kind in kinds | {Forwarding, *Forwarding.__subclasses__()} - {stages.Stage}:
        if kind is not stages.Stage and kind.__module__.startswith("pnc_sdr"):
            source = ast.unparse(ast.parse(inspect.getsource(kind)))
            assert not asks.findall(source), kind
