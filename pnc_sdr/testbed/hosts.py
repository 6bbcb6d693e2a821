"""Which nodes run on other hosts, whether those can reach the emulator, and what they report."""

import ipaddress
import socket
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from pnc_sdr.config import Config
from pnc_sdr.errors import BadInput, JobFailed, PncError

_OF_WRONG_DATA = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


@contextmanager
def reading_figures(config: Config) -> Iterator[None]:
    """Within this, figures of a wrong type or size from another host give a JobFailed.

    No schema could hold them, since every stage adds its own. With all nodes on this host, such
    an exception is a fault of ours, and passes.
    """
    try:
        yield
    except _OF_WRONG_DATA as error:
        hosts = dict.fromkeys(filter(None, (config.node(n).host for n in config.topology.names)))
        if isinstance(error, PncError) or not hosts:
            raise
        failure = JobFailed(
            f"{' or '.join(hosts)} sent figures that cannot be used ({type(error).__name__}). "
            "Install the same pnc-sdr on every host, and check the figures() of your own stages"
        )
        failure.user_traceback = traceback.format_exc()
        raise failure from None


def nodes_elsewhere(config: Config) -> list[str]:
    """The nodes that cannot reach this host's loopback."""
    hosts = {name: config.node(name).host.rpartition("@")[2] for name in config.topology.names}
    return [n for n, host in hosts.items() if host.lower() not in ("", "localhost", "127.0.0.1")]


def check_emulator_in_reach(config: Config) -> None:
    """The emulator leaves loopback only for an address that the user has written."""
    if not (config.has_emulator and (names := nodes_elsewhere(config))):
        return
    for name in names:
        if config.node(name).radio == "virtual-n210":
            raise BadInput(
                f"a virtual N210 stays on loopback, so it cannot be on {config.node(name).host}. "
                f'Remove {name}.host, or use radio = "virtual-b210".'
            )
    try:
        address = ipaddress.ip_address(socket.gethostbyname(config.emulator.host))
    except (OSError, UnicodeError):
        address = None
    if address is None or address.is_loopback or address.is_unspecified:
        raise BadInput(
            f"{names[0]} on {config.node(names[0]).host} cannot reach the emulator at "
            f"{config.emulator.address}. Set emulator.address to this host's address on a network "
            "that you trust: the emulator has no authentication."
        )
