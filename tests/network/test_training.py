import numpy as np
import pytest

from pnc_sdr.network import (
    Action,
    Grid,
    InvalidSchedule,
    Ring,
    Schedule,
    Step,
    build_schedule,
    random_flows,
)
from pnc_sdr.network.training import assign_training


@pytest.mark.parametrize("network", [*map(Ring, (3, 6, 14, 30, 31)), Grid(64), Grid(49, 2, 1)])
@pytest.mark.parametrize("scheme", ["pnc-paper", "pnc"])
def test_the_senders_of_a_collision_share_no_training_subcarrier(network, scheme):
    for seed in (0, 26):
        flows = random_flows(network.nodes, np.random.default_rng(seed))
        for combs, wanted in assign_training(build_schedule(scheme, network, flows, seed)):
            for senders in wanted.values():
                used = [
                    k for node in senders for k in range(combs[node].first, 8, combs[node].step)
                ]
                assert len(used) == len(set(used))


def test_a_listener_of_three_is_refused():
    steps = [*(Step(0, node, Action.SEND) for node in (2, 4, 6)), Step(0, 5, Action.LISTEN)]
    with pytest.raises(InvalidSchedule, match="node 5 hears 3"):
        assign_training(Schedule("pnc", Grid(9), [], 1, steps, []))
