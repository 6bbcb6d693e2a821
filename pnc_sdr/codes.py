"""A user's own channel code in place of `fec`: how it is loaded, checked and named.

The config holds only the code's label, such as "Hamming (7, 4)", so that reports, logs and
recordings name it, and none of them can make anything run. The object travels as users' stages do.
"""

import re
import threading
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pnc_sdr import modes
from pnc_sdr.config import Config, with_options
from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.link.replacing import blaming
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.phy.arrays import Bits, Llrs
from pnc_sdr.phy.coding.block_code import AbsentCode
from pnc_sdr.phy.coding.ldpc import ldpc_code
from pnc_sdr.stages.loading import imported

__all__ = ["Code", "ldpc_code"]

_LONGEST_BITS = 1 << 21  # longer than any burst
_TRIAL_WORDS = 16
_EXHAUSTIVE_BITS = 8  # with no more message bits than this, every message is tried
_CLEAR_LLR = np.float32(8)


class Code(Protocol):
    """A linear binary block code, of `k` message bits in `n` coded bits."""

    k: int
    n: int

    def encode(self, bits: Bits) -> Bits:
        """From uint8 of shape (words, k) to shape (words, n)."""

    def decode(self, llrs: Llrs) -> Bits:
        """From log(P(0) / P(1)), as float32 of shape (words, n), to bits of shape (words, k)."""


# The object, a class or function that makes it from no arguments, or "module:name" of any of those
GivenCode = Code | Callable[[], Code] | str


class GuardedCode:
    """A user's code as a payload calls it. A fault in it becomes an error that names it."""

    def __init__(self, theirs: Any, name: str) -> None:
        self.theirs, self.name = theirs, re.sub(r"[^\w .+-]", "_", name)[:60] or "code"
        self._lock = threading.Lock()  # a flowgraph's blocks call it from several threads
        with blaming(self.name, BadInput):
            k, n = getattr(theirs, "k", None), getattr(theirs, "n", None)
        for method in ("encode", "decode"):
            if not callable(getattr(theirs, method, None)):
                raise BadInput(f"{name} is no code. Give it k, n, encode(bits) and decode(llrs).")
        if not (isinstance(k, int | np.integer) and isinstance(n, int | np.integer) and 0 < k <= n):
            raise BadInput(
                f"{name} has k = {k!r:.30} and n = {n!r:.30}. Make them whole numbers: k message "
                "bits, at least 1, in a codeword of n bits, at least k."
            )
        if n > _LONGEST_BITS:
            raise BadInput(f"{name} has n = {n}, which no burst holds. Use a shorter code.")
        self.k, self.n = int(k), int(n)
        self.label = f"{self.name} ({self.n}, {self.k})"

    def encode(self, bits: Bits) -> Bits:
        return self._bits_from("encode", bits, self.n, JobFailed)

    def decode(self, llrs: Llrs, max_iterations: int = 0) -> Bits:
        return self._bits_from("decode", llrs, self.k, JobFailed)

    def check(self) -> None:
        """Refuse a code that could not work. This also lets it compile whatever it needs."""
        random, k = np.random.default_rng(0), self.k
        first = random.integers(2, size=(_TRIAL_WORDS, k), dtype=np.uint8)
        if k <= _EXHAUSTIVE_BITS:
            first = (np.arange(1 << k)[:, None] >> np.arange(k) & 1).astype(np.uint8)
        second = random.permutation(first)
        coded = [self._tried("encode", bits, self.n) for bits in (first, second, first ^ second)]
        if np.any(coded[0] ^ coded[1] != coded[2]):
            raise BadInput(
                f"{self.name} is not linear, so a collision is no codeword. Make encode(a ^ b) "
                "equal encode(a) ^ encode(b), with no constant, scrambler or state between words."
            )
        for words in (slice(-1, None), slice(-3, None)):
            if np.any(self._tried("encode", first[words], self.n) != coded[0][words]):
                raise BadInput(f"{self.name}.encode mixes its rows. Encode each on its own.")
            llrs = _CLEAR_LLR * (1 - 2 * coded[0][words].astype(np.float32))
            if np.any(self._tried("decode", llrs, k) != first[words]):
                raise BadInput(
                    f"{self.name}.decode does not return the message, even without noise. "
                    "Make it undo encode. A positive LLR means 0."
                )

    def _tried(self, method: str, words: Bits | Llrs, width: int) -> Bits:
        return self._bits_from(method, words.copy(), width, BadInput)

    def _bits_from(self, method: str, words: Bits | Llrs, width: int, kind: type[PncError]) -> Bits:
        with self._lock, blaming(f"{self.name}.{method}", kind):
            result = np.array(getattr(self.theirs, method)(words))
        wanted = len(words), width
        if result.shape != wanted:
            raise kind(
                f"{self.name}.{method} returned the shape {result.shape} for {words.shape}. "
                f"Return {wanted}: a row of {width} bits for each word."
            )
        if result.dtype.kind not in "buif" or not np.all((result == 0) | (result == 1)):
            raise kind(f"{self.name}.{method} returned values other than 0 and 1. Return bits.")
        return result.astype(np.uint8, order="C")


def load_code(given: GivenCode | GuardedCode | None, name: str = "") -> GuardedCode | None:
    """Return the user's code once it has passed its check, or None for ours."""
    theirs: Any = imported(given, "my_module:MyCode") if isinstance(given, str) else given
    if given is None:
        return None
    if isinstance(theirs, type) or (callable(theirs) and not hasattr(theirs, "encode")):
        with blaming(f"{getattr(theirs, '__name__', 'the code')}()", BadInput):
            theirs = theirs()
    is_guarded = isinstance(theirs, GuardedCode)
    code = theirs if is_guarded else GuardedCode(theirs, name or type(theirs).__name__)
    code.check()
    return code


def with_code(config: Config, code: GuardedCode | None) -> Config:
    """Return the config with the code's label as its `fec`, unless the link could not run so."""
    if code:
        if config.link.fec != code.label:  # a flowgraph knows its emulator's nodes by their config
            config = with_options(config, fec=code.label)
        scheme_of(config.link, code)  # refuses a code that is too long
    elif sizes := modes.own_code_sizes(config.link.fec):
        raise BadInput(AbsentCode(config.link.fec, *sizes).refusal)
    return config
