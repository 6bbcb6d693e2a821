"""The emulated channel's three profiles.

Crystal tolerances are the vendors'. Every other figure is an assumption.
"""

import math
from dataclasses import dataclass

OFF_DB = -math.inf


@dataclass(frozen=True)
class Impairments:
    """The defaults of the keys of `ChannelConfig` that have these names."""

    crystal_ppm: float
    phase_walk_deg_per_sqrt_ms: float
    frequency_walk_hz_per_sqrt_s: float
    latency_ms: float
    tx_delay_samples: float
    start_spread_s: float
    imbalance_db: float
    echoes_db: tuple[float, ...]
    dc_offset_db: float
    iq_image_db: float
    converter_bits: int
    leakage_db: float = 10.0


PROFILES = {
    "ideal": Impairments(0, 0, 0, 0, 0, 0, 0, (), OFF_DB, OFF_DB, 0),
    "usrp": Impairments(2, 0.7, 0.3, 16, 40, 1, 10, (-15, -20), -30, -45, 12),
    "pluto": Impairments(25, 1.5, 2, 32, 40, 1, 10, (-15, -20), -15, -40, 12),
}
