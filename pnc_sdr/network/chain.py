"""The N-node chain of Section III-A: its schedule, traced by name and run symbol by symbol."""

from dataclasses import dataclass

import numpy as np

from pnc_sdr.network.executor import interpret
from pnc_sdr.network.flows import Flow
from pnc_sdr.network.schedule import Schedule
from pnc_sdr.network.scheduling.schemes import build_schedule
from pnc_sdr.network.sir import TWO_RAY_ALPHA, check_alpha, interference_gains
from pnc_sdr.network.topology import Line, check_range
from pnc_sdr.phy import table_one

MAX_CHAIN_NODES = 256
MAX_FRAMES = 256
MAX_FRAME_BITS = 1 << 17
_BITS_AT_ONCE = 1024


@dataclass(frozen=True)
class ChainErrors:
    """Bit error rates: of one reception, and from end to end without and with precoding."""

    nodes: int
    bits: int
    hop_ber: float
    end_to_end_ber: float
    differential_ber: float


def chain_schedule(nodes: int) -> Schedule:
    """Node 1 and node N exchange frames, with odd and even nodes sending by turns."""
    check_range("the number of nodes in a chain", nodes, 3, MAX_CHAIN_NODES)
    return build_schedule("pnc-paper", Line(nodes), [Flow(1, nodes), Flow(nodes, 1)])


def chain_sequence(nodes: int, slots: int) -> list[dict[int, str]]:
    """What each node sends in the first slots, with X from node 1 and Y from node N.

    >>> chain_sequence(5, 4)[3]
    {2: 'X2 ⊕ Y1', 4: 'X1 ⊕ Y2'}
    """
    nothing: frozenset[tuple[str, int]] = frozenset()
    sequence = []

    def hear(_: int, sent: dict[int, frozenset], listeners: list[int]) -> list[frozenset]:
        names = {node: [f"{name}{count}" for name, count in sorted(sent[node])] for node in sent}
        sequence.append({node: " ⊕ ".join(mix) for node, mix in sorted(names.items()) if mix})
        return [sent.get(node - 1, nothing) ^ sent.get(node + 1, nothing) for node in listeners]

    frames = [[frozenset({(name, count + 1)}) for name in "XY"] for count in range(slots)]
    list(interpret(chain_schedule(nodes), frames, nothing, hear))
    return sequence[:slots]


def chain_errors(
    nodes: int,
    snr_db: float,
    rng: np.random.Generator,
    *,
    alpha: float = TWO_RAY_ALPHA,
    frames: int = 32,
    frame_bits: int = 8192,
) -> ChainErrors:
    """Exchange uncoded BPSK frames through noise and the interference of every other sender.

    A relay feeds what it sent back into what it hears, so one wrong decision inverts that bit in
    up to N - 1 frames in a row. With differential precoding, a source sends the running XOR of
    its frames and the destination takes differences, which cuts such a streak to two errors.
    """
    check_alpha(alpha)
    check_range("the SNR in dB", snr_db, -50, 200)
    check_range("the number of frames", frames, 1, MAX_FRAMES)
    check_range("the number of bits in a frame", frame_bits, 1, MAX_FRAME_BITS)
    schedule = chain_schedule(nodes)
    # The first N frames fill the chain with streaks of errors, and are not counted.
    counted = slice(nodes, nodes + frames)
    delays = [delivery.delay_periods for delivery in schedule.deliveries]
    periods = counted.stop + max(delays)
    air = _NoisyAir(Line(nodes), snr_db, alpha, rng)
    plain_errors = differential_errors = 0
    for done in range(0, frame_bits, _BITS_AT_ONCE):
        width = min(_BITS_AT_ONCE, frame_bits - done)
        payloads = rng.integers(2, size=(2, periods, width), dtype=np.uint8)
        # The running XOR of random frames is random too, so one pass measures the BER both with
        # and without precoding.
        coded = np.bitwise_xor.accumulate(payloads, axis=1)
        arrivals = interpret(schedule, coded.swapaxes(0, 1), np.zeros(width, np.uint8), air.hear)
        by_flow = zip(np.stack(list(arrivals), axis=1), delays, strict=True)
        received = np.array([flow[delay:][: counted.stop] for flow, delay in by_flow])
        differences = np.diff(received, axis=1, prepend=0) & 1
        plain_errors += int(np.sum(received[:, counted] != coded[:, counted]))
        differential_errors += int(np.sum(differences[:, counted] != payloads[:, counted]))
    bits = 2 * frames * frame_bits
    hop_ber = air.errors / air.decisions
    return ChainErrors(nodes, bits, hop_ber, plain_errors / bits, differential_errors / bits)


class _NoisyAir:
    """Neighbours arrive aligned, as the paper assumes; other senders at any carrier phase."""

    def __init__(self, line: Line, snr_db: float, alpha: float, rng: np.random.Generator) -> None:
        self._amplitudes = np.sqrt(interference_gains(line, slice(None), alpha))
        self._noise_rms = np.sqrt(0.5 * 10 ** (-snr_db / 10))
        self._rng = rng
        self.decisions = self.errors = 0

    def hear(self, _: int, sent: dict[int, np.ndarray], listeners: list[int]) -> list[np.ndarray]:
        symbols = table_one.modulate(np.array(list(sent.values()))).real.copy()
        return [self._decide(sent, symbols, node) for node in listeners]

    def _decide(self, sent: dict[int, np.ndarray], symbols: np.ndarray, node: int) -> np.ndarray:
        """The node's decision on the XOR of its neighbours. BPSK needs only the in-phase part."""
        senders, phases = np.array(list(sent)), self._rng.uniform(0, 2 * np.pi, len(sent))
        gains = self._amplitudes[senders - 1, node - 1] * np.cos(phases)
        gains[np.abs(senders - node) == 1] = 1
        received = gains.astype(np.float32) @ symbols
        received += self._rng.normal(0, self._noise_rms, len(received))

        wanted = [sent[near] for near in (node - 1, node + 1) if near in sent]
        decided = table_one.demap(received) if len(wanted) == 2 else (received > 0).astype(np.uint8)
        self.decisions += len(decided)
        self.errors += int(np.count_nonzero(decided != np.bitwise_xor.reduce(wanted)))
        return decided
