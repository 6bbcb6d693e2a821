"""A path's response from a user's .npy file. Nothing is ever unpickled."""

import logging
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pnc_sdr.config import response_layouts as layouts
from pnc_sdr.config.response_flaws import MAX_RESPONSE_TAPS, Taps, flaw, main_arrival
from pnc_sdr.config.sections import Config
from pnc_sdr.errors import BadInput

MAX_RESPONSE_VALUES = 1 << 22
_LONGEST_HEADER_BYTES = 1 << 16

_log = logging.getLogger(__name__)


def check_paths(configs: Iterable[Config]) -> set[str]:
    """Before anything starts, refuse a bad file and warn once of each doubtful path.

    Return the response files.
    """
    read, doubts = set(), []
    for config in configs:
        for path in config.topology.paths:
            own = config.channel.draws(path)
            doubts += [config.channel.doubt_about_room(path)]
            if own.response and (use := (own.response, own.response_interval_ms)) not in read:
                read.add(use)
                doubts += [read_response(config, path)[1]]
    for doubt in filter(None, dict.fromkeys(doubts)):
        _log.warning("warning: %s", doubt)
    return {file for file, _ in read}


def read_response(config: Config, path: str) -> tuple[Taps, str | None]:
    """Return [time, tap], with the largest part scaled to 1, and any doubt about the file.

    An array of the documented shape may be meant as it is, however odd, so it is never refused.
    """
    own, rate_hz = config.channel.draws(path), config.link.sample_rate_hz
    where, interval_ms = f"channel.{path}.response: {own.response}", own.response_interval_ms
    stored = _numbers(str(own.response), where, rate_hz)
    reading = _as_rows(stored, where, interval_ms)
    rows, count = reading.taps.shape
    fault = flaw(reading.taps, interval_ms)
    lacks_interval = rows > 1 and not interval_ms
    advice = layouts.other_quantity(stored, rate_hz)
    if lacks_interval or stored.ndim > 2 or (fault and rows > 1):
        advice = advice or layouts.real_and_imaginary(stored)
    if fault:
        advice = advice or layouts.other_layout(stored, reading, interval_ms, rate_hz)
    if stored.ndim > 4 and stored.shape[-1] == 1 < stored.shape[-2] and not interval_ms:
        advice = f"It looks like rays at one time. {layouts.from_rays(rate_hz)}"

    if advice and lacks_interval and "interval" not in advice:
        advice += " Set response_interval_ms if it has a row for each time."
    if advice:
        doubt = f"{where} {fault or f'holds {stored.dtype.name} of shape {stored.shape}'}. {advice}"
        has_rows = stored.ndim == 2 and len(stored) > 1
        if stored.ndim > 2 or count > MAX_RESPONSE_TAPS or (has_rows and not interval_ms):
            raise BadInput(doubt)
        return reading.taps, doubt
    doubt = (
        f"{where} {fault}. Check that it is (times, taps), with taps {1e9 / rate_hz:g} ns apart "
        "and ten or more rows in each Doppler period."
    )
    if count > MAX_RESPONSE_TAPS:
        raise BadInput(doubt)
    if lacks_interval:
        raise BadInput(
            f"{where} has {rows} rows. Set response_interval_ms to the time between them."
        )
    return reading.taps, doubt if fault else None


def _as_rows(stored: NDArray[Any], where: str, interval_ms: float | None) -> layouts.Reading:
    """Drop axes of length 1. Whether there is an interval settles what a vector is."""
    with np.errstate(all="ignore"):  # a NaN or an overflow is refused below
        values = np.array(stored, np.complex128, order="C")
    largest = np.abs(values.view(float)).max()
    if not 0 < largest < np.inf:
        raise BadInput(f"{where} is all zeros, or holds NaN or infinity. Save finite taps.")
    values = (values.view(float) / largest).view(np.complex128)
    shape = np.atleast_2d(values.squeeze() if stored.ndim in (3, 4) else values).shape
    if max(shape[:-2], default=1) > 1:
        advice = layouts.real_and_imaginary(stored) or layouts.one_link(stored)
        raise BadInput(f"{where} has the shape {stored.shape}. {advice}")
    taps = values.reshape(shape[-2:])
    if taps.shape[1] == 1 and not interval_ms:
        taps = taps.T
    elif len(taps) == 1 and interval_ms and main_arrival(taps)[1] > 0.25:  # useless as taps
        taps = taps if flaw(taps.T, None) else taps.T
    is_as_stored = stored.shape in (taps.shape, taps.shape[1:])
    return layouts.Reading(taps, "h" if is_as_stored else f"h.reshape{taps.shape}")


def _numbers(file: str, where: str, sample_rate_hz: float) -> NDArray[Any]:
    is_file = os.path.isfile  # pathlib's raises in a forbidden folder
    if not is_file(file):
        raise BadInput(f"{where} is not a file. A relative path starts at the config's folder.")
    try:
        with Path(file).open("rb") as stream:
            head = stream.read(4096)
        stored = _mapped(file)
    except OSError as error:
        raise BadInput(f"{where} cannot be read: {error.strerror}. Check its rights.") from None
    except Exception:  # numpy's header parser raises many kinds
        advice = layouts.other_format(head, sample_rate_hz)
        raise BadInput(f"{where} is not a whole .npy file of numbers. {advice}") from None
    if stored.dtype.kind not in "iufc" or not stored.ndim or not stored.size:
        raise BadInput(
            f"{where} holds {stored.dtype.name} of shape {stored.shape}. "
            "Save complex taps of shape (taps) or (times, taps)."
        )
    if stored.size > MAX_RESPONSE_VALUES:
        raise BadInput(
            f"{where} has the shape {stored.shape}. Save (times, taps), with up to "
            f"{MAX_RESPONSE_TAPS} taps and {MAX_RESPONSE_VALUES} values in all."
        )
    return np.asarray(stored)


def _mapped(file: str) -> np.memmap:
    """Mapped, so that the array's size is known before it is read."""
    with Path(file).open("rb") as stream:
        length_bytes = 2 if np.lib.format.read_magic(stream) == (1, 0) else 4
        if int.from_bytes(stream.read(length_bytes), "little") > _LONGEST_HEADER_BYTES:
            raise ValueError("numpy would allocate a header of this length")
    with warnings.catch_warnings(), np.errstate(over="raise"):  # a huge shape overflows
        warnings.simplefilter("ignore")  # the header is parsed as Python source
        return np.lib.format.open_memmap(file, mode="r")
