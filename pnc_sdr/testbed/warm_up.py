"""Compiles or loads every kernel before a radio starts, so that no burst waits for numba."""

import numpy as np

from pnc_sdr import sizes
from pnc_sdr.config import Config, Fault, load_config
from pnc_sdr.emulator.channel import Channel
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.link.traffic.arq import Arq
from pnc_sdr.modes import KEYS, MODULATIONS, own_code_sizes
from pnc_sdr.phy.accel.kernel_cache import compiling_in_turn
from pnc_sdr.phy.coding import joint
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.senders import N1, N3
from pnc_sdr.testbed.simulation import Simulation

_HEAP_BYTES = 24 << 20
_FIRST_COLLISIONS_S, _FIRST_COLLISIONS_BURSTS = 0.28, 28
# On the first beacon, so that the kernels that reject interference run too
_TONE = Fault(kind="tone", node="n1", at_s=0, duration_s=0.05, level_db=0, frequency_hz=1e5)


def warm_up(config: Config | None = None) -> None:
    """Simulate the start of an exchange in the config's mode or, with none, each modulation."""
    modes = [{"modulation": name} for name in MODULATIONS]
    if config:
        modes = [config.link.model_dump(include={*KEYS, *sizes.KEYS})]
        if own_code_sizes(config.link.fec):  # a user's code warms up in its own check
            del modes[0]["fec"]
    # Once glibc has freed a block this large, it keeps smaller ones for the next burst. Otherwise
    # a long burst's arrays come fresh from the kernel, at a page fault for every 4 kB.
    np.empty(_HEAP_BYTES, np.uint8)
    with compiling_in_turn():
        # The rehearsals' paths do not fade
        Channel(load_config(room="office")).transmit("n1", 10**6, np.ones(100, np.complex64))
        for mode in modes:
            rehearsal = load_config(None, profile="ideal", faults=[_TONE], **mode)
            traffic = dict.fromkeys(rehearsal.topology.ends, lambda s: Arq(s, FileEndpoint()))
            scheme = scheme_of(rehearsal.link)
            slots_s = (
                _FIRST_COLLISIONS_BURSTS
                * scheme.frame.uplink_samples
                / rehearsal.link.sample_rate_hz
            )
            Simulation(rehearsal, traffic).run(max(_FIRST_COLLISIONS_S, slots_s))
            if scheme.is_auto or scheme.decodes_jointly or not config:
                for frame in scheme.frames:
                    _rehearse_decoders(frame)


def _rehearse_decoders(frame: FrameFormat) -> None:
    """Run the decoders that a clean start never uses: the joint one, and `auto`'s higher modes."""
    header, content = bytes(frame.header.word_bytes), bytes(frame.payload.content_bytes)
    cells = frame.modulate(N1, frame.encode(N1, b"", header, frame.payload.seal(content, N1)))
    gains = np.ones_like(cells)
    frame.modulation.xor_llrs(cells, gains, gains, 0.01)
    if frame.payload.can_turn or frame.modulation.bits_per_symbol == 1:
        collision = joint.Collision(cells, {N1: gains, N3: gains / 100}, 0.01)
        joint.headers_apart(frame, collision)
        joint.rescue(frame, collision, 0, 1)
