"""The [emulator] section: where the emulator and its virtual radios listen, and on what clock."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from pnc_sdr.config.topology import LONGEST_CHAIN, TWO_WAY_RELAY, node_number
from pnc_sdr.config.values import AnyCase, Section, lower_case

DEFAULT_PORT = 5720
_PLUTO_PORTS = tuple(DEFAULT_PORT + node_number(name) for name in TWO_WAY_RELAY.names)
_N210_HOSTS = tuple(f"127.0.0.{1 + node_number(name)}" for name in TWO_WAY_RELAY.names)


def _address(value: Any) -> Any:
    """Normalise HOST:PORT, with or without tcp:// before it, to tcp://HOST:PORT."""
    match = re.fullmatch(r"(?:tcp://)?([\w.-]+):(\d{1,5})", str(lower_case(value)))
    if not match or int(match[2]) > 65535:
        raise ValueError('write it as "tcp://127.0.0.1:5720", with a port up to 65535')
    return f"tcp://{match[1]}:{int(match[2])}"


def _loopback_host(value: Any) -> Any:
    match = re.fullmatch(r"127\.0\.0\.([1-9]\d{0,2})", str(value))
    if not match or int(match[1]) > 254:
        raise ValueError('a virtual N210 stays on loopback. Use "127.0.0.1" to "127.0.0.254"')
    return value


_Port = Annotated[int, Field(ge=0, le=65535)]
_Host = Annotated[str, BeforeValidator(_loopback_host)]
_ONE_FOR_EACH_NODE = Field(min_length=TWO_WAY_RELAY.size, max_length=LONGEST_CHAIN.size)


class EmulatorConfig(Section):
    """`exchange`, `demo` and `doctor` start an emulator of their own, on free loopback ports and
    addresses. They use `address` and `pluto_ports` only with a node [on another host](hosts.md)."""

    address: Annotated[str, BeforeValidator(_address)] = f"tcp://127.0.0.1:{DEFAULT_PORT}"
    """HOST:PORT, where the emulator listens and nodes find it. Any address but loopback exposes it
    to the network, with no authentication."""
    clock: Annotated[Literal["virtual", "real"], AnyCase] = "virtual"
    """[Virtual time](emulator.md#clocks) waits for every node. `real` follows the wall clock."""
    pluto_ports: Annotated[tuple[_Port, ...], _ONE_FOR_EACH_NODE] = _PLUTO_PORTS
    """The ports of the virtual Plutos of N1, N2 and so on, on the host of `address`. Beyond the
    list, node k gets port 5720 + k."""
    n210_hosts: Annotated[tuple[_Host, ...], _ONE_FOR_EACH_NODE] = _N210_HOSTS
    """The virtual N210s' addresses, each 127.0.0.x. Beyond the list, node k gets x = k + 1."""
    radio_state: Annotated[Literal["fresh", "used"], AnyCase] = "fresh"
    """Virtual Plutos and N210s start as after power-up, or as other programs may leave them."""

    @model_validator(mode="after")
    def _ports_differ(self) -> "EmulatorConfig":
        fixed = [port for port in self.pluto_ports if port]
        if len(set(fixed)) < len(fixed):
            raise ValueError("pluto_ports has a port twice. Give each Pluto its own")
        return self

    @property
    def host(self) -> str:
        return self.address.removeprefix("tcp://").rpartition(":")[0]

    @property
    def port(self) -> int:
        return int(self.address.rpartition(":")[2])
