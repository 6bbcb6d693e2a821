"""The joint decoder: recovers what it can from a collision at any phase and power ratio.

    y = h1 a1 + h3 a3 + noise

1. If h3 is nearer to jᵗ h1 than to h1, then a1 + jᵗ a3 is the sum that lines up. So the relay
   decodes w1 + jᵗ w3 in place of the plain XOR, and tells the ends t.
2. If that fails, two binary codewords are decoded together, as one word of bit pairs.
3. For 16-QAM or no FEC, the stronger word is decoded instead, with the other's symbols summed over.
4. A word that passes its check is subtracted, and the other is decoded from what is left.
"""

from dataclasses import dataclass

import numpy as np

from pnc_sdr.phy.arrays import Llrs, Samples
from pnc_sdr.phy.coding import digits, quaternary
from pnc_sdr.phy.coding.fields import xor
from pnc_sdr.phy.coding.interleaving import deinterleaver
from pnc_sdr.phy.coding.ldpc import LdpcCode
from pnc_sdr.phy.coding.payloads import AxesPayload
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.modulations.bpsk import BPSK
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3

_PAIRS = np.arange(4).reshape(2, 2)
_FIRST_DIGIT = np.repeat(np.arange(4), 4).reshape(4, 4)
_SAMPLED, _LEAST_SAMPLES = 7, 600  # `may_decode` looks at one digit in 7, if that leaves enough
# Chosen: decoding is tried unless the mutual information is this share below the code rate. The
# codes need about 10 % more than their rate.
_SHORTFALL = 0.02


@dataclass(frozen=True)
class Collision:
    cells: Samples
    gains: dict[int, Samples]  # by end
    noise_power: float

    def part(self, cells: slice) -> "Collision":
        gains = {end: gains[cells] for end, gains in self.gains.items()}
        return Collision(self.cells[cells], gains, self.noise_power)

    @property
    def stronger(self) -> int:
        return max(self.gains, key=lambda end: np.vdot(self.gains[end], self.gains[end]).real)


def best_turns(gain_1: Samples, gain_3: Samples) -> int:
    """Return the phase of N3's gain relative to N1's, rounded to quarter turns.

    >>> best_turns(np.ones(1, np.complex64), np.array([0.3 - 1j], np.complex64))
    3
    """
    return round(float(np.angle(np.vdot(gain_1, gain_3))) / (np.pi / 2)) % 4


def may_decode(frame: FrameFormat, llrs: Llrs) -> bool:
    """False if the mutual information, estimated from the LLRs alone, is below the code rate."""
    if frame.fec == "none":
        return True
    radix = frame.modulation.radix
    each = llrs.reshape(-1, radix - 1)
    sampled = each[:: min(_SAMPLED, len(each) // _LEAST_SAMPLES) or 1]
    logs = -np.concatenate([np.zeros((len(sampled), 1), np.float32), sampled], axis=1)
    logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
    information = 1 + np.sum(np.exp(logs) * logs) / len(logs) / np.log(radix)
    return bool(information > (1 - _SHORTFALL) * frame.payload.code.k / frame.payload.code.n)


def headers_apart(frame: FrameFormat, collision: Collision) -> tuple[int, bytes]:
    """Decode the headers by successive cancellation. Return whose were decoded, and their XOR."""
    heard = collision.part(slice(frame.header.air_bits))
    first, second = heard.stronger, BOTH_ENDS ^ heard.stronger

    def decoded(end: int, llrs: Llrs) -> bytes:
        word = frame.header.decode(frame.descramble(end, llrs)[1])
        return word if frame.header.passes(word, end) else b""

    arguments = heard.cells, heard.gains[first], heard.gains[second], heard.noise_power
    if not (word := decoded(first, BPSK.class_llrs(*arguments, _FIRST_DIGIT)[:, 0, 0])):
        return 0, b""
    rest = heard.cells - heard.gains[first] * BPSK.modulate(frame.encode(first, b"", word, b""))
    other = decoded(second, BPSK.llrs(rest, heard.gains[second], heard.noise_power))
    return (BOTH_ENDS, xor(word, other)) if other else (first, word)


def rescue(
    frame: FrameFormat, collision: Collision, turns: int, max_iterations: int
) -> tuple[int, bytes]:
    """Run steps 2 to 4. Return whose payloads were decoded, and their combination."""
    heard, payload = collision.part(slice(frame.header.air_bits, None)), frame.payload
    words: dict[int, bytes] = {}
    if frame.modulation.radix == 2 and isinstance(payload.code, LdpcCode):
        words = _decode_pairs(frame, payload.code, heard, turns, max_iterations)
        if payload.passes(both := payload.combined(words[N1], words[N3], turns), BOTH_ENDS, turns):
            return BOTH_ENDS, both
    else:
        first = heard.stronger
        gains = heard.gains[first], heard.gains[BOTH_ENDS ^ first]
        llrs = frame.modulation.class_llrs(heard.cells, *gains, heard.noise_power, _FIRST_DIGIT)
        llrs = llrs[:, :, : frame.modulation.radix - 1].ravel()
        words[first] = _decode_alone(frame, first, llrs, max_iterations)
    known = next((end for end, word in words.items() if payload.passes(word, end)), 0)
    if not known:
        return 0, b""
    other, scrambled = BOTH_ENDS ^ known, frame.encode(known, b"", b"", words[known])
    rest = heard.cells - heard.gains[known] * frame.modulation.modulate(scrambled)
    llrs = frame.modulation.llrs(rest, heard.gains[other], heard.noise_power)
    words[other] = _decode_alone(frame, other, llrs, max_iterations)
    if payload.passes(words[other], other):
        return BOTH_ENDS, payload.combined(words[N1], words[N3], turns)
    return known, words[known]


def _decode_alone(frame: FrameFormat, end: int, llrs: Llrs, max_iterations: int) -> bytes:
    if not may_decode(frame, llrs):
        return b""
    padded = np.concatenate([np.zeros(frame.header.air_bits, np.float32), llrs])
    return frame.payload.decode(frame.descramble(end, padded)[2], max_iterations)


def _decode_pairs(
    frame: FrameFormat, code: LdpcCode, heard: Collision, turns: int, max_iterations: int
) -> dict[int, bytes]:
    """Return each end's decoded word. Their combination may be right even if both are wrong."""
    gains = heard.gains[N1], heard.gains[N3] * np.complex64(1j**-turns)
    llrs = frame.modulation.class_llrs(heard.cells, *gains, heard.noise_power, _PAIRS)
    scrambler = 2 * frame.payload_scrambler(N1) + frame.payload_scrambler(N3, turns)
    clear = digits.relabelled(llrs, scrambler[:, None] ^ np.arange(4, dtype=np.uint8))
    payload, words, cells = frame.payload, {}, frame.payload.cells
    axes = clear.reshape(cells, -1, 3).take(deinterleaver(frame.waveform, cells), axis=0)
    pairs = [quaternary.decode_all(code, a, False, max_iterations) for a in axes.transpose(1, 0, 2)]
    for end, shift in ((N1, 1), (N3, 0)):
        halves = [np.packbits(pair >> shift & 1).tobytes() for pair in pairs]
        words[end] = payload.joined(*halves) if isinstance(payload, AxesPayload) else halves[0]
    return words | {N3: payload.turned(words[N3], -turns)}
