"""Suggestions for a config key that does not exist."""

import difflib
import re
from collections.abc import Sequence

from pnc_sdr.config.topology import LONGEST_CHAIN

_NEAR = 0.8  # of difflib's ratio
_UNIT = re.compile(r"_(hz|khz|mhz|ghz|db|dbm|s|ms|us|deg|kmh|mph|ppm|samples)$")
# Advice for the names that other radios and simulators use. The first pattern that matches a word
# of the key wins.
_NOTIONS = {
    r"doppler|velocity|fd": (
        "Set channel.speed_kmh: the Doppler shift is speed × carrier / c. "
        "A line of sight's shift is channel.n1.los_doppler_hz, and so on."
    ),
    r"n?fft|ofdm|subcarriers?|cp|cyclic": (
        "Set link.fft_size and link.prefix_samples, or choose a link.waveform."
    ),
    r"pilots?|preamble": "The training and the pilots are fixed: see docs/air-interface.md.",
    r"(frame|packet|payload)_(size|len|length|bytes|bits)|mtu": (
        "A frame's size follows from link.codeword_bits, codewords, modulation and fec."
    ),
    r"cfo|sfo|(freq|frequency|carrier|clock)_(offset|error)|ppm": (
        "Carrier and clock offsets both follow from channel.crystal_ppm."
    ),
    r"phase_noise": "Set channel.phase_walk_deg_per_sqrt_ms.",
    r"noise|awgn|ebn0|ebno|esn0|eb_n0|es_n0|sinr": "Set channel.snr_db, which is Es/N0.",
    r"fading|rayleigh|rician|multipath|delay_spread|pdp": (
        "Set channel.room, or channel.taps and channel.k_factor_db."
    ),
    r"distance|path_?loss|attenuation": "Set a path's level with channel.n1.snr_db, and so on.",
    r"bandwidth|bw|samp_rate|fs|symbol_rate|baud": (
        "Set link.sample_rate_hz. The signal fills 69 % of it."
    ),
    r"freq|frequency|cent(er|re)|fc": "The link's frequency is link.carrier_hz.",
    r"code|coding|ldpc|mcs": "Set link.fec and link.modulation.",
    r"gain|tx_power": "A radio's gains are n1.tx_gain_db and n1.rx_gain_db, and so on.",
    r"uri|serial|ip|args": "A radio's address is n1.device, and so on.",
}


def advice(sections: Sequence[str], typed: str, keys: Sequence[str]) -> str:
    """Return advice on the unknown key `typed`, which was found in `sections`.

    `keys` lists all valid keys, as dotted paths.
    """
    if re.fullmatch(r"n\d+", typed):
        return f"A line has the nodes n1 to {LONGEST_CHAIN.names[-1]} at most."
    home = re.sub(r"\bn([4-9]|\d\d)\b", "n3", ".".join(sections))

    def spelling(key: str) -> float:
        name = key.rpartition(".")[2]
        # A unit that two names share does not make them alike.
        ratio = difflib.SequenceMatcher(None, _UNIT.sub("", typed), _UNIT.sub("", name)).ratio()
        whole = difflib.SequenceMatcher(None, typed, name).ratio()
        is_start = len(typed) > 2 and name.startswith(typed)
        return max(ratio, whole * (whole > 0.88), _NEAR * is_start, sorted(typed) == sorted(name))

    def rank(key: str) -> tuple[float, int]:
        return spelling(key) + 0.1 * (key.rpartition(".")[0] == home), -key.count(".")

    # A fault's keys are common words, so they are suggested only inside a fault.
    usable = [key for key in keys if ".faults." not in key or "faults" in sections]
    nearest = max((key for key in usable if spelling(key) >= _NEAR), key=rank, default=None)
    notions = (text for words, text in _NOTIONS.items() if re.search(f"(^|_)({words})(_|$)", typed))
    notion = None if "faults" in sections else next(notions, None)
    if nearest and not (notion and spelling(nearest) < 0.9):
        return f"Did you mean {nearest}?"
    own = [name for section, _, name in (key.rpartition(".") for key in keys) if section == home]
    return notion or f"{f'[{home}]' if home else 'The top level'} takes {', '.join(own)}."
