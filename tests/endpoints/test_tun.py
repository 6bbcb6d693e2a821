import errno
import fcntl
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.endpoints.tun import PacketEndpoint, TunEndpoint
from pnc_sdr.errors import BadInput, JobFailed


def packet_endpoint(**options):
    """An endpoint, and the socket that plays its kernel."""
    ours, kernel = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.setblocking(False)
    return PacketEndpoint(ours.detach(), **options), kernel


@given(st.lists(st.binary(min_size=1, max_size=600), max_size=12), st.integers(1, 900))
def test_packets_keep_their_order_and_their_edges(packets, segment_bytes):
    (sender, source), (receiver, sink) = packet_endpoint(), packet_endpoint()
    with source, sink:
        for packet in packets:
            source.send(packet)
        while segment := sender.read(segment_bytes):
            receiver.write(segment)
        assert [sink.recv(1000) for _ in packets] == packets
    sender.close()
    receiver.close()


def test_the_queue_is_bounded():
    endpoint, kernel = packet_endpoint(queue_bytes=3000)
    for _ in range(10):
        kernel.send(bytes(1000))
    assert len(endpoint.read(10**6)) == 8 + 3 * 1002
    assert endpoint.figures()["packets_dropped"] == 7


def test_a_file_end_and_a_packet_end_both_say_that_they_differ():
    endpoint, _kernel = packet_endpoint()
    with pytest.raises(JobFailed, match="--tun on both"):
        FileEndpoint().write(endpoint.read(100))
    with pytest.raises(JobFailed, match="--tun on both"):
        endpoint.write(FileEndpoint().read(100))


def test_missing_privileges_are_named(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr("os.open", lambda *arguments: socket.socket().detach())
    monkeypatch.setattr(fcntl, "ioctl", refuse)
    with pytest.raises(BadInput, match="CAP_NET_ADMIN"):
        TunEndpoint("pnc0")


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_other_systems_are_told_that_ip_needs_linux(system, monkeypatch):
    monkeypatch.setattr("sys.platform", system)
    with pytest.raises(BadInput, match="needs Linux"):
        TunEndpoint("pnc0")
