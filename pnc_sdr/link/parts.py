"""The parts in which links differ. A stage takes them from its station, and never asks which.

A link has three nodes and a fixed mode, unless it is a chain or on `auto`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pnc_sdr.link.loops.damping import Damping, Undamped
from pnc_sdr.link.mac import fixed
from pnc_sdr.link.mac.auto.analog import AnalogRoute
from pnc_sdr.link.mac.auto.grants import AutoGrants, announced_mode
from pnc_sdr.link.mac.auto.planner import CollisionPlanner, HopPlanner, Repacking
from pnc_sdr.link.mac.chain.control import ChainControl
from pnc_sdr.link.mac.chain.lanes import ChainRoute, Resealing
from pnc_sdr.link.mac.control import Control
from pnc_sdr.link.messages import Reception
from pnc_sdr.link.station import Station
from pnc_sdr.link.traffic.forwarding import Forwarding, IntactForwarding
from pnc_sdr.link.traffic.pieces import Pieces, WholeSegments
from pnc_sdr.link.traffic.routes import RelayRoute
from pnc_sdr.phy.arrays import Llrs


@dataclass(frozen=True)
class Parts:
    control: type[Control] | type[ChainControl] = Control  # the word in the control field
    # The choice of mode: the relay makes it, an end obeys it, and a receiver reads it.
    planner: type[fixed.Planner] = fixed.Planner
    grants: type[fixed.Grants] = fixed.Grants
    payload_mode: Callable[[Station, Reception, Llrs], int] = fixed.payload_mode
    forwarding: type[Forwarding] = Forwarding  # a relay's traffic stage
    # An end's ARQ: how segments fill a payload, and how they reach the other end
    framing: type[WholeSegments] = WholeSegments
    route: type[RelayRoute] = RelayRoute
    damping: type[Undamped] = Undamped  # of the phase loop
    fade_inversion: float = 1.0  # the share of a path's fades and ripple that power control undoes
    # Interference that is the same in every training row, as a share of the signal's power
    hidden_share: float = 0.0


_CHAIN = Parts(
    control=ChainControl,
    forwarding=Resealing,
    route=ChainRoute,
    fade_inversion=0.0,  # each hop would pass them on to the next
    # Distant senders arrive 15 dB under a neighbour, by the paper's equation (6). Averaging three
    # rows of training does not reduce them, so they count three times as much as noise.
    hidden_share=3 * 10 ** (-15 / 10),
)
_AUTO = Parts(
    planner=CollisionPlanner,
    grants=AutoGrants,
    payload_mode=announced_mode,
    forwarding=IntactForwarding,
    framing=Pieces,
)


def parts_of(station: Station) -> Parts:
    if station.is_chain:
        return replace(_CHAIN, damping=Damping) if station.depth > 1 else _CHAIN
    if station.scheme.repacks:
        return replace(_AUTO, planner=HopPlanner, forwarding=Repacking)
    if station.link.is_auto and not station.scheme.relay_decodes:
        return replace(_AUTO, route=AnalogRoute)
    return _AUTO if station.link.is_auto else Parts()
