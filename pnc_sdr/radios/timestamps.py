"""Between sample indices and UHD's time tags, which are whole seconds and a fraction."""

from fractions import Fraction
from typing import Any

import pmt

Pmt = Any

RX_TIME, TX_TIME = pmt.intern("rx_time"), pmt.intern("tx_time")


def to_tag(sample: int, sample_rate_hz: float) -> Pmt:
    seconds, fraction = divmod(sample / Fraction(sample_rate_hz), 1)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction)))


def from_tag(value: Pmt, sample_rate_hz: float) -> int:
    seconds, fraction = (
        pmt.to_uint64(pmt.tuple_ref(value, 0)),
        pmt.to_double(pmt.tuple_ref(value, 1)),
    )
    return round((seconds + Fraction(fraction)) * Fraction(sample_rate_hz))
