"""Seeded damage to valid input: to bytes, to the words of a text, and to JSON."""

import copy
import json
import math
import random
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

_POWERS = (7, 8, 12, 15, 16, 18, 24, 28, 31, 32, 52, 63, 64)
_INTEGERS = (*range(-2, 10), *(2**power + step for power in _POWERS for step in (-1, 0, 1)))
_FLOATS = (math.nan, math.inf, -math.inf, -0.0, 0.5, -1.0, 1e-45, 999.0, 3e38)
_DOUBLES = (*_FLOATS, 5e-324, 1e308, -1e308)
_WORDS = ("", "1e999", "0x", "²", "1_0", "\0", "\n", "'", "()", "None", "True", "9" * 5000)
_JSON_VALUES = (None, True, "", "x", "\0", "\ud800", "..", "a\nb", "x" * 5000, [], {}, [[]], [{}])
_WORD = re.compile(rb"\d+(?:\.\d+)?|[A-Za-z_]+")
_NUMBER = re.compile(rb"\d+")


class Mutator:
    """Without a seed it changes nothing, which shows that the valid inputs are valid."""

    def __init__(self, seed: str | None = None) -> None:
        self.random = random.Random(seed or 0)
        self.is_active = seed is not None

    def happens(self, probability: float) -> bool:
        return self.is_active and self.random.random() < probability

    def integer(self, value: int) -> int:
        return self.random.choice(_INTEGERS) if self.is_active else value

    def binary(self, data: bytes, others: Sequence[bytes] = ()) -> bytes:
        """`others` are valid inputs to splice in."""
        content = bytearray(data)
        for _ in self._rounds():
            self._damage(content, self.random.choice([data, *others]))
        return bytes(content)

    def text(self, data: bytes) -> bytes:
        """Replaces numbers and words."""
        for _ in self._rounds():
            if found := list(self.random.choice([_WORD, _NUMBER]).finditer(data)):
                start, end = self.random.choice(found).span()
                own = [match[0].decode() for match in found]
                word = self.random.choice(self.random.choice([_INTEGERS, _DOUBLES, _WORDS, own]))
                data = data[:start] + str(word).encode() + data[end:]
        return data

    def json(self, document: Any) -> bytes:
        """Removes values, or replaces them with extreme ones and those of other types."""
        holder = [copy.deepcopy(document)]
        for _ in self._rounds():
            parent, key = self.random.choice(list(_places(holder)))
            if parent is not holder and self.happens(0.15):
                del parent[key]
            elif isinstance(parent[key], str) and self.happens(0.3):
                parent[key] = self.text(ascii(parent[key])[1:-1].encode()).decode()
            else:
                values = self.random.choice([(*_INTEGERS, 10**400), _DOUBLES, _JSON_VALUES])
                parent[key] = copy.deepcopy(self.random.choice(values))
        return json.dumps(holder[0]).encode()

    def script(self, steps: Sequence[Any], damaged: Callable[[Any], Any]) -> list[Any]:
        """A client's messages, with some damaged, and some lost, repeated or out of order."""
        script = list(steps)
        for _ in self._rounds():
            at = self.random.randrange(len(script))
            if self.happens(0.2) and len(script) > 1:
                del script[at]
            elif self.happens(0.3):
                script.insert(at, self.random.choice(steps))
        share = self.random.choice([0.05, 0.15, 0.4])
        return [damaged(step) if self.happens(share) else step for step in script]

    def _rounds(self) -> range:
        return range(self.random.choice([1, 1, 1, 2, 2, 4]) * self.is_active)

    def _place(self, content: bytes | bytearray) -> int:
        """Mostly in a header or a trailer, or among the small numbers of a header further in."""
        size, draw = len(content), self.random
        at = draw.randrange(min(size, draw.choice([64, 256, 1024, size, size])) + 1)
        if self.happens(0.1):
            return size - at
        if self.happens(0.3) and (zeros := content.find(b"\0\0", at)) >= 0:
            return max(0, zeros + draw.randrange(-8, 8))
        return at

    def _damage(self, content: bytearray, other: bytes) -> None:
        draw, at = self.random, self._place(content)
        kind = draw.choice(["flip"] * 3 + ["integer"] * 4 + ["float", "truncate", "cut", "splice"])
        if kind == "flip" and at < len(content):
            content[at] ^= 1 << draw.randrange(8)
        elif kind in ("integer", "float"):
            field = self._field(kind)
            at -= at % min(len(field), draw.choice([1, 4, 8]))
            content[at : at + len(field)] = field
        elif kind == "truncate":
            del content[at:]
        elif kind == "cut":
            del content[at : at + draw.randrange(1, 32)]
        else:
            start, size = self._place(other), draw.choice([4, 16, 200, len(other)])
            content[at : at + draw.choice([0, size])] = other[start : start + size]

    def _field(self, kind: str) -> bytes:
        draw = self.random
        if kind == "float":
            layout, values = draw.choice([("f", _FLOATS), ("d", _DOUBLES)])
            return struct.pack(draw.choice("<>") + layout, draw.choice(values))
        size = draw.choice([1, 2, 4, 4, 8])
        return (draw.choice(_INTEGERS) % 256**size).to_bytes(size, draw.choice(["little", "big"]))


def _places(parent: Any) -> Iterator[tuple[Any, Any]]:
    for key in list(parent) if isinstance(parent, dict) else range(len(parent)):
        yield parent, key
        if isinstance(parent[key], dict | list):
            yield from _places(parent[key])
