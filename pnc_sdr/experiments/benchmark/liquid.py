"""The fastest peer: liquid-dsp's OFDM receiver, in C, where its library is installed."""

import ctypes
import ctypes.util
import time
from ctypes import c_uint, c_ulong, c_void_p

import numpy as np

from pnc_sdr.experiments.benchmark.timing import Trial, with_noise
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.waveform import Waveform

_HEADER_BYTES, _CHECK_BYTES = 8, 4
_STREAM_BITS = 300 * 4608


class _Counts(ctypes.Structure):
    _fields_ = (("found", c_uint), ("headers", c_uint), ("payloads", c_uint), ("bytes", c_ulong))


def load_liquid() -> ctypes.CDLL | None:
    """Load liquid-dsp. Return None if it is missing, or too old to count its valid frames."""
    name = ctypes.util.find_library("liquid")
    library = ctypes.CDLL(name) if name else None
    if library is None or not hasattr(library, "ofdmflexframesync_get_framedatastats"):
        return None
    library.ofdmflexframegen_create.restype = library.ofdmflexframesync_create.restype = c_void_p
    library.ofdmflexframesync_get_framedatastats.restype = _Counts
    return library


class LiquidReceiver:
    """`ofdmflexframesync` with our FFT size and prefix: BPSK, CRC-32, no code, back to back."""

    def __init__(self, liquid: ctypes.CDLL, waveform: Waveform) -> None:
        self._liquid, self._waveform = liquid, waveform
        # No taper, and liquid's own choice of subcarriers
        self._sizes = waveform.fft_size, waveform.prefix_samples, 0, None
        self._frame_count = _STREAM_BITS // waveform.payload_cells
        generator = np.random.default_rng(0)
        self._stream = with_noise(self._frames(generator), generator)

    def run(self) -> Trial:
        """Time the receiver on the whole stream in one call, so that no Python is timed."""
        liquid = self._liquid
        receiver = c_void_p(liquid.ofdmflexframesync_create(*self._sizes, None, None))
        cpu_s, wall_s = time.process_time(), time.perf_counter()
        liquid.ofdmflexframesync_execute(receiver, self._stream.ctypes, len(self._stream))
        cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
        counts = liquid.ofdmflexframesync_get_framedatastats(receiver)
        liquid.ofdmflexframesync_destroy(receiver)
        return Trial(len(self._stream), cpu_s, wall_s, 1 - counts.payloads / self._frame_count)

    def _frames(self, generator: np.random.Generator) -> Samples:
        liquid = self._liquid
        no_code = liquid.liquid_getopt_str2fec(b"none")
        check, bpsk = liquid.liquid_getopt_str2crc(b"crc32"), liquid.liquid_getopt_str2mod(b"bpsk")
        properties = (c_uint * 4)(check, no_code, no_code, bpsk)
        sender = c_void_p(liquid.ofdmflexframegen_create(*self._sizes, properties))
        # As many bits as our BPSK payload has on the air
        symbols, payload_bytes = [], self._waveform.payload_cells // 8 - _CHECK_BYTES
        for _ in range(self._frame_count):
            header, payload = generator.bytes(_HEADER_BYTES), generator.bytes(payload_bytes)
            liquid.ofdmflexframegen_assemble(sender, header, payload, len(payload))
            is_last = False
            while not is_last:
                symbols.append(symbol := np.empty(self._waveform.symbol_samples, np.complex64))
                is_last = liquid.ofdmflexframegen_write(sender, symbol.ctypes, len(symbol))
        liquid.ofdmflexframegen_destroy(sender)
        return np.concatenate(symbols)
