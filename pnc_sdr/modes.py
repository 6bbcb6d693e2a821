"""The schemes, modulations and codes that a link can run. The first of each is the default.

To add a scheme, write link/schemes/NAME.py and put its name here. A modulation goes in
phy/modulations/NAME.py. Append new names: a name's index is its number on the air.
Nothing of ours is imported here, so that --help stays quick.
"""

import re

SCHEMES = ("pnc", "snc", "traditional", "anc")
MODULATIONS = ("bpsk", "qpsk", "16qam")
CODE_RATES = ("1/2", "3/4", "none")
DECODERS = ("xor", "joint")
KEYS = ("scheme", "modulation", "fec", "decoder")  # the keys of [link] that together name a mode

AUTO = "auto"  # given as the modulation: the link then picks its mode from LADDER by itself
LADDER = (
    ("bpsk", "1/2"),
    ("bpsk", "3/4"),
    ("qpsk", "1/2"),
    ("qpsk", "3/4"),
    ("16qam", "1/2"),
    ("16qam", "3/4"),
    ("16qam", "none"),
)


def own_code_sizes(fec: object) -> tuple[int, int] | None:
    """Return n and k, if `fec` is the label that stands for a user's code in a config.

    >>> own_code_sizes("Hamming (7, 4)"), own_code_sizes("1/2")
    ((7, 4), None)
    """
    match = re.fullmatch(r"[\w .+-]{1,60} \(([1-9]\d{0,7}), ([1-9]\d{0,7})\)", str(fec))
    return (int(match[1]), int(match[2])) if match and int(match[2]) <= int(match[1]) else None


def code_rate(fec: str) -> float:
    if sizes := own_code_sizes(fec):
        return sizes[1] / sizes[0]
    return {"1/2": 0.5, "3/4": 0.75, "none": 1.0}[fec]


def describe(scheme: str, modulation: str, fec: str, decoder: str = DECODERS[0]) -> str:
    if modulation == AUTO:
        return f"{scheme}, {AUTO}"
    return f"{scheme}, {modulation}, fec {fec}" + f", decoder {decoder}" * (decoder != DECODERS[0])
