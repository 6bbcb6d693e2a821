"""IP packets through a Linux TUN interface. On the link a packet is its length, then its bytes."""

import errno
import fcntl
import os
import re
import struct
from collections import deque
from contextlib import suppress

from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.link.station import Figures

DEFAULT_QUEUE_BYTES = 9000
MAX_PACKET_BYTES = 65535
_LENGTH = struct.Struct(">H")
# Opens the stream, so that an end that expects a file, or packets, can tell what it has got.
_GREETING = b"\xffPNC-IP1"
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_PACKETS_PER_READ = 1000


def open_tun(name: str) -> int:
    """A non-blocking descriptor of the interface, which is made if it is not there."""
    if not re.fullmatch(r"[\w.-]{1,15}", name, re.ASCII):
        raise BadInput(f"{name!r} cannot name an interface. Use up to 15 letters and digits.")
    descriptor = -1
    try:
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(
            descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
        )
    except OSError as error:
        if descriptor >= 0:
            os.close(descriptor)
        if error.errno in (errno.EPERM, errno.EACCES):
            raise BadInput(
                "--tun needs privileges (CAP_NET_ADMIN). Run as root, or have root make the "
                f"interface yours once: ip tuntap add {name} mode tun user $USER"
            ) from None
        raise BadInput(
            f"cannot open the TUN interface {name}: {error.strerror}. "
            "It needs Linux's tun module, and a name that nothing else uses."
        ) from None
    return descriptor


class PacketEndpoint:
    """Carries the packets of a non-blocking descriptor that gives one packet for each read.

    The queue is short, and a packet that finds it full is dropped: that is how TCP learns the
    link's rate, and it keeps the delay bounded.
    """

    is_endless = True
    is_complete = False

    def __init__(self, descriptor: int, queue_bytes: int = DEFAULT_QUEUE_BYTES) -> None:
        self._descriptor = descriptor
        self._most_queued_bytes = queue_bytes
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._sent = self._received = self._dropped = 0
        self._received_bytes = 0
        self.restart()

    def restart(self) -> None:
        self._outgoing, self._incoming = _GREETING, b""
        self._is_greeted = False

    def read(self, most_bytes: int) -> bytes:
        self._fill_queue()
        while len(self._outgoing) < most_bytes and self._queue:
            packet = self._queue.popleft()
            self._queued_bytes -= len(packet)
            self._outgoing += _LENGTH.pack(len(packet)) + packet
            self._sent += 1
        data, self._outgoing = self._outgoing[:most_bytes], self._outgoing[most_bytes:]
        return data

    def write(self, data: bytes) -> None:
        self._incoming += data
        if not self._is_greeted:
            if len(self._incoming) < len(_GREETING):
                return
            if not self._incoming.startswith(_GREETING):
                raise JobFailed(
                    "the other end does not send packets. Use --tun on both, or neither."
                )
            self._incoming, self._is_greeted = self._incoming[len(_GREETING) :], True
        while len(self._incoming) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._incoming)[0]
            if len(self._incoming) < end:
                return
            packet, self._incoming = self._incoming[_LENGTH.size : end], self._incoming[end:]
            self._received += 1
            self._received_bytes += len(packet)
            with suppress(OSError):  # the interface is down, or the kernel refuses the packet
                os.write(self._descriptor, packet)

    def figures(self) -> Figures:
        return {
            "packets_sent": self._sent,
            "packets_received": self._received,
            "packets_dropped": self._dropped,
            "bytes_received": self._received_bytes,
        }

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1

    def _fill_queue(self) -> None:
        for _ in range(_PACKETS_PER_READ):
            try:
                packet = os.read(self._descriptor, MAX_PACKET_BYTES)
            except BlockingIOError:
                return
            except OSError as error:
                raise JobFailed(
                    f"the TUN interface is gone: {error.strerror}. Start again."
                ) from None
            if self._queued_bytes >= self._most_queued_bytes:
                self._dropped += 1
            else:
                self._queue.append(packet)
                self._queued_bytes += len(packet)


class TunEndpoint(PacketEndpoint):
    """The packets of the TUN interface `name`. Giving it an address is up to the user."""

    def __init__(self, name: str, queue_bytes: int = DEFAULT_QUEUE_BYTES) -> None:
        super().__init__(open_tun(name), queue_bytes)
