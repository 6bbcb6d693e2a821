"""Companion's Node, Endpoint and Core Affinity fields."""

import os
import threading

import pytest
from gnuradio import blocks as stock
from gnuradio import gr

from pnc_sdr import blocks
from pnc_sdr.companion import fields
from pnc_sdr.errors import BadInput
from pnc_sdr.link.station import Stage
from tests.support import wait_until


def top_block(**variables):
    top = gr.top_block()
    vars(top).update(variables)
    return top


def test_automatic_is_the_first_node_that_suits_the_block():
    top = top_block(**{name: blocks.Node("", name) for name in ("n3", "n1", "n2")})
    assert fields.node(top, "auto") is top.n2
    assert fields.node(top, "auto", prefer_end=True) is top.n1
    assert fields.node(top, top.n3) is top.n3
    assert fields.node(top_block(end=top.n3), "auto") is top.n3


def test_automatic_never_gives_one_endpoint_of_several():
    top = top_block(traffic=blocks.PatternEndpoint(), samp_rate=1e6)
    assert fields.endpoint(top, "auto") is top.traffic
    top.more = blocks.MessageEndpoint()
    assert fields.endpoint(top, top.more) is top.more
    with pytest.raises(BadInput, match="Set it to more or traffic"):
        fields.endpoint(top, "auto")


@pytest.mark.parametrize("field", [fields.node, fields.endpoint])
@pytest.mark.parametrize(
    ("given", "words"), [("auto", "has no .* Add a"), (None, "has None as"), ("n2", "no quotes")]
)
def test_a_field_that_names_nothing_is_refused(field, given, words):
    with pytest.raises(BadInput, match=words):
        field(top_block(), given)


def test_a_replacement_for_no_node_is_refused():
    with pytest.raises(BadInput, match=r"List the nodes"):
        blocks.replace([], "PhaseAligner", "my_module:MyAligner")


class Witness(Stage):
    ran_in = None

    def process(self, rx):
        self.ran_in = (threading.get_native_id(), os.sched_getaffinity(0))
        return [rx]


def test_a_pinned_stage_runs_on_its_core_and_the_next_one_with_it():
    node, top, core = blocks.Node("", "n2"), gr.top_block(), max(os.sched_getaffinity(0))
    sync, stages = blocks.FrameSync(node), [Witness(node.station) for _ in range(3)]
    before, pinned, after = (blocks.StageBlock(node, stage, sync.gives) for stage in stages)
    pinned.set_processor_affinity([core])
    top.connect(stock.vector_source_c([0] * 1000, True), stock.throttle(8, 1e5), sync)
    for upstream, downstream in ((sync, before), (before, pinned), (pinned, after)):
        top.msg_connect(upstream, "out", downstream, "in")
    top.start()
    try:
        wait_until(lambda: stages[-1].ran_in or node.failure)
    finally:
        top.stop()
        top.wait()
        node.close()
    assert stages[0].ran_in[0] != stages[1].ran_in[0]
    assert stages[1].ran_in == stages[2].ran_in and stages[1].ran_in[1] == {core}
