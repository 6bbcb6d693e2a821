"""The emulator's main loop: take the nodes' bursts, step the channel, hand out samples."""

import math
import selectors
import time
from collections.abc import Callable, Iterable, Sized
from contextlib import ExitStack, closing
from typing import Any, Protocol

import zmq

from pnc_sdr.config import Config, with_options
from pnc_sdr.config.responses import check_paths
from pnc_sdr.emulator.channel import Interference
from pnc_sdr.emulator.session import Session
from pnc_sdr.emulator.zmq_ports import ZmqListener
from pnc_sdr.stand_ins.n210.listener import N210Listener
from pnc_sdr.stand_ins.pluto.listener import PlutoListener

_LONGEST_WAIT_S = 0.1
_USUAL_ANSWER_S = 0.005
_MESSAGES_BETWEEN_STEPS = 64
_STEPS_BETWEEN_MESSAGES = 8
_LONGEST_FAREWELL_S = 30.0
_IN_OR_OUT = zmq.POLLIN | zmq.POLLOUT


class DeviceServer(Protocol):
    """The sockets of one kind of virtual device."""

    @property
    def is_streaming(self) -> bool: ...

    def awaited(self) -> Iterable[selectors.SelectorKey]:
        """Its sockets now, each with the events that give `serve` something to do."""

    def serve(self) -> None: ...

    def follow_time(self) -> None:
        """Called after the channel's time has advanced."""

    def begin(self, session: Session) -> None: ...


class Emulator:
    """The emulator's server. It listens at once, as configured or on free loopback ports."""

    def __init__(
        self, config: Config, interference: Interference | None = None, any_port: bool = False
    ) -> None:
        check_paths([config])
        if any_port:
            free_ports = [0] * config.topology.size
            config = with_options(config, address="tcp://127.0.0.1:0", pluto_ports=free_ports)
        self._interference = interference
        self.session = Session(config, interference)
        with ExitStack() as opened:
            self._listener = opened.enter_context(closing(ZmqListener(config)))
            iiod = opened.enter_context(closing(PlutoListener(config, self.session)))
            udp = opened.enter_context(closing(N210Listener(config, self.session, any_port)))
            self._opened = opened.pop_all()
        self.plutos, self.n210s = iiod.plutos, udp.n210s
        # The config with which a node can reach this emulator.
        self.config = with_options(
            config, address=self._listener.address, pluto_ports=iiod.ports, n210_hosts=udp.hosts
        )
        servers: list[tuple[DeviceServer, Sized]] = [(iiod, self.plutos), (udp, self.n210s)]
        self._servers = [server for server, devices in servers if devices]

    def run_session(self, should_stop: Callable[[], bool] = lambda: False) -> dict[str, Any]:
        """Serve until both ends have left, and return the figures. Each call serves one run."""
        if self.session.is_over:
            self.session = Session(self.config, self._interference)
            for server in self._servers:
                server.begin(self.session)
        session = self.session
        while not session.is_over:
            if should_stop():
                return session.figures()
            if session.is_virtual:
                self._run_virtual_time()
            else:
                self._serve(min(session.seconds_to_next_step(), _LONGEST_WAIT_S))
                self._step_if_due()
        for port in session.ports.values():
            port.end()
        self._see_devices_off(should_stop)
        return session.figures()

    def close(self) -> None:
        self._opened.close()

    def _step_if_due(self) -> bool:
        if is_due := not self.session.is_over and self.session.seconds_to_next_step() <= 0:
            self.session.step()
            self._follow_time()
        return is_due

    def _run_virtual_time(self) -> None:
        """Advance as far as the nodes' `quiet_until` times allow, then wait for later ones."""
        for _ in range(_STEPS_BETWEEN_MESSAGES):
            if not self._step_if_due():
                break
        if not self.session.waiting_for():
            self._serve(0)
        elif not self._serve(_USUAL_ANSWER_S):
            for port in self.session.ports.values():  # for a node whose lead is not the config's
                port.flush()
            self._serve(_LONGEST_WAIT_S if self.session.waiting_for() else 0)

    def _follow_time(self) -> None:
        for server in self._servers:
            server.follow_time()

    def _see_devices_off(self, should_stop: Callable[[], bool]) -> None:
        """Keep serving the virtual devices until their drivers have closed them."""
        deadline = time.monotonic() + _LONGEST_FAREWELL_S
        self._follow_time()
        while any(server.is_streaming for server in self._servers):
            if time.monotonic() > deadline or should_stop():
                return
            self._serve_once(zmq.Poller(), round(1000 * _LONGEST_WAIT_S))

    def _serve(self, wait_s: float) -> bool:
        """Handle the messages that arrive within `wait_s`, and return whether there were any."""
        timeout_ms = max(0, math.ceil(1000 * wait_s))
        for served in range(_MESSAGES_BETWEEN_STEPS):
            poller = zmq.Poller()
            poller.register(self._listener.socket, zmq.POLLIN)
            if not self._serve_once(poller, timeout_ms):
                return served > 0
            timeout_ms = 0
        return True

    def _serve_once(self, poller: zmq.Poller, timeout_ms: int) -> bool:
        """Add the devices' sockets one by one, since Windows cannot wait on a selector."""
        owners = {}
        for server in self._servers:
            for key in server.awaited():
                owners[key.fd] = server
                has_unsent = bool(key.events & selectors.EVENT_WRITE)
                poller.register(key.fd, _IN_OR_OUT if has_unsent else zmq.POLLIN)
        ready = dict(poller.poll(timeout_ms))
        if self._listener.socket in ready:
            self._listener.serve(self.session)
        for server in dict.fromkeys(owners[source] for source in ready if source in owners):
            server.serve()
        return bool(ready)
