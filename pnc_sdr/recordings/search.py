"""Finds why a recording gave no frame, by trying tunings and modes on its strongest part."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pnc_sdr import modes, sizes
from pnc_sdr.config import Config, with_options
from pnc_sdr.errors import BadInput
from pnc_sdr.link.mac.control import mode_of
from pnc_sdr.link.messages import Reception
from pnc_sdr.link.pipeline import RECEIVER, Pipeline
from pnc_sdr.link.rx.bursts import check_of
from pnc_sdr.link.station import Station
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.recordings.decoding import is_a_carrier, mode_named_in, receptions, tuning_offset_hz
from pnc_sdr.recordings.formats import swapped
from pnc_sdr.recordings.reader import Recording
from pnc_sdr.recordings.resampling import resampled, shifted
from pnc_sdr.recordings.survey import occupied_bands, strongest_stretch

_MOST_BURSTS = 6  # that are tried in each mode
_MOST_LEADS = 4  # tunings at which every mode is tried
_WELL_TUNED = 0.05  # cycles per sample. Further off, headers may pass where payloads do not.
_RATE_TOLERANCE = 0.06  # of a rate that is judged by the width of a band
_RADIO_RATES_HZ = (1.024e6, 1.92e6, 2.048e6, 3.84e6, 7.68e6, 15.36e6)
_CHECKLIST = (
    "Check the tuning (--center, --carrier), swapped I and Q (--swap-iq), the file's format and "
    "rate (--format, --sample-rate), the link's own rate (--link-rate) and mode (--scheme, "
    "--modulation, --fec), and whose bursts it holds (--node)."
)


@dataclass(frozen=True)
class _Tuning:
    is_mirrored: bool  # relative to how the recording is read now
    offset_hz: float  # of the signal from the file's centre, after any I/Q swap
    rate_hz: float  # the link's


@dataclass(frozen=True)
class _Trial:
    tuning: _Tuning
    station: Station
    bursts: int
    frames: int
    headers: int  # or control fields
    frequency: float  # of the bursts, in cycles per sample


def why_no_frames(recording: Recording, station: Station) -> str:
    """A message with the options that make it decode, if any are found, or else a checklist."""
    likely, read_as, doubt = recording.likely_format(), recording.format.name, ""
    if likely and likely != read_as.removesuffix("_le"):
        doubt = f"Its bytes look like {likely}, not {read_as}: try --format {likely}. "
    stretch = strongest_stretch(recording)
    if not stretch.any():
        return "The recording holds only zeros. Check what wrote it."
    offset_hz = -tuning_offset_hz(recording.centre_hz, recording, station)
    given = _Tuning(False, offset_hz, station.link.sample_rate_hz)
    best = _other_waveform(_tuned(stretch, recording.sample_rate_hz, given), given, station)
    best = best or _search(stretch, recording.sample_rate_hz, given, station)
    if best is None:
        return f"{doubt}A quick search found no link in it. {_CHECKLIST}"
    causes, options = _differences(best, given, recording, station)
    if not causes:
        return (
            f"{doubt}Headers pass, so the tuning is right. The signal may be too weak or clipped."
        )
    passed = "frames" if best.frames else "headers"
    found = "; ".join(causes)
    return f"A quick search finds that {found}. It passes {passed} with: {' '.join(options)}"


def _other_waveform(stream: list[Samples], given: _Tuning, station: Station) -> _Trial | None:
    """Tries the named waveforms, as the recording is tuned now."""
    link = station.link.model_dump(exclude_unset=True, exclude=set(sizes.KEYS))
    for name, named in sizes.WAVEFORMS.items():
        if named != station.link.sizes:
            with suppress(BadInput):  # the lead may be too long for it
                other = Station(with_options(Config(), link=link, waveform=name), station.name)
                if best := _search_as(station.name, other, [given], lambda _: stream):
                    return best
    return None


def _search(stretch: Samples, file_hz: float, given: _Tuning, station: Station) -> _Trial | None:
    """Tries the given node first, since its own TX leakage would decode as its neighbour too."""
    topology = Config().topology
    other = topology.ends[0] if station.is_relay else topology.reference
    tunings = list(dict.fromkeys(_tunings(stretch, file_hz, given, station.waveform.bandwidth)))
    for name in (station.name,) if station.is_chain else (station.name, other):
        if best := _search_as(name, station, tunings, partial(_tuned, stretch, file_hz)):
            return best
    return None


def _search_as(
    name: str, station: Station, tunings: list[_Tuning], tuned: Callable[[_Tuning], list[Samples]]
) -> _Trial | None:
    """A preamble is the same in all modes, so other modes are tried only where one is found."""
    leads = []
    for tuning in tunings:
        if receiver := next(_receivers(station, name, tuning.rate_hz), None):
            lead = _try(tuning, receiver, tuned(tuning))
            if lead.headers and abs(lead.frequency) > _WELL_TUNED:
                offset_hz = round(tuning.offset_hz + lead.frequency * tuning.rate_hz, -3)
                centred = replace(tuning, offset_hz=offset_hz)
                lead = _try(centred, receiver, tuned(centred))
            leads.append(lead)
            if lead.frames:
                return lead
            if lead.headers > 1:
                break
    leads.sort(key=lambda lead: (lead.headers, lead.bursts), reverse=True)
    trials = []
    for lead in leads[:_MOST_LEADS]:
        stream = tuned(lead.tuning)
        for receiver in _receivers(station, name, lead.tuning.rate_hz) if lead.bursts else ():
            trials.append(trial := _try(lead.tuning, receiver, stream))
            if trial.frames:
                return trial
    # In a tie the first wins, which is the nearest to the given options.
    best = max(trials, key=lambda trial: trial.headers, default=None)
    return best if best and best.headers > 1 else None


def _tuned(stretch: Samples, file_hz: float, tuning: _Tuning) -> list[Samples]:
    chunks = [swapped(stretch) if tuning.is_mirrored else stretch]
    return list(resampled(shifted(chunks, -tuning.offset_hz / file_hz), file_hz, tuning.rate_hz))


def _tunings(
    stretch: Samples, file_hz: float, given: _Tuning, bandwidth: float
) -> Iterator[_Tuning]:
    yield given
    yield replace(given, is_mirrored=True)
    guesses = [(0.0, given.rate_hz), (0.0, file_hz)]
    bands = [
        (middle * file_hz, rate_hz)
        for middle, width in occupied_bands(stretch)
        for rate_hz in _rates_near(width * file_hz / bandwidth, given.rate_hz, file_hz)
    ]
    # A band's middle is known only roughly. People tune to round numbers.
    guesses += [(round(hz, -4), rate_hz) for hz, rate_hz in bands]
    guesses += [(round(hz, -3), rate_hz) for hz, rate_hz in bands]
    for offset_hz, rate_hz in guesses:
        yield _Tuning(False, offset_hz, rate_hz)
        yield _Tuning(True, -offset_hz, rate_hz)


def _rates_near(rough_hz: float, given_hz: float, file_hz: float) -> list[float]:
    step_hz = 10 ** np.floor(np.log10(rough_hz)) / 10
    rounded = [(round(rough_hz / step_hz) + n) * step_hz for n in (0, -1, 1)]
    divided = [clock_hz / max(1, round(clock_hz / rough_hz)) for clock_hz in (file_hz, 100e6)]
    rates = (given_hz, divided[0], *rounded, *_RADIO_RATES_HZ, divided[1])
    return [float(hz) for hz in dict.fromkeys(rates) if abs(hz / rough_hz - 1) < _RATE_TOLERANCE]


def _receivers(station: Station, name: str, rate_hz: float) -> Iterator[Station]:
    """One for each mode that exists at this rate, the nearest to the given mode first."""
    given = tuple(getattr(station.link, key) for key in modes.KEYS)
    codes = dict.fromkeys(modes.CODE_RATES) | {station.link.fec: station.code}
    fixed = list(itertools.product(modes.MODULATIONS, codes, modes.DECODERS[:1]))
    fixed += itertools.product(["qpsk"], modes.CODE_RATES, modes.DECODERS[1:])  # its own layout
    on_auto = modes.CODE_RATES[0] if station.code else given[2], given[3]  # which ignores both
    every = [(name, *mode) for name in modes.SCHEMES for mode in [*fixed, (modes.AUTO, *on_auto)]]
    for mode in sorted(every, key=lambda mode: sum(map(str.__ne__, mode, given))):
        link: dict[str, Any] = station.link.model_dump(exclude_unset=True)
        link |= dict(zip(modes.KEYS, mode, strict=True), sample_rate_hz=rate_hz)
        try:
            yield Station(with_options(Config(), link=link), name, code=codes[link["fec"]])
        except BadInput:
            continue


def _try(tuning: _Tuning, station: Station, stream: list[Samples]) -> _Trial:
    receiver = Pipeline(station, kinds=RECEIVER)
    heard = list(itertools.islice(receptions(receiver, stream), _MOST_BURSTS))
    checks = [check_of(rx, station.scheme) for rx in heard if not _names_other_mode(rx, station)]
    headers = sum(check not in ("bad header", "bad control") for check in checks)
    frequency = float(np.median([rx.frequency for rx in heard] or 0))
    return _Trial(tuning, station, len(heard), checks.count("ok"), headers, frequency)


def _names_other_mode(rx: Reception, station: Station) -> bool:
    return mode_named_in(rx, station) not in (None, mode_of(station.link))


def _differences(
    best: _Trial, given: _Tuning, recording: Recording, station: Station
) -> tuple[list[str], list[str]]:
    """Each cause in words, and the options that cure them."""
    causes, options = [], []
    found, link = best.tuning, best.station.link
    if found.is_mirrored:
        causes.append("the spectrum is mirrored (I and Q are swapped)")
        options.append("--swap-iq left out" if recording.swap_iq else "--swap-iq")
    if found.offset_hz != given.offset_hz:
        side = "above" if found.offset_hz > 0 else "below"
        place = f"{abs(found.offset_hz) / 1000:g} kHz {side}" if found.offset_hz else "at"
        causes.append(f"the signal is {place} the file's centre")
        if recording.centre_hz and is_a_carrier(recording.centre_hz):
            options.append(f"--carrier {_mega(recording.centre_hz + found.offset_hz)}")
        else:
            options.append(f"--center {_mega(link.carrier_hz - found.offset_hz)}")
    if found.rate_hz != given.rate_hz:
        causes.append(f"the link ran at {found.rate_hz / 1e6:g} MS/s, if the file's rate is right")
        options.append(f"--link-rate {_mega(found.rate_hz)}")
    if best.station.name != station.name:
        causes.append(f"it holds {'uplinks' if best.station.is_relay else 'broadcasts'}")
        options.append(f"--node {best.station.name}")
    if link.sizes != station.link.sizes:
        causes.append("the link ran another waveform")
        options.append(f"--waveform {link.waveform}")
    if other := [key for key in modes.KEYS if getattr(link, key) != getattr(station.link, key)]:
        causes.append("the link ran another mode")
        options += [f"--{key} {getattr(link, key)}" for key in other]
    return causes, options


def _mega(hertz: float) -> str:
    return f"{hertz / 1e6:.10g}M"
