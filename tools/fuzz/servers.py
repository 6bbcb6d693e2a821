"""A client's damaged messages to each server, and then a good client, which must get samples.

The servers run in this process and in virtual time. Nothing is sent over a network.
"""

import errno
import itertools
import math
import struct
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import zmq

from pnc_sdr.config import Config, load_config
from pnc_sdr.emulator import wire
from pnc_sdr.emulator.session import Session
from pnc_sdr.emulator.wire import Kind, Message
from pnc_sdr.emulator.zmq_ports import ZmqListener
from pnc_sdr.stand_ins.n210 import protocol, settings
from pnc_sdr.stand_ins.n210.device import VirtualN210
from pnc_sdr.stand_ins.n210.protocol import CONTROL_PORT, REGISTER_PORT, RX_PORT, TX_PORT, Word
from pnc_sdr.stand_ins.pluto.description import ADC, DAC, PHY
from pnc_sdr.stand_ins.pluto.device import VirtualPluto
from pnc_sdr.stand_ins.pluto.iiod import Conversation
from tests.radios.bench import Ear, bench_config
from tests.stand_ins.test_iiod import answers
from tools.fuzz.mutator import Mutator

_ZMQ_CONFIGS = [load_config(profile=name, address="127.0.0.1:0") for name in ("ideal", "pluto")]
_PLUTO_CONFIG, _N210_CONFIG = map(bench_config, ("virtual-pluto", "virtual-n210"))
_TONE = (0.25 * np.exp(0.3j * np.arange(64))).astype(np.complex64)
_COUNTS = (_TONE.view(np.float32) * 32767).astype(np.int16)


def zmq_wire(mutator: Mutator, folder: Path) -> bool:
    config = _ZMQ_CONFIGS[mutator.happens(0.3)]
    session, names = Session(config), config.topology.names
    with ExitStack() as stack:
        listener = stack.enter_context(closing(ZmqListener(config)))
        listener.socket.bind("inproc://fuzz")
        bad, good = (stack.enter_context(listener.socket.context.socket(zmq.DEALER)) for _ in "12")

        def send(client: zmq.Socket, frames: list[bytes]) -> list[Message]:
            client.send_multipart(frames)
            listener.serve(session)
            for _ in range(2):
                if not (session.is_over or session.waiting_for()):
                    session.step()
            for port in session.ports.values():
                port.flush()
            return [Message.unpack(client.recv()) for _ in iter(lambda: client.poll(0), 0)]

        def damaged(message: Message) -> list[bytes]:
            if mutator.happens(0.4):
                name = mutator.random.choice(["first_sample", "decided_at", "quiet_until"])
                index = mutator.integer(0) % 2**63 * mutator.random.choice([1, -1])
                return [replace(message, **{name: index}).pack()]
            if mutator.happens(0.5):
                return [replace(message, body=mutator.binary(message.body)).pack()]
            return [mutator.binary(message.pack())] * (1 + mutator.happens(0.1))

        for client in (bad, good):
            client.linger = 0
            client.connect("inproc://fuzz")
        tuning, tone = wire.pack_tuning(config.link), _TONE.astype("<c8").tobytes()
        script = [
            Message(Kind.HELLO, name, 7, body=tuning + wire.pack_gains(1, 2)) for name in names
        ]
        for start, name in itertools.product((9000, 14_000), names):
            script.append(Message(Kind.BURST, name, 1, start, 0, start + 5000, tone))
        script += [Message(Kind.GOODBYE, name, 1) for name in names]
        replies = []
        with patch("secrets.randbits", lambda bits: 0):  # so every session's ID is 1
            for step in mutator.script(script, damaged):
                replies += send(bad, step if isinstance(step, list) else [step.pack()])
            served = []
            for name in names:
                served += send(good, [Message(Kind.HELLO, name, 2**40 + 5, body=tuning).pack()])
            for _ in range(200):  # until every radio has started
                heard = [message for message in served if message.kind == Kind.SAMPLES]
                if heard:
                    break
                for name in names:
                    served += send(good, [Message(Kind.BURST, name, 1, 0, 0, 10**7).pack()])
    assert heard, "a good client got no samples"
    assert all(np.isfinite(message.samples).all() for message in heard), "a good client got NaN"
    return any(reply.kind == Kind.REFUSED for reply in replies)


def _session_with_listeners(config: Config) -> tuple[Session, Ear]:
    session = Session(config)
    for name in ("n3", "n2"):
        session.attach(name, ear := Ear())
        ear.quiet_until = math.inf
    return session, ear


def _assert_finite(ear: Ear) -> None:
    assert all(np.isfinite(samples).all() for _, samples in ear.blocks), "another node got NaN"


# A line, and for WRITE and WRITEBUF the bytes whose count ends it.
_IIOD_SCRIPT = [
    ("VERSION", None),
    ("TIMEOUT 5000", None),
    (f"WRITE {PHY} INPUT voltage0 filter_fir_en", b"1"),
    (f"WRITE {PHY} INPUT voltage0 sampling_frequency", b"1000000"),
    (f"WRITE {PHY} OUTPUT altvoltage0 frequency", b"915000000"),
    (f"WRITE {PHY} OUTPUT altvoltage1 frequency", b"915001000"),
    (f"WRITE {PHY} OUTPUT altvoltage1 powerdown", b"0"),
    (f"WRITE {PHY} INPUT voltage0 gain_control_mode", b"manual"),
    (f"WRITE {PHY} INPUT voltage0 hardwaregain", b"30"),
    (f"WRITE {PHY} OUTPUT voltage0 hardwaregain", b"-10.25 dB"),
    (f"WRITE {PHY} filter_fir_config", b"RX 3 GAIN -6 DEC 4\n1,1\n"),
    (f"WRITE {DAC} OUTPUT altvoltage0 scale", b"0.0"),
    (f"WRITE {DAC} DEBUG direct_reg_access", b"0x80000008 0x504E43"),
    (f"WRITE {ADC} DEBUG direct_reg_access", b"0x80000088 4"),
    (f"READ {ADC} DEBUG direct_reg_access", None),
    (f"READ {PHY} tx_path_rates", None),
    (f"SET {ADC} BUFFERS_COUNT 4", None),
    (f"SET {DAC} BUFFERS_COUNT 4", None),
    (f"OPEN {ADC} 4096 00000003", None),
    (f"OPEN {DAC} 4096 00000003", None),
    *[(f"WRITEBUF {DAC}", np.tile(_COUNTS, 64).astype("<i2").tobytes())] * 2,
    (f"READBUF {ADC} 64", None),
    (f"CLOSE {DAC}", None),
    (f"OPEN {DAC} 64 00000003 CYCLIC", None),
    (f"WRITEBUF {DAC}", _COUNTS.astype("<i2").tobytes()),
    (f"READBUF {ADC} 16384", None),
]


def _iiod_request(line: str, value: bytes | None) -> bytes:
    return f"{line}\r\n".encode() if value is None else f"{line} {len(value)}\r\n".encode() + value


def iiod(mutator: Mutator, folder: Path) -> bool:
    session, ear = _session_with_listeners(_PLUTO_CONFIG)
    pluto = VirtualPluto(_PLUTO_CONFIG, "n1", session)

    def damaged(step: tuple[str, bytes | None]) -> tuple[str, bytes | None, bytes]:
        line, value = step
        damage = mutator.random.choice([mutator.text, mutator.binary])
        if value and mutator.happens(0.7):
            return line, value, _iiod_request(line, damage(value))
        return line, value, damage(_iiod_request(line, value))

    def talk(script: list[tuple]) -> list[bytes]:
        """As libiio does, it has a connection for each buffer."""
        connections, replies = {core: Conversation(pluto) for core in (ADC, DAC)}, []
        for line, value, *request in script:
            connection = connections[DAC if DAC in line else ADC]
            replies.append(
                answers(connection, request[0] if request else _iiod_request(line, value))
            )
            for _ in range(3):
                if not session.waiting_for():
                    session.step()
                    replies[-1] += answers(connection, b"")
        for connection in connections.values():
            connection.close()
        return replies

    replies = talk(mutator.script(_IIOD_SCRIPT, damaged))
    served = talk(_IIOD_SCRIPT)
    assert not any(reply.startswith(b"-") for reply in served), "a good client was refused"
    assert any(reply.startswith(b"64\n00000003\n") for reply in served), "a good client got nothing"
    _assert_finite(ear)
    return any(reply.startswith(b"-%d" % code) for reply in replies for code in errno.errorcode)


def _n210_script() -> list[tuple[int, bytes]]:
    """Opens the radio, tunes it to 915 MHz at 1 MS/s, receives, and sends two bursts."""

    def control(letter: str, body: bytes = b"") -> tuple[int, bytes]:
        return CONTROL_PORT, (struct.pack(">III", 12, ord(letter), 1) + body).ljust(36, b"\0")

    def command(word: int, value: int = 0) -> tuple[int, bytes]:
        return REGISTER_PORT, struct.pack(">4I", 0, 0x10000003, word, value)

    def samples(sequence: int, flags: int, tick: int | None) -> tuple[int, bytes]:
        body = (b"" if tick is None else struct.pack(">Q", tick)) + _COUNTS.astype(">i2").tobytes()
        flags |= (tick is not None) << 20 | 1 + len(body) // 4
        return TX_PORT, struct.pack(">II", sequence, flags) + body

    writes = [(settings.RX_RESET, 1), (settings.TX_CLEAR, 1), (settings.TX_POLICY, 4)]
    for side in (settings.RX, settings.TX):
        writes += [(side.mixer, 1000), (side.mixer + 1, 80_000), (side.mixer + 2, 0x300 | 25)]
        writes += [
            (21, side.synthesiser),
            (22, 9 << 15 | 3 << 3),
            (22, 20 << 3 | 1),
            (22, 1 << 14 | 2),
        ]
    writes += [(187, 20 << 24 | 20 << 8), (settings.RX_PACKET_SAMPLES, 363)]
    writes += [(settings.TIME_LOW, 0), (settings.TIME_IS_NOW, 1), (settings.TIME_HIGH, 0)]
    writes += [(settings.RX_COMMAND, 0xE0000001), (settings.RX_START_HIGH, 0)]
    last = 1 << 24
    return [
        (CONTROL_PORT, protocol.note(Word.HELLO)),
        *(control(*x) for x in (("a", b""), ("l", b"\0\0\5\0"), ("h", b"P\1\0"), ("i", b"P\x10"))),
        control("r", struct.pack(">IIB", 7, 1, 6)),
        *((port, bytes(8)) for port in (RX_PORT, TX_PORT)),
        *(command(0x100 | index, value) for index, value in writes),
        command(0x100 | settings.RX_START_LOW),
        *map(command, (10, 11, 14)),
        samples(0, last, 2_000_000),
        samples(1, 0, 2_200_000),
        samples(2, last, None),
        (CONTROL_PORT, protocol.note(Word.PROMISE, 2_006_400, 2_600_000)),
        command(11),
        (CONTROL_PORT, protocol.note(Word.STOPPED)),
    ]


_N210_SCRIPT = _n210_script()


def n210(mutator: Mutator, folder: Path) -> bool:
    """It counts as a refusal if a packet to the register port is dropped."""
    session, ear = _session_with_listeners(_N210_CONFIG)
    sent: list[tuple[int, bytes, tuple[str, int]]] = []

    def damaged(step: tuple[int, bytes]) -> tuple[int, bytes]:
        port, packet = step
        if port == REGISTER_PORT and mutator.happens(0.6):
            return port, packet[:-4] + struct.pack(">I", mutator.integer(0) % 2**32)
        if mutator.happens(0.1):
            return mutator.random.choice(protocol.PORTS), packet
        return port, mutator.binary(packet, [mutator.random.choice(_N210_SCRIPT)[1]])

    def talk(script: list[tuple[int, bytes]], client: tuple[str, int]) -> bool:
        has_dropped = False
        for port, packet in script:
            before = len(sent)
            radio.handle(port, packet, client)
            has_dropped |= port == REGISTER_PORT and len(sent) == before
            radio.advance()
            for _ in range(3):
                if not session.waiting_for():
                    session.step()
                    radio.advance()
        return has_dropped

    bad, good = ("127.0.0.1", 4000), ("127.0.0.1", 4001)
    still = SimpleNamespace(monotonic=lambda: 0.0)  # an idle N210 follows the wall clock
    with patch("pnc_sdr.stand_ins.n210.front_end.time", still):
        radio = VirtualN210(_N210_CONFIG, "n1", session, lambda *packet: sent.append(packet))
        is_refused = talk(mutator.script(_N210_SCRIPT, damaged), bad)
        assert not talk(_N210_SCRIPT, good), "a good client got no answer"
    streamed = [packet for port, packet, to in sent if (port, to) == (RX_PORT, good)]
    assert any(len(packet) > 1000 for packet in streamed), "a good client got no samples"
    _assert_finite(ear)
    return is_refused
