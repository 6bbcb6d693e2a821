"""The USRP adapter and the real UHD on a virtual N210. It tells virtual time when to advance."""

import socket
from contextlib import suppress

from pnc_sdr.config import Config
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.radios.contract import Burst, EndOfStream
from pnc_sdr.radios.emulated import VIRTUAL_TIME_CURE, virtual_patience_s
from pnc_sdr.radios.usrp.radio import UsrpRadio
from pnc_sdr.stand_ins.n210.protocol import CONTROL_PORT, NOTE, TICKS_PER_S, Word, note

_HELLO_WAIT_S = 3.0
# UHD waits 100 ms for its discovery's answer, and a busy host may pause the emulator for longer.
_OPENINGS = 5


class VirtualN210Radio(UsrpRadio):
    shows_uhds_warnings = False  # its advice on socket buffers is for a real network

    def __init__(self, config: Config, name: str) -> None:
        if config.has_virtual_time:
            self.patience_s = virtual_patience_s(config.link)
            self.cure_if_silent = VIRTUAL_TIME_CURE
        self._host = config.n210_host(name)
        self._ticks_per_sample = round(TICKS_PER_S / config.link.sample_rate_hz)
        self._sent_until = 0
        _require_a_resolver(self._host)
        self._notes = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._open_patiently(config, name)
        except BaseException:
            self._release(False)
            raise

    def _open_patiently(self, config: Config, name: str) -> None:
        for tries_left in reversed(range(_OPENINGS)):
            self._say_hello()
            try:
                return super().__init__(config, name)
            except JobFailed as error:
                is_time_out = any(word in str(error) for word in ("no USRP opens", "timed out"))
                if not (tries_left and is_time_out):
                    raise

    def _say_hello(self) -> None:
        try:
            self._notes.settimeout(_HELLO_WAIT_S)
            self._notes.connect((self._host, CONTROL_PORT))
            self._notes.send(note(Word.HELLO))
            self._notes.recv(NOTE.size)
        except OSError:
            raise JobFailed(
                f"no virtual N210 answers at {self._host}. Check for an unplug fault, and start "
                "the emulator first, with: pnc-sdr emulator --config FILE"
            ) from None
        self._notes.setblocking(False)

    def _admit(self, burst: Burst, first_item: int) -> bool:
        is_sent = super()._admit(burst, first_item)
        if is_sent and burst.samples is not None:
            self._sent_until = burst.tx_time + len(burst.samples)
        ticks = (self._ticks_per_sample * time for time in (self._sent_until, burst.quiet_until))
        self._tell(note(Word.PROMISE, *ticks))
        return is_sent

    def _meet_silence(self, silence_s: float) -> None:
        with suppress(OSError):
            if self._notes.recv(NOTE.size) == note(Word.OVER):
                raise EndOfStream
        super()._meet_silence(silence_s)

    def _release(self, is_finished: bool) -> None:
        self._tell(note(Word.FINISHED if is_finished else Word.STOPPED))
        self._notes.close()

    def _tell(self, packet: bytes) -> None:
        with suppress(OSError):  # UHD will find that the radio has gone
            self._notes.send(packet)


def _require_a_resolver(host: str) -> None:
    """UHD resolves with AI_ADDRCONFIG, to which a host with 127.0.0.1 alone has no IPv4."""
    try:
        socket.getaddrinfo(host, CONTROL_PORT, socket.AF_INET, flags=socket.AI_ADDRCONFIG)
    except OSError:
        raise BadInput(
            f"UHD cannot reach {host} while 127.0.0.1 is this host's only IPv4 address. "
            "Run: sudo ip address add 127.0.0.2/8 dev lo"
        ) from None
