"""The emulator's ZMQ messages: their format, and what it does with bad ones."""

import struct
import threading
import time
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.config import load_config, with_options
from pnc_sdr.emulator import wire
from pnc_sdr.emulator.wire import Kind, MalformedMessage, Message
from pnc_sdr.emulator.zmq_ports import ZmqPort
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.radios.emulated import ZmqRadio
from pnc_sdr.testbed.emulator_server import Emulator
from tests.radios.bench import bench_config, drive, emulating, stream_of
from tests.support import HANG_S, free_port, wait_until

indices = st.integers(-wire.MAX_SAMPLE_INDEX, wire.MAX_SAMPLE_INDEX)
messages = st.builds(
    Message,
    st.sampled_from(Kind),
    st.sampled_from(["n1", "n2", "n3"]),
    st.integers(0, 2**64 - 1),
    indices,
    indices,
    indices,
    st.binary(max_size=8).map(lambda body: body * 8),
)


@given(messages)
def test_a_message_survives_the_wire(message):
    assert Message.unpack(message.pack()) == message


@given(messages, st.integers(0, 110), st.binary(max_size=9))
def test_a_damaged_message_is_refused_or_read_as_it_stands(message, position, damage):
    frame = message.pack()[:position] + damage + message.pack()[position + 3 :]
    with suppress(MalformedMessage):
        assert Message.unpack(frame).pack() == frame


def test_version_1_is_laid_out_as_documented():
    frame = b"PNC\0" + struct.pack("<HBBQqqqff", 1, 2, 3, 9, 100, 50, 200, 0.5, -0.25)
    message = Message.unpack(frame)
    assert message == Message(Kind.BURST, "n3", 9, 100, 50, 200, frame[40:])
    assert message.samples.tolist() == [0.5 - 0.25j]
    with pytest.raises(MalformedMessage, match="version 2"):
        Message.unpack(frame[:4] + b"\2" + frame[5:])


@contextmanager
def serving(**options):
    stop = threading.Event()
    with closing(Emulator(load_config(profile="ideal", **options), any_port=True)) as emulator:
        thread = threading.Thread(target=emulator.run_session, args=(stop.is_set,))
        thread.start()
        try:
            yield emulator
        finally:
            stop.set()
            thread.join()


@contextmanager
def client(emulator):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * HANG_S
        socket.connect(emulator.config.emulator.address)
        yield socket


def greet(socket, emulator):
    socket.send(Message(Kind.HELLO, "n1", 7, body=wire.pack_tuning(emulator.config.link)).pack())
    return Message.unpack(socket.recv())


def test_bad_messages_are_refused_and_the_emulator_carries_on():
    with serving() as emulator, client(emulator) as socket:
        assert emulator.config.emulator.address.startswith("tcp://127.0.0.1:")
        session = greet(socket, emulator).session
        not_a_number = np.array([np.nan], np.complex64).tobytes()
        for frames in [
            [b""],
            [b"\x80\x04cos\nsystem\n"],
            [b"two", b"frames"],
            [Message(Kind.SAMPLES, "n1", session).pack()],
            [Message(Kind.HELLO, "n1", 8, body=b"short").pack()],
            [Message(Kind.BURST, "n1", session, 9000, body=not_a_number).pack()],
        ]:
            socket.send_multipart(frames)
            assert Message.unpack(socket.recv()).kind == Kind.REFUSED
        with client(emulator) as other:
            other.send(Message(Kind.BURST, "n3", 1, 9000, body=bytes(8)).pack())  # before a HELLO
            other.send(bytes(wire.MAX_MESSAGE_BYTES + 1))
            answer = greet(socket, emulator)
        assert (answer.kind, answer.session, answer.text) == (Kind.WAITING, session, "n2 and n3")
        assert emulator.session.figures()["bursts"] == 0


def test_pending_bursts_are_bounded():
    with serving() as emulator, client(emulator) as socket:
        session = greet(socket, emulator).session
        for index in range(257):
            socket.send(Message(Kind.BURST, "n1", session, 10**9 + index, body=bytes(8)).pack())
        late = Message.unpack(socket.recv())
        assert (late.kind, late.first_sample) == (Kind.LATE, 10**9 + 256)


def test_a_node_gets_its_samples_as_soon_as_they_let_it_renew_its_promise():
    sent = []
    port = ZmqPort("n1", 7, load_config(), lambda _, frame: sent.append(Message.unpack(frame)))
    port.quiet_until = 16_000 + 10_000  # its lead, after the last sample that it needs
    for first_sample in range(0, 24_000, 4000):
        port.deliver(first_sample, np.zeros(4000, np.complex64))
    assert [(message.first_sample, len(message.samples)) for message in sent] == [(0, 12_000)]


def test_virtual_time_goes_on_for_a_node_with_a_shorter_lead_than_the_configs():
    with emulating(bench_config("emulator", n1={"lead_ms": 100})) as (emulator, _):
        radio = ZmqRadio(emulator.config, "n1")
        assert len(stream_of(drive(radio, 200_000, lead=9000))) >= 200_000
        radio.close(False)


def receive_until_it_fails(config):
    radio = ZmqRadio(config, "n1")
    try:
        for _ in range(10 * HANG_S):
            radio.receive()
    finally:
        radio.close(False)


def test_a_node_on_another_carrier_is_told_so():
    with serving() as emulator, pytest.raises(BadInput, match="differ in carrier"):
        receive_until_it_fails(with_options(emulator.config, carrier_hz="2.4 GHz"))


def test_a_node_that_was_suspended_does_not_blame_the_emulator(monkeypatch):
    with serving() as emulator:
        radio = ZmqRadio(emulator.config, "n1")
        radio.receive()
        an_hour_later = SimpleNamespace(monotonic=lambda: time.monotonic() + 3600)
        monkeypatch.setattr("pnc_sdr.radios.emulated.time", an_hour_later)
        assert [radio.receive() for _ in range(3)] == [None] * 3
        radio.close(False)


def test_a_waiting_node_says_for_whom_and_says_it_once(monkeypatch, caplog):
    monkeypatch.setattr("pnc_sdr.radios.emulated._QUIET_WAIT_S", 0.5)
    with serving() as emulator, caplog.at_level("INFO"):
        radio = ZmqRadio(emulator.config, "n1")
        wait_until(lambda: radio.receive() or "n2 and n3" in caplog.text)
        assert [radio.receive() for _ in range(3)] == [None] * 3
        radio.close(False)
    assert caplog.messages.count("n1: waiting for n2 and n3") == 1


def test_a_missing_emulator_is_named(monkeypatch):
    monkeypatch.setattr("pnc_sdr.radios.emulated._LEAST_PATIENCE_S", 0)
    config = load_config(address=f"127.0.0.1:{free_port()}", start_timeout_s=1)
    with pytest.raises(JobFailed, match="no answer from the emulator"):
        receive_until_it_fails(config)


def test_the_address_may_be_a_name():
    with closing(Emulator(load_config(address="localhost:0"))) as emulator:
        assert emulator.config.emulator.address.startswith("tcp://127.0.0.1:")


def test_a_taken_port_is_named():
    with serving() as emulator, pytest.raises(BadInput, match="Address already in use"):
        Emulator(emulator.config)
