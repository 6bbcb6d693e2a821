"""The sizes that a waveform may have, and the named sets of them. docs/waveforms.md explains them.

Nothing of ours is imported here, so that --help stays quick.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple


class Sizes(NamedTuple):
    """Each is a key of [link]."""

    fft_size: int
    prefix_samples: int
    codeword_bits: int
    codewords: int  # in a burst, for each bit that a cell carries


WAVEFORMS = {
    "default": Sizes(128, 16, 4608, 1),
    "short": Sizes(64, 8, 576, 1),
    "wide": Sizes(1024, 128, 4608, 6),
}
KEYS = ("waveform", *Sizes._fields)
FFT_SIZES = (64, 128, 256, 512, 1024, 2048)
CODEWORD_BITS = range(576, 9216 + 1, 96)  # a message of either rate is then whole bytes
HEADER_CELLS = 552  # at least: it also takes what the payload leaves of the last symbol
_SIMD_WIDTH = 8
# Chosen: with fewer, frame sync would have to read past a burst's end to find its start. With more,
# the channel is too far from its training.
_FEWEST_SYMBOLS, _MOST_SYMBOLS = 12, 256
_MOST_CELLS = 5 * 9216  # a burst then fits into one of the emulator's messages
_MOST_CODEWORDS = 64


def used_subcarriers(fft_size: int) -> int:
    """11/16 of the bins, so that a carrier offset of 120 kHz at 1 MS/s does not alias."""
    return _SIMD_WIDTH * round(fft_size * 11 / 16 / _SIMD_WIDTH)


def sizes_of(waveform: str, given: dict[str, int]) -> Sizes:
    """Return a named set with these keys changed. The prefix and codewords give way if not given.

    >>> sizes_of("default", {"fft_size": 2048})
    Sizes(fft_size=2048, prefix_samples=16, codeword_bits=4608, codewords=4)
    """
    sizes = WAVEFORMS[waveform]._asdict() | given
    reasons = []
    for key, allowed, rule in _rules(sizes):
        wanted = sizes[key]
        sizes[key] = min(reversed(allowed), key=lambda value: abs(value - wanted))
        if key in given and sizes[key] != wanted:
            reasons.append((key, f"{key} cannot be {wanted}: {rule}"))
    if reasons:
        nearest = ", ".join(f"{key} = {sizes[key]}" for key, _ in reasons)
        raise ValueError(f"{reasons[0][1]}. The nearest that works is {nearest}")
    return Sizes(**sizes)


def describe(settings: Mapping[str, Any]) -> list[str]:
    """A named set, or the sizes that are not the default's. An earlier release's report has none.

    >>> describe(WAVEFORMS["wide"]._asdict()), describe({"fft_size": 256}), describe({})
    (['waveform wide'], ['fft_size 256'], [])
    """
    usual = WAVEFORMS["default"]._asdict()
    sizes = {key: settings.get(key, size) for key, size in usual.items()}
    names = [f"waveform {n}" for n, named in WAVEFORMS.items() if usual != named._asdict() == sizes]
    return names or [f"{key} {size}" for key, size in sizes.items() if size != usual[key]]


def _rules(sizes: dict[str, int]) -> Iterator[tuple[str, Sequence[int], str]]:
    """Each key, the values that it may have given those before it, and why."""
    yield "fft_size", FFT_SIZES, f"it must be a power of two from {FFT_SIZES[0]} to {FFT_SIZES[-1]}"
    size = sizes["fft_size"]
    # An end trains on every other subcarrier, which cannot tell longer echoes apart.
    rule = f"it must be a multiple of {_SIMD_WIDTH}, and at most a quarter of the FFT's {size}"
    yield "prefix_samples", range(_SIMD_WIDTH, size // 4 + 1, _SIMD_WIDTH), rule
    rule = f"our codes have a multiple of {CODEWORD_BITS.step} bits"
    yield "codeword_bits", CODEWORD_BITS, f"{rule}, from {CODEWORD_BITS[0]} to {CODEWORD_BITS[-1]}"
    bits, per_symbol = sizes["codeword_bits"], used_subcarriers(size) - 2
    fewest = max(1, ((_FEWEST_SYMBOLS - 1) * per_symbol - HEADER_CELLS) // bits + 1)
    most = min(min(_MOST_CELLS, _MOST_SYMBOLS * per_symbol - HEADER_CELLS) // bits, _MOST_CODEWORDS)
    rule = (
        f"a burst needs {_FEWEST_SYMBOLS} to {_MOST_SYMBOLS} symbols and at most {_MOST_CELLS} "
        f"cells, which here is {fewest} to {most} codewords of {bits} bits"
    )
    yield "codewords", range(fewest, most + 1), rule
