"""The sockets of the virtual Plutos. Nothing here blocks: the emulator's loop calls it."""

import selectors
import socket
from collections.abc import Iterable
from contextlib import suppress

from pnc_sdr.config import Config
from pnc_sdr.emulator.session import Session
from pnc_sdr.errors import BadInput
from pnc_sdr.stand_ins.pluto.device import VirtualPluto
from pnc_sdr.stand_ins.pluto.iiod import Conversation

MAX_CONNECTIONS = 16  # to each Pluto; a streaming client has three
_CHUNK_BYTES = 1 << 16


class PlutoListener:
    """A Pluto for each node whose radio is "virtual-pluto", on the host of emulator.address."""

    def __init__(self, config: Config, session: Session) -> None:
        self.ports = [config.pluto_port(name) for name in config.topology.names]
        self.plutos: dict[str, VirtualPluto] = {}
        self._selector = selectors.DefaultSelector()
        self._clients: dict[socket.socket, tuple[VirtualPluto, Conversation]] = {}
        host = config.emulator.host
        for index, name in enumerate(config.topology.names):
            if config.node(name).radio != "virtual-pluto":
                continue
            try:
                server = socket.create_server((host, self.ports[index]))
            except OSError as error:
                self.close()
                cause = (error.strerror or "").partition(" (")[0]
                raise BadInput(
                    f"cannot listen on {host}:{self.ports[index]}: {cause}. "
                    "Stop whatever holds the port, or change emulator.pluto_ports."
                ) from None
            server.setblocking(False)
            self.ports[index] = server.getsockname()[1]
            self.plutos[name] = VirtualPluto(config, name, session)
            self._selector.register(server, selectors.EVENT_READ, self.plutos[name])

    def awaited(self) -> Iterable[selectors.SelectorKey]:
        return self._selector.get_map().values()

    @property
    def is_streaming(self) -> bool:
        return any(pluto.streams for pluto in self.plutos.values())

    def begin(self, session: Session) -> None:
        for pluto in self.plutos.values():
            pluto.session = session

    def serve(self, wait_s: float = 0) -> None:
        for key, events in self._selector.select(wait_s):
            assert isinstance(key.fileobj, socket.socket)
            if key.data:
                self._accept(key.fileobj, key.data)
            else:
                self._talk(key.fileobj, is_readable=bool(events & selectors.EVENT_READ))

    def follow_time(self) -> None:
        """Call after each step of the channel, to resume reads and writes that wait for it."""
        for client, (pluto, conversation) in list(self._clients.items()):
            if _is_unplugged(pluto):
                self._drop(client)
            elif conversation.is_streaming:
                self._talk(client, is_readable=False)

    def close(self) -> None:
        for key in list((self._selector.get_map() or {}).values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()
        self._selector.close()

    def _accept(self, server: socket.socket, pluto: VirtualPluto) -> None:
        with suppress(OSError):
            client, _ = server.accept()
            connections = sum(owner is pluto for owner, _ in self._clients.values())
            if connections >= MAX_CONNECTIONS or _is_unplugged(pluto):
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[client] = (pluto, Conversation(pluto))
            self._selector.register(client, selectors.EVENT_READ)

    def _talk(self, client: socket.socket, is_readable: bool) -> None:
        _, conversation = self._clients[client]
        try:
            if is_readable:
                if data := client.recv(_CHUNK_BYTES):
                    conversation.take(data)
                else:
                    conversation.close()
            conversation.advance()
            while conversation.unsent:
                del conversation.unsent[: client.send(conversation.unsent)]
                conversation.advance()
        except BlockingIOError:
            pass
        except OSError:
            conversation.close()
        if conversation.is_over:
            self._drop(client)
        else:
            wants_to_send = selectors.EVENT_WRITE if conversation.unsent else 0
            self._selector.modify(client, selectors.EVENT_READ | wants_to_send)

    def _drop(self, client: socket.socket) -> None:
        pluto, conversation = self._clients.pop(client)
        conversation.close()
        pluto.is_claimed &= any(owner is pluto for owner, _ in self._clients.values())
        self._selector.unregister(client)
        client.close()


def _is_unplugged(pluto: VirtualPluto) -> bool:
    return bool(pluto.session.channel.faults.begun("unplug", pluto.name))
