"""Starts a testbed's processes together, so that no time-out counts another's start-up.

First all load their kernels. Then the emulator begins, and the nodes learn its ports. A cold B2xx
loads its firmware and FPGA, and several open in turn, so the nodes of an exchange also wait until
every USRP is open. A Pluto streams as soon as it is open, so it opens afterwards.
"""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from pnc_sdr.config import Config, with_options
from pnc_sdr.emulator.channel import Interference
from pnc_sdr.errors import JobFailed
from pnc_sdr.link.station import Figures
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.emulator_server import Emulator
from pnc_sdr.testbed.hosts import check_emulator_in_reach, nodes_elsewhere
from pnc_sdr.testbed.luggage import Luggage
from pnc_sdr.testbed.processes import Child, Family
from pnc_sdr.testbed.ssh import Destination
from pnc_sdr.testbed.warm_up import warm_up

_log = logging.getLogger(__name__)

_QUIET_WAIT_S = 5.0
Role = Callable[[Config, Parent], Figures]


def start_together(
    family: Family,
    config: Config,
    roles: Mapping[str, Role],
    is_stopped: Callable[[], bool],
    users_code: Iterable[Any] = (),
    luggage: Mapping[str, Luggage] | None = None,
) -> None:
    """Start a child for each role. One named "emulator" must come first.

    One named like a node runs on that node's host, and `luggage` names the files that it uses.
    """
    if "emulator" in roles:
        check_emulator_in_reach(config)
    for name, role in roles.items():
        destination = None
        if name in config.topology.names and (node := config.node(name)).host:
            destination = Destination(node.host, node.program, (luggage or {}).get(name, Luggage()))
        family.start(name, partial(_when_told, role, config), users_code, destination)
    children, settings = list(family.children.values()), config.model_dump(exclude_unset=True)

    def have_all_answered(asked: list[Child]) -> bool:
        while not (family.first_error or is_stopped()):
            if all(child.commands for child in asked):
                return True
            if not all(child.is_running for child in asked):
                family.first_error = JobFailed("a process was stopped as it started.")
            family.listen()
        return False

    if not have_all_answered(children):
        return
    for child in children:
        child.commands.clear()
        child.send("begin", config=settings)
        if child.name == "emulator":
            if not have_all_answered([child]):
                return
            settings = child.commands.pop().fields["config"]


def _when_told(role: Role, config: Config, parent: Parent) -> Figures:
    warm_up(config)
    parent.send("warm")
    return role(Config.model_validate(parent.receive().fields["config"]), parent)


def emulate(
    config: Config,
    parent: Parent,
    interference: Interference | None = None,
    keep_traces: bool = False,
) -> Figures:
    """The emulator's role. It listens on free loopback ports, so that several can coexist.

    With a node on another host, it listens where the config says.
    """
    with closing(Emulator(config, interference, any_port=not nodes_elsewhere(config))) as emulator:
        parent.send("listening", config=emulator.config.model_dump(exclude_unset=True))
        figures = emulator.run_session(parent.should_stop)
    return figures | (emulator.session.traces() if keep_traces else {})


def wait_at_line(config: Config, name: str, parent: Parent, open_radio: Callable[[], Any]) -> None:
    """In a node: open its USRP, if any, and wait for `release`."""
    if config.node(name).family == "usrp":
        open_radio()
    parent.send("at the line")
    parent.receive()


def release(family: Family, config: Config, is_stopped: Callable[[], bool]) -> None:
    """Let the nodes go once all USRPs are open. Each gets `link.start_timeout_s` for that."""
    limit_s = config.link.start_timeout_s
    nodes = {name: family.children[name] for name in config.topology.names}
    opening = [name for name in nodes if config.node(name).family == "usrp"]
    since, has_said = time.monotonic(), False
    while opening and not (family.first_error or is_stopped()):
        family.listen()
        if opened := [n for n in opening if nodes[n].commands or not nodes[n].is_running]:
            opening, since = [n for n in opening if n not in opened], time.monotonic()
        waited_s = time.monotonic() - since
        if waited_s > limit_s:
            family.first_error = family.first_error or JobFailed(
                f"the radio of {' and of '.join(opening)} is still opening after "
                f"{limit_s:g} s. Give it longer with link.start_timeout_s."
            )
        elif waited_s > _QUIET_WAIT_S and not has_said:
            has_said = True
            if cold := [name for name in opening if config.is_b2xx(name)]:
                _log.info("%s: still opening. A cold B2xx loads its FPGA.", ", ".join(cold))
    if not (family.first_error or is_stopped()):
        for node in nodes.values():
            node.send("go")


def starting_together(config: Config) -> Config:
    """Default `start_timeout_s` to `timeout_s`: no node waits for someone to start another."""
    if "start_timeout_s" in config.link.model_fields_set:
        return config
    return with_options(config, start_timeout_s=config.link.timeout_s)
