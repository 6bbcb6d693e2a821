"""A point's runs, merged into its row. docs/sweeps.md defines the columns."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, median
from typing import Any

from pnc_sdr.config import as_understood
from pnc_sdr.experiments.sweeps import own_theory
from pnc_sdr.experiments.sweeps.intervals import interval
from pnc_sdr.experiments.sweeps.labels import is_snr_as_found
from pnc_sdr.experiments.sweeps.plan import Point
from pnc_sdr.experiments.sweeps.tally import DELAY_STEP_MS, Errors, Tally

Row = dict[str, Any]

_RATE_COLUMNS = ("ber", "ber_low", "ber_high", "fer", "fer_low", "fer_high")
_ERROR_COLUMNS = (*_RATE_COLUMNS, "bit_errors", "frame_errors", "frames_missed")


def merge(point: Point, tallies: Sequence[Tally], about: Mapping[str, Any]) -> Row:
    """`about` is the sweep's description."""
    settings, measured_db = point.settings, _mean(tally.measured_snr_db for tally in tallies)
    if is_snr_as_found(about):  # the config's is only an emulator's
        settings = settings | {"snr_db": round(measured_db or 0.0, 1)}
    circumstances = own_theory.circumstances(as_understood(point.config), settings, about)
    is_reached = all(tally.is_reached for tally in tallies)
    counted = tallies if is_reached else []
    frames = sum(tally.frames for tally in counted)
    bits_db = own_theory.symbol_over_bit_db(settings)
    row = settings | {
        "frames": frames,
        "runs": len(tallies),
        "runs_acquired": sum(tally.acquired for tally in tallies),
    }
    places = {
        "relay": [tally.relay for tally in counted if tally.relay],
        "end_to_end": [tally.end_to_end for tally in counted],
    }
    for place, runs in places.items():
        values = _error_figures(runs, frames) if runs else [None] * len(_ERROR_COLUMNS)
        row |= {f"{place}_{name}": v for name, v in zip(_ERROR_COLUMNS, values, strict=True)}
        is_known = measured_db is not None or not is_snr_as_found(about)
        ber = own_theory.theory_ber(f"{place}_ber", circumstances) if runs and is_known else None
        row[f"{place}_ber_theory"] = ber

    for name, value in zip(("", "_low", "_high"), _goodputs_bps(counted, frames), strict=True):
        row[f"goodput_bps{name}"] = value
    row |= {
        "phase_rms_deg": _rms(tally.phase_rms_deg for tally in counted),
        "amplitude_rms_db": _rms(tally.amplitude_rms_db for tally in counted),
        "modes": _shares_of_modes(counted),
        "middle_sir_db": _mean(tally.middle_sir_db for tally in counted),
        "acquisition_s": max((t.acquisition_s for t in counted if t.acquisition_s), default=None),
        "ebn0_db": None if bits_db is None else settings["snr_db"] - bits_db,
        "measured_snr_db": measured_db,
        "reached": is_reached,
        "delay_ms": _median_delay_ms(counted),
    }
    return row | _users_figures(counted, taken={*row, *circumstances})


def _goodputs_bps(tallies: Sequence[Tally], cycles: int) -> list[float | None]:
    """The goodput and its interval."""
    if not tallies:
        return [None] * 3
    useful, due = [t.useful_frames for t in tallies], [2 * t.frames for t in tallies]
    shares = sum(useful) / sum(due), *interval(useful, due, cycles)
    return [None if share is None else share * tallies[0].peak_goodput_bps for share in shares]


def _median_delay_ms(tallies: Sequence[Tally]) -> float | None:
    frames = sum((Counter(tally.frames_by_delay) for tally in tallies), Counter())
    return round(median(frames.elements()) * DELAY_STEP_MS, 2) if frames else None


def _users_figures(tallies: Sequence[Tally], taken: set[str]) -> Row:
    """Each figure's mean. A stage's `snr_db` at N1 must not pass for the setting `n1_snr_db`."""
    names = dict.fromkeys(name for tally in tallies for name in tally.figures)
    return {
        f"stage_{name}" if name in taken else name: _mean(t.figures.get(name) for t in tallies)
        for name in names
    }


def _shares_of_modes(tallies: Sequence[Tally]) -> str | None:
    counts = sum((Counter(tally.frames_in_mode) for tally in tallies), Counter())
    shares = (f"{mode}: {100 * n / counts.total():.0f} %" for mode, n in counts.most_common())
    return "; ".join(shares) or None


def _error_figures(runs: Sequence[Errors], cycles: int) -> list[float | None]:
    wrong_frames, frames = [run.wrong_frames for run in runs], [run.frames for run in runs]
    wrong_bits, bits = [run.wrong_bits for run in runs], [run.bits for run in runs]
    missed = sum(run.missed_frames for run in runs)
    # The two frames of a cycle may fail together, so they count as one trial at most.
    fer_range = interval(wrong_frames, frames, cycles)
    # How bit errors cluster is known only if some frames arrived with errors. Otherwise, use half
    # of the FER's interval, since a missed frame has half of its bits wrong.
    if sum(wrong_frames) > missed:
        ber_range = list(interval(wrong_bits, bits, sum(bits)))
    else:
        ber_range = [None if fer is None else fer / 2 for fer in fer_range]
    rates = [sum(wrong_bits) / sum(bits), *ber_range, sum(wrong_frames) / sum(frames), *fer_range]
    return [*rates, sum(wrong_bits), sum(wrong_frames), missed]


def _mean(values: Iterable[float | None]) -> float | None:
    finite = [value for value in values if value is not None and math.isfinite(value)]
    return fmean(finite) if finite else None


def _rms(values: Iterable[float | None]) -> float | None:
    squares = [value**2 for value in values if value is not None]
    return math.sqrt(sum(squares) / len(squares)) if squares else None
