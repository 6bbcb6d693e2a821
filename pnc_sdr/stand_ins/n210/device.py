"""One virtual N210: what it does with each packet, and when it lets virtual time advance."""

import struct
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from pnc_sdr.config import Config
from pnc_sdr.emulator import draws
from pnc_sdr.emulator.session import Session
from pnc_sdr.emulator.steps import STEP_SAMPLES
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.stand_ins.n210 import protocol, settings
from pnc_sdr.stand_ins.n210.firmware import FPGA_NUMBER, Firmware
from pnc_sdr.stand_ins.n210.front_end import FrontEnd
from pnc_sdr.stand_ins.n210.protocol import NOTE, NOTE_MARK, TICKS_PER_S, Word
from pnc_sdr.stand_ins.n210.receiver import STOP, Receiver
from pnc_sdr.stand_ins.n210.transmitter import Packet, Transmitter

Address = tuple[str, int]

_IS_TIMED, _IS_WRITE = 1 << 20, 1 << 8
_READBACKS = {9: 1 << 16 | 1, 12: FPGA_NUMBER, 13: 3 << 10}  # both LOs and any reference lock
_TIME_READBACK, _PPS_READBACK = 10, 14  # each has its low word in the next
_MOST_HELD = 64
_MOST_PROMISES = 4096
# After lost packets, a node needs more samples to learn the time before it can promise again.
_STEPS_TO_FIND_THE_TIME = 8
_SAID_ALL_S = 0.5


class VirtualN210:
    """Also a `Port` of the session. `send` takes the source UDP port, a packet and its address."""

    def __init__(
        self,
        config: Config,
        name: str,
        session: Session,
        send: Callable[[int, bytes, Address], None],
    ) -> None:
        self.quiet_until = 0.0
        self.has_left = False
        self.promiser: Address | None = None  # our adapter, while it has the radio open
        self._name, self._send = name, send
        self._held: list[bytes] = []  # received packets that the client does not need yet
        self._firmware = Firmware(f"PNC{name.upper()}")
        self._front_end = front_end = FrontEnd(config, name, session)
        self._receiver = Receiver(front_end, self._held.append)
        self._transmitter = Transmitter(front_end, partial(self._stream, protocol.TX_PORT))
        self._listeners: dict[int, Address] = {}
        self._promises: deque[tuple[int, int]] = deque(maxlen=_MOST_PROMISES)
        self._promised_at = 0.0
        self._at_next_pps: tuple[int, int] | None = None  # the PPS edge's tick, and the one to set
        self._pps_phase = 0
        own_faults = (fault for fault in config.channel.faults if fault.node == name)
        self._script = sorted(own_faults, key=lambda fault: fault.at_s)
        if config.emulator.radio_state == "used":
            random = draws.generator(config.channel.seed, draws.LEFTOVERS, name)
            front_end.settings.words.update(enumerate(random.integers(2**32, size=256).tolist()))
            self._shift_time(int(random.integers(2 * 10**9 * TICKS_PER_S)))
        self.begin(session)

    def begin(self, session: Session) -> None:
        was_streaming = self._receiver.is_running and not self.promiser
        self._front_end.follow_channel(False)
        self._front_end.session = session
        self._front_end.forget_tuning()
        self._faults_to_come, self._is_unplugged = deque(self._script), False
        self._receiver.starts_at = self._receiver.lost_until = 0
        self._transmitter.restart_time()
        self._follow_script()
        if was_streaming:
            self._join()

    def handle(self, port: int, packet: bytes, sender: Address) -> None:
        """Malformed packets are dropped. Replies and streams go only to a packet's sender."""
        if self._is_unplugged:
            return
        if port == protocol.CONTROL_PORT:
            if packet.startswith(NOTE_MARK) and len(packet) == NOTE.size:
                self._take_note(sender, *NOTE.unpack(packet)[1:])
            elif answer := self._firmware.answer(packet):
                self._send(port, answer, sender)
        elif packet[4:8] == bytes(4):
            if len(packet) == 8:
                self._listeners[port] = sender
        elif port == protocol.REGISTER_PORT:
            self._command(packet, sender)
        elif port == protocol.TX_PORT and (parsed := Packet.parse(packet)):
            if parsed.length > 1:  # gr-uhd's sink stops with a single zero
                self._join()
            self._transmitter.put(parsed)

    def advance(self) -> None:
        """Call after packets have come, and after each step of the channel."""
        self._follow_script()
        front_end, transmitter = self._front_end, self._transmitter
        if not front_end.is_on_the_channel or self._is_unplugged:
            return
        transmitter.advance(is_awaited=bool(self.promiser) and front_end.session.is_virtual)
        if not self.promiser:
            is_running = self._receiver.is_running or transmitter.is_running
            front_end.session.guests[self._name] = is_running
        # A promise can overtake the bursts sent before it, so it counts once they have arrived.
        arrived = transmitter.bursts_end + front_end.ticks_per_sample // 2
        while self._promises and self._promises[0][0] <= arrived:
            self._allow(front_end.sample_of(self._promises.popleft()[1]) - 1)

    def deliver(self, first_sample: int, samples: Samples) -> None:
        self._follow_script()
        session = self._front_end.session
        faults = session.channel.faults
        if faults.active("drop", self._name) or faults.active("stall", self._name):
            self._receiver.overflow()
        else:
            self._receiver.take(first_sample, samples)
        # In virtual time, packets go in batches, since each wake-up of the client costs CPU.
        is_needed = self.quiet_until < session.channel.needs_until(self._name) + STEP_SAMPLES
        if is_needed or len(self._held) > _MOST_HELD or not (session.is_virtual and self.promiser):
            self._send_held()

    def flush(self) -> None:
        """Time is held up. For a client that sends no promises, let it advance by one step."""
        self._send_held()
        front_end = self._front_end
        if not self.promiser:
            self._allow(front_end.session.channel.needs_until(self._name))
        elif self._receiver.lost_until and time.monotonic() > self._promised_at + _SAID_ALL_S:
            self._allow(self._receiver.lost_until + _STEPS_TO_FIND_THE_TIME * STEP_SAMPLES)

    def end(self) -> None:
        self._send_held()
        if self.promiser and not self._is_unplugged:
            self._send(protocol.CONTROL_PORT, protocol.note(Word.OVER), self.promiser)

    def _send_held(self) -> None:
        for packet in self._held:
            self._stream(protocol.RX_PORT, packet)
        self._held.clear()

    def _allow(self, sample: float) -> None:
        self.quiet_until = max(self.quiet_until, sample)

    def _join(self) -> None:
        front_end = self._front_end
        if not front_end.is_on_the_channel:
            self.has_left = False
            front_end.session.attach(self._name, self)
            front_end.follow_channel(True)

    def _stream(self, port: int, packet: bytes) -> None:
        if port in self._listeners and not self._is_unplugged:
            self._send(port, packet, self._listeners[port])

    def _take_note(self, sender: Address, word: int, bursts_end: int, quiet_until: int) -> None:
        if word == Word.HELLO:
            self.promiser = sender
            self._promises.clear()
            if self._name in self._front_end.session.guests:
                self._front_end.session.detach(self._name)
            self._front_end.follow_channel(False)
            self._send(protocol.CONTROL_PORT, protocol.note(Word.HELLO), sender)
        elif sender != self.promiser:
            return
        elif word == Word.PROMISE:
            self._promises.append((bursts_end, quiet_until))
            self._promised_at = time.monotonic()
        elif word in (Word.STOPPED, Word.FINISHED):
            self.promiser, self.has_left = None, word == Word.FINISHED
            self._receiver.stop()
            self._front_end.follow_channel(False)

    def _command(self, packet: bytes, sender: Address) -> None:
        """A timed command is carried out at once."""
        flags = int.from_bytes(packet[4:8], "big")
        at = 16 if flags & _IS_TIMED else 8
        if len(packet) < at + 8:
            return
        command, value = struct.unpack_from(">II", packet, at)
        if command & _IS_WRITE:
            self._write(command & 0xFF, value)
        read = 0 if command & _IS_WRITE else self._read(command & 0xFF)
        self._send(protocol.REGISTER_PORT, struct.pack(">4I", 0x50000004, 0, command, read), sender)

    def _read(self, index: int) -> int:
        if index & ~1 not in (_TIME_READBACK, _PPS_READBACK):
            return _READBACKS.get(index, 0)
        self._follow_script()
        ticks = self._front_end.ticks() if index & ~1 == _TIME_READBACK else self._last_pps()
        return (ticks if index & 1 else ticks >> 32) % 2**32

    def _last_pps(self) -> int:
        ticks = self._front_end.ticks()
        return ticks - (ticks - self._pps_phase) % TICKS_PER_S

    def _write(self, index: int, value: int) -> None:
        front_end, receiver = self._front_end, self._receiver
        words = front_end.settings.words
        front_end.settings.write(index, value)
        if index == settings.TIME_HIGH:
            ticks = value << 32 | words[settings.TIME_LOW]
            if words[settings.TIME_IS_NOW] & 1:
                self._shift_time(ticks - front_end.ticks())
            else:
                self._at_next_pps = (self._last_pps() + TICKS_PER_S, ticks)
        elif index == settings.RX_START_LOW:
            command = words[settings.RX_COMMAND]
            if command & STOP:
                receiver.stop()
            elif receiver.would_start(command):
                self._join()
                receiver.start(command, words[settings.RX_START_HIGH] << 32 | value)
                self._allow(receiver.starts_at + 3 * self._front_end.session.channel.step_samples)
        elif index == settings.RX_RESET:
            self._held.clear()
            receiver.stop()
        elif index == settings.RX_CLEAR_COUNT:
            receiver.packet_count = 0
        elif index == settings.TX_CLEAR:
            self._transmitter.clear()
        elif index not in (settings.RX_COMMAND, settings.RX_START_HIGH):
            front_end.forget_tuning()

    def _shift_time(self, ticks: int) -> None:
        self._front_end.set_ticks(self._front_end.ticks() + ticks)
        self._pps_phase += ticks
        self._at_next_pps = None

    def _follow_script(self) -> None:
        front_end = self._front_end
        if self._at_next_pps and front_end.ticks() >= self._at_next_pps[0]:
            self._shift_time(self._at_next_pps[1] - self._at_next_pps[0])
        time_s = front_end.session.channel.time_s
        while self._faults_to_come and self._faults_to_come[0].at_s <= time_s:
            fault = self._faults_to_come.popleft()
            if fault.kind == "unplug":
                self._is_unplugged, self.promiser = True, None
            elif fault.kind == "lost_packets":
                self._receiver.packets_to_lose += fault.packets
            elif fault.kind == "set_time":
                self._shift_time(round(fault.time_s * TICKS_PER_S) - front_end.ticks())
                self._receiver.lost_until = max(front_end.now(), 0)
