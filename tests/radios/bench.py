"""One device under test on the emulated channel, with plain listeners for the other two radios."""

import math
import threading
import time
from contextlib import contextmanager

import numpy as np

from pnc_sdr.config import Config, load_config
from pnc_sdr.radios.contract import Burst
from pnc_sdr.testbed.emulator_server import Emulator
from tests.support import HANG_S, ROOT
from tests.warm_start import ForkedFamily


class Ear:
    """A port that never holds up time, and keeps what it hears."""

    has_left = False

    def __init__(self):
        self.blocks = []

    def deliver(self, first_sample, samples):
        self.blocks.append((first_sample, samples))

    def flush(self):
        pass

    def end(self):
        pass


def bench_config(radio, n1=(), **channel):
    if radio == "virtual-b210":
        n1 = {"tx_gain_db": 70, "rx_gain_db": 50, **dict(n1)}
    return load_config(
        n1={"radio": radio, **dict(n1)}, channel={"profile": "ideal", "snr_db": 30, **channel}
    )


@contextmanager
def emulating(config, prepare=lambda session: None, has_ears=True):
    """Gives the running emulator, and what n2 hears."""
    emulator, stopping = Emulator(config, any_port=True), threading.Event()
    ears = {name: Ear() for name in ("n2", "n3")}
    prepare(emulator.session)
    if has_ears and config.emulator.clock == "virtual":
        for name, ear in ears.items():
            emulator.session.attach(name, ear)
            ear.quiet_until = math.inf
    thread = threading.Thread(target=emulator.run_session, args=(stopping.is_set,), daemon=True)
    thread.start()
    emulator.freeze = stopping.set  # its sockets stay open, and nothing answers
    try:
        yield emulator, ears["n2"].blocks
    finally:
        stopping.set()
        thread.join(HANG_S)
        emulator.close()


@contextmanager
def emulating_apart(config, prepare=lambda session: None, has_ears=True):
    """The same in a process of its own, as UHD needs. Gives the nodes' config, and its pid."""

    def serve(parent):
        with emulating(config, prepare, has_ears) as (emulator, _):
            parent.publish({"config": emulator.config.model_dump(exclude_unset=True)})
            while not parent.should_stop():
                time.sleep(0.1)
        return {}

    with ForkedFamily() as family:
        child = family.start("emulator", serve)
        while child.is_running and not child.figures:
            family.listen()
        assert not child.error, child.error
        try:
            yield Config.model_validate(child.figures["config"]), child.process.pid
        finally:
            child.process.kill()


def marker(seed=0, length=600):
    """A band-limited burst that correlates with nothing but itself."""
    phases = np.random.default_rng(seed).random(length)
    burst = np.fft.ifft((abs(np.fft.fftfreq(length)) < 0.3) * np.exp(2j * np.pi * phases))
    return (0.2 * burst / burst.std()).astype(np.complex64)


def stream_of(blocks):
    """The blocks on one time axis that starts at zero, with zeros for what was lost."""
    blocks = list(blocks)
    stream = np.zeros(blocks[-1][0] + len(blocks[-1][1]), np.complex64)
    for first, samples in blocks:
        stream[first : first + len(samples)] = samples
    return stream


def locate(burst, stream):
    """Where the burst starts, and its complex gain there."""
    size = len(stream)
    gains = np.fft.ifft(np.fft.fft(stream) * np.fft.fft(burst, size).conj()) / np.vdot(burst, burst)
    start = int(np.argmax(abs(gains)))
    return start, gains[start]


def drive(radio, until, bursts=(), lead=40_000):
    """Play a node that sends these (time, samples) pairs. Gives the blocks received."""
    blocks, waiting, now = [], sorted(bursts, key=lambda burst: burst[0]), 0
    for _ in range(100 * HANG_S):
        if now >= until:
            return blocks
        if received := radio.receive():
            blocks.append(received)
            now = received[0] + len(received[1])
            while waiting and waiting[0][0] < now + lead:
                start, samples = waiting.pop(0)
                radio.transmit(Burst(start, samples, start - lead, start))
            radio.transmit(Burst(now, None, now, now + lead))
    raise AssertionError("the radio has stopped")


def config_with(tmp_path, shipped, faults=(), replacements=()):
    """A copy of a shipped config, with faults of (kind, node, at_s, duration_s)."""
    text = (ROOT / "hw_configs" / shipped).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new, 1)
    for kind, node, at_s, duration_s in faults:
        text += f'[[channel.faults]]\nkind = "{kind}"\nnode = "{node}"\n'
        text += f"at_s = {at_s}\nduration_s = {duration_s}\n"
    (tmp_path / shipped).write_text(text)
    return tmp_path / shipped
