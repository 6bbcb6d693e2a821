"""A user's class in place of one of our stages, for a flowgraph."""

from collections.abc import Iterable

from pnc_sdr.blocks.node import Node
from pnc_sdr.errors import BadInput
from pnc_sdr.link.station import Stage
from pnc_sdr.stages.loading import load_replacements


def replace(nodes: Node | Iterable[Node], stage: str, replacement: type[Stage] | str) -> None:
    """Make the blocks named `stage` run `replacement`, if they are built for these nodes later."""
    chosen = list(nodes) if isinstance(nodes, Iterable) else [nodes]
    if not (chosen and all(isinstance(node, Node) for node in chosen)):
        raise BadInput(f"cannot replace {stage} in {nodes!r}. List the nodes, as in [n1, n3].")
    replacements = load_replacements({stage: replacement})
    for node in chosen:
        node.station.replacements |= replacements
