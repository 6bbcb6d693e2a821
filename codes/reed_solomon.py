"""A code from a public library, in place of ours: Reed-Solomon (255, 223), from `reedsolo`.

    pip install reedsolo
    pnc-sdr sweep --code codes.reed_solomon:ReedSolomon --snr 4:8:1

Bytes add by XOR in its field, so the code is linear in its bits too.
"""

import numpy as np
import reedsolo

MESSAGE_BYTES, PARITY_BYTES = 223, 32


class ReedSolomon:
    k, n = 8 * MESSAGE_BYTES, 8 * (MESSAGE_BYTES + PARITY_BYTES)

    def __init__(self) -> None:
        self._codec = reedsolo.RSCodec(PARITY_BYTES)

    def encode(self, bits: np.ndarray) -> np.ndarray:
        codewords = [self._codec.encode(word.tobytes()) for word in np.packbits(bits, axis=1)]
        return np.unpackbits(np.array(codewords, np.uint8), axis=1)

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        messages = [self._corrected(word.tobytes()) for word in np.packbits(llrs < 0, axis=1)]
        return np.unpackbits(np.array(messages, np.uint8), axis=1)

    def _corrected(self, received: bytes) -> bytearray:
        try:
            return self._codec.decode(received)[0]
        except reedsolo.ReedSolomonError:  # return a best guess: the link's own check rejects it
            return bytearray(received[:MESSAGE_BYTES])
