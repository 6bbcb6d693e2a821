"""Children that keep their radios open, and do as their parent says. They need no GNU Radio."""

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pnc_sdr.config import Config
from pnc_sdr.errors import JobFailed
from pnc_sdr.link.station import Figures
from pnc_sdr.opening import open_radio
from pnc_sdr.radios.contract import EndOfStream, Radio
from pnc_sdr.testbed.child import Parent
from pnc_sdr.testbed.processes import Family
from pnc_sdr.testbed.start_line import Role, emulate, release, start_together, wait_at_line


def start_nodes(
    family: Family,
    config: Config,
    serve: Callable[[str, Config, Parent], Figures],
    users_code: Iterable[Any] = (),
) -> None:
    """Start the emulator, if any, and for each node a child that runs `serve` with its name."""
    roles: dict[str, Role] = {"emulator": emulate} if config.has_emulator else {}
    roles |= {name: partial(serve, name) for name in config.topology.names}
    start_together(family, config, roles, lambda: False, users_code)
    release(family, config, lambda: False)
    for name in config.topology.names:
        while not family.children[name].commands:
            listen_to_nodes(family)
        family.children[name].commands.popleft()  # that it was at the line


def listen_to_nodes(family: Family, wait_s: float = 0.1) -> None:
    """Take in what the children have sent. Raises if one has failed or left."""
    family.listen(wait_s)
    if family.first_error:
        raise family.first_error
    if stopped := [name for name, child in family.children.items() if not child.is_running]:
        raise JobFailed(f"{stopped[0]} was stopped.")


@contextmanager
def own_radio(config: Config, name: str, parent: Parent) -> Iterator[Radio]:
    """In a child: its radio, opened along with the others', and muted however the block ends."""
    gc.freeze()  # a full collection of all that is loaded by now would take longer than a slot
    radios: list[Radio] = []
    try:
        wait_at_line(config, name, parent, lambda: radios.append(open_radio(config, name)))
        radios = radios or [open_radio(config, name)]
        yield radios[0]
    except EndOfStream:
        if not parent.should_stop():
            raise JobFailed("its radio's stream has ended.") from None
    finally:
        for radio in radios:
            radio.close(is_finished=True)
