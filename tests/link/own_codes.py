"""Codes as users write them."""

import numpy as np


class Repetition:
    k, n = 1, 3

    def encode(self, bits):
        return np.repeat(bits, 3, axis=1)

    def decode(self, llrs):
        return llrs.sum(axis=1, keepdims=True) < 0


class Awkward:
    """Neither whole bytes in a word, nor whole words in a burst. It tries every codeword."""

    k, n = 5, 37
    generator = np.random.default_rng(0).integers(2, size=(k, n))
    messages = np.arange(2**k)[:, None] >> np.arange(k) & 1

    def encode(self, bits):
        return bits @ self.generator % 2

    def decode(self, llrs):
        return self.messages[np.argmin(llrs @ self.encode(self.messages).T, axis=1)]


def repetitions_xor_ber(snr_db, bits=400_000):
    """What a relay gets wrong of the XOR, with both ends' BPSK aligned in white noise."""
    random, noise_power = np.random.default_rng(0), 10 ** (-snr_db / 10)
    sent = random.integers(2, size=(2, bits, 1))
    # Each end's scrambler flips the copies of a bit at random, and only the flips' XOR matters.
    flips = random.choice([-1, 1], size=(bits, 3))
    y = (2 * sent - 1).sum(axis=0) * flips + random.normal(0, np.sqrt(noise_power / 2), (bits, 3))
    llrs = np.logaddexp(4 * y / noise_power, -4 * y / noise_power) - np.log(2) - 4 / noise_power
    return np.mean((llrs.sum(axis=1) < 0) != (sent[0] ^ sent[1]).ravel())
