"""A node's blocks from frame sync to the modulator: one for each stage of link/pipeline.py."""

from typing import Any

from pnc_sdr import blocks
from pnc_sdr.blocks.node import Node
from pnc_sdr.link.messages import Transmission
from pnc_sdr.link.pipeline import stages_of
from pnc_sdr.link.station import Stage
from pnc_sdr.link.traffic.arq import Endpoint
from pnc_sdr.phy.table_one import Mapping


def node_blocks(
    node: Node,
    endpoint: Endpoint | None = None,
    mapping: Mapping | None = None,
    traffic: Stage | None = None,
) -> list[Any]:
    """Return an end's blocks or, with no endpoint, a relay's. `mapping` replaces Table I.

    A `traffic` stage, as in a Pipeline, needs no endpoint, and serves either kind of node.
    """
    options: dict[str, Any] = {"Arq": [endpoint], "Demapper": [mapping]}
    kinds = stages_of(node.station, node.station.is_relay if traffic else endpoint is None)

    def block(name: str) -> Any:
        if traffic and name == "Arq":
            return blocks.StageBlock(node, traffic, Transmission)
        made = getattr(blocks, name)(node, *options.get(name, ()))
        if traffic and name == "RelayScheduler":
            made.stage.traffic = traffic
        return made

    # One block serves the ends of both topologies.
    return [block(kind.__name__.removeprefix("Chain")) for kind in kinds]
