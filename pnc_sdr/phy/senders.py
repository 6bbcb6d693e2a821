"""Who sends. Each sender is one bit, so the senders of a collision form a bit mask."""

import zlib
from functools import cache
from typing import NamedTuple

N1, N3, RELAY = 1, 2, 4  # the roles in a two-way relay link, named as in the paper
BOTH_ENDS = N1 | N3


class Sender(NamedTuple):
    """What tells one sender's bursts from the others'."""

    bit: int
    comb: int | None  # trains on the even subcarriers (0), the odd ones (1), or all (None)
    seed: int  # of its pseudo-random sequence, for training and scrambling
    # Masks its CRCs. Without it, the zeros that a failed decoder tends to give would pass.
    signature: int
    comb_step: int = 2  # in general, it trains on the subcarriers that are `comb` modulo this


THREE_NODES = (
    Sender(N1, 0, 0x1ACE, 0x1D872B41),
    Sender(RELAY, None, 0x6B21, 0x5BC3E7A6),
    Sender(N3, 1, 0x3C5D, 0xA64E5C93),
)


def chain_senders(nodes: int) -> tuple[Sender, ...]:
    """A node's two neighbours get different combs, and nodes within nine hops unlike training."""
    hashes = {number: zlib.crc32(f"N{number}".encode()) for number in range(1, nodes + 1)}
    return tuple(Sender(chain_bit(n), n // 2 % 2, each, each) for n, each in hashes.items())


def chain_bit(number: int) -> int:
    return RELAY << number


def chain_number(bit: int) -> int:
    return (bit // RELAY).bit_length() - 1


@cache
def members(senders: int) -> tuple[int, ...]:
    return tuple(1 << bit for bit in range(senders.bit_length()) if senders >> bit & 1)
