"""A user's own relay mappings: named, and tried once before a long job depends on them."""

import hashlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from pnc_sdr.errors import BadInput

if TYPE_CHECKING:
    from pnc_sdr.phy.table_one import Mapping

# None is Table I. Naming it so keeps numba out of the process that only hands out work.
Mappings: TypeAlias = "dict[str, Mapping | None]"

_TRIAL_CELLS = 256
_SIGNATURE = "(cells, gain_1, gain_3, noise_power, bits_per_symbol)"


def named_mappings(given: "Mapping | Mappings | None") -> Mappings:
    if given is None:
        return {"Table I": None}
    if callable(given):
        return {getattr(given, "__name__", type(given).__name__): given}
    if isinstance(given, dict) and given and all(m is None or callable(m) for m in given.values()):
        return {str(name): mapping for name, mapping in given.items()}
    raise BadInput(f"mapping must be a function of {_SIGNATURE}, or a dictionary of them by name.")


def fingerprint(name: str, mapping: "Mapping | None", modulations: Iterable[str]) -> str | None:
    """A hash of what a mapping does, so that a sweep is not resumed with an edited one."""
    if mapping is None:
        return None
    digest = hashlib.sha256()
    # Headers are BPSK whatever the payload is.
    for bits_per_symbol in (1, 2) if "qpsk" in modulations else (1,):
        parts = np.random.default_rng(0).standard_normal((3, 2 * _TRIAL_CELLS), np.float32)
        cells, gain_1, gain_3 = parts.view(np.complex64)
        llrs = np.asarray(mapping(cells, gain_1, gain_3, 0.5, bits_per_symbol))
        wanted = _TRIAL_CELLS * bits_per_symbol
        if llrs.shape != (wanted,) or llrs.dtype.kind not in "fi" or np.isnan(llrs).any():
            raise BadInput(
                f"mapping {name!r} gave {llrs.dtype} of shape {llrs.shape} for {_TRIAL_CELLS} "
                f"cells of {bits_per_symbol} bit. Return {wanted} real LLRs, positive for 0, "
                "with no NaN."
            )
        digest.update(llrs.astype(float).round(3).tobytes())
    return digest.hexdigest()[:16]
