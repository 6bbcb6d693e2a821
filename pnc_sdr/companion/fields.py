"""Turns the Node and Endpoint fields of our blocks into objects. Generated programs call it.

`owner` is the top block or hierarchical block that is being built, where Companion keeps each
variable and parameter as an attribute.
"""

from functools import partial
from typing import Any

from gnuradio import gr

from pnc_sdr.blocks import Endpoint, Node
from pnc_sdr.codes import GivenCode
from pnc_sdr.companion.program import Program
from pnc_sdr.errors import BadInput

AUTOMATIC = "auto"


def node(owner: Any, given: Any, prefer_end: bool = False) -> Node:
    """Return the node that was given. Automatic is the first relay, or else the first end."""
    if not isinstance(owner, gr.top_block):
        # GNU Radio's own method would crash on a PNC Relay or PNC End Node in the user's block.
        owner.set_processor_affinity = partial(_pin_members, owner)
    if isinstance(given, Node):
        return given
    nodes = _choices(owner, given, Node, "Node", "a PNC Node").values()
    return min(nodes, key=lambda node: (node.station.is_relay == prefer_end, int(node.name[1:])))


def endpoint(owner: Any, given: Any) -> Endpoint:
    """Return the endpoint that was given. Automatic is the only one: two ends cannot share it."""
    if not (given is None or isinstance(given, str | int)):
        return given
    endpoints = _choices(owner, given, Endpoint, "Endpoint", "an endpoint")
    if len(set(map(id, endpoints.values()))) > 1:
        raise BadInput(
            f"{type(owner).__name__} has several endpoints, so a block's Endpoint cannot be "
            f"Automatic. Set it to {' or '.join(sorted(endpoints))}."
        )
    return next(iter(endpoints.values()))


def code(owner: Any) -> GivenCode | None:
    """Return the Code of the flowgraph's PNC Program, which all its nodes run."""
    return next((each.code for each in vars(owner).values() if isinstance(each, Program)), None)


def _choices(owner: Any, given: Any, kind: Any, field: str, wanted: str) -> dict[str, Any]:
    place = type(owner).__name__
    if given != AUTOMATIC:
        cure = "Give it" if isinstance(owner, gr.top_block) else f"Where you use {place}, give it"
        raise BadInput(
            f"a block in {place} has {given!r} as its {field}. {cure} the Id of {wanted} block, "
            "with no quotes."
        )
    choices = {name: value for name, value in vars(owner).items() if isinstance(value, kind)}
    if not choices:
        raise BadInput(f"a block in {place} has no {field}. Add {wanted} block.")
    return choices


def _pin_members(owner: Any, cores: list[int]) -> None:
    for name, member in vars(owner).items():
        if not name.startswith("_") and hasattr(member, "set_processor_affinity"):
            member.set_processor_affinity(cores)
