"""Examines what one node last received. A figure is a plain value, or None if not measured."""

import itertools
import math
from typing import Any

import numpy as np

from pnc_sdr import modes, sizes
from pnc_sdr.config import Config, with_options
from pnc_sdr.link.mac.control import Control, describe_mode
from pnc_sdr.link.pipeline import RECEIVER, Pipeline
from pnc_sdr.link.rx.heard import HeardBurst, floor_power
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.link.station import Figures, Station
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.phy.sync.finder import BurstFinder
from pnc_sdr.phy.waveform import NOMINAL_RMS

_LONGEST_WINDOW_S = 3.0
_FEWEST_BURSTS = 3  # fewer may be left over from before the link failed
_FEWEST_SAMPLES = 4096
_CLIPPED_AT = 0.99
_SPECTRUM_BINS = 512
_LINE_RATIO = 10.0  # over the median bin. Chosen: more than any peak that multipath makes
_RHYTHM_THRESHOLD = 16.0  # noise alone passes it with a chance of exp(-16)
# Frame sync finds offsets of up to ±0.14 of the sample rate, and these shifts cover the rest.
_OFFSET_TRIALS = (0.25, -0.25, 0.5)


def examine(config: Config, station: Station) -> Figures:
    heard = station.heard
    if heard.samples < _FEWEST_SAMPLES and not heard.gaps:
        return {"listened_s": station.seconds(heard.samples)}
    window = min(station.samples(min(station.link.timeout_s, _LONGEST_WINDOW_S)), heard.now)
    gaps = [min(length, window) for end, length in heard.gaps if end > heard.now - window]
    recent = {
        station.names_of_senders[sender]: [b for b in bursts if b.time > heard.now - window]
        for sender, bursts in list(heard.bursts.items())
    }
    senders = {name: _summary(b, station) for name, b in recent.items() if len(b) >= _FEWEST_BURSTS}
    evidence = {
        "listened_s": station.seconds(heard.samples),
        "gaps_per_cycle": len(gaps) * station.cycle_samples / window,
        "lost_share": min(1.0, sum(gaps) / window),
        "senders": senders,
    }
    samples = _without_own_bursts(heard.latest_samples(), station)
    if len(samples) < _FEWEST_SAMPLES:
        return evidence
    used_db = _db(station.waveform.used_share)
    floors_db = [s["level_dbfs"] - s["snr_db"] - used_db for s in senders.values()]
    noise_dbfs = min([_db(floor_power(samples)), *floors_db])
    evidence |= _strongest_line(samples, station) | {
        "clipped_share": float(np.mean(np.abs(samples.view(np.float32)) >= _CLIPPED_AT)),
        "noise_dbfs": noise_dbfs,
        "noise_rise_db": max(0.0, noise_dbfs - _db(heard.quietest_power)),
    }
    if not senders and (other_line := _other_line(samples, station)):
        return evidence | {"other_line": other_line}
    if not senders and (fft_size := _other_fft_size(samples, station)):
        return evidence | {"other_fft_size": fft_size}
    if len(senders) == 2 and station.scheme.aligns_phase:
        evidence |= _phase_spread(heard.latest_samples(), config, station.name)
    if not station.leader:
        return evidence
    if not senders:
        return evidence | _far_offset(samples, station) | _rhythm(samples, station)
    if not (station.is_chain or any(sender["readable_share"] for sender in senders.values())):
        evidence["relay_mode"] = _readable_mode(heard.latest_samples(), config, station.name)
    return evidence


def _db(power: float) -> float:
    return 10 * math.log10(power + 1e-20)


def _summary(bursts: list[HeardBurst], station: Station) -> Figures:
    def median(field: str) -> float:
        return float(np.median([getattr(burst, field) for burst in bursts]))

    errors = [b.phase_error_rad for b in bursts if b.phase_error_rad is not None]
    times_s, frequencies = np.array([(station.seconds(b.time), b.frequency) for b in bursts]).T
    drift = np.median(np.diff(frequencies) / np.diff(times_s).clip(1e-6))
    return {
        "snr_db": median("snr_db"),
        "level_dbfs": median("gain_db") + _db(NOMINAL_RMS**2),
        "offset_hz": median("frequency") * station.link.sample_rate_hz,
        "drift_hz_per_s": float(drift) * station.link.sample_rate_hz,
        "readable_share": sum(burst.is_readable for burst in bursts) / len(bursts),
        "phase_rms_deg": math.degrees(np.sqrt(np.mean(np.square(errors)))) if errors else None,
    }


def _found(samples: Samples, senders: int, station: Station) -> list[Any]:
    return BurstFinder(station.frame, senders, station.known_senders).push(samples)


def _without_own_bursts(samples: Samples, station: Station) -> Samples:
    """Cut out the node's own bursts, which leak into its receiver and may clip harmlessly."""
    own = _found(samples, station.sender, station)
    if not own:
        return samples
    # The first and last burst may be cut short, with no preamble to find them by. So keep only the
    # samples between the bursts that were found.
    is_kept = np.zeros(len(samples), bool)
    is_kept[own[0].start : own[-1].start] = True
    for burst in own:
        is_kept[burst.start : burst.start + len(burst.samples)] = False
    return samples[is_kept]


def _strongest_line(samples: Samples, station: Station) -> Figures:
    """Return the total power of the spectral lines, without DC, and the strongest's frequency."""
    rows = samples[: len(samples) // _SPECTRUM_BINS * _SPECTRUM_BINS].reshape(-1, _SPECTRUM_BINS)
    taper = np.hanning(_SPECTRUM_BINS)
    powers = np.mean(np.abs(np.fft.fft((rows - rows.mean()) * taper)) ** 2, axis=0)
    powers /= _SPECTRUM_BINS * taper @ taper
    lines = np.where(powers > _LINE_RATIO * np.median(powers), powers, 0)
    if not lines.any():
        return {}
    line_hz = np.fft.fftfreq(_SPECTRUM_BINS)[lines.argmax()] * station.link.sample_rate_hz
    return {"line_dbfs": _db(lines.sum()), "line_hz": float(line_hz)}


def _far_offset(samples: Samples, station: Station) -> Figures:
    """Search for beacons whose carrier offset is beyond frame sync's range, and return it."""
    for shift in _OFFSET_TRIALS:
        shifted = samples.copy()
        ofdm.rotate(shifted, -shift, 0.0)
        if beacons := _found(shifted, station.leader, station):
            offset = math.remainder(shift + beacons[0].frequency, 1)
            return {"far_offset_hz": offset * station.link.sample_rate_hz}
    return {}


def _other_line(samples: Samples, station: Station) -> str | None:
    """Three nodes and a chain have different preambles. Say if the other kind is on the air."""
    frame = scheme_of(with_options(Config(), nodes=3 if station.is_chain else 4).link).frame
    others = tuple(sorted(sender.bit for sender in frame.waveform.senders))
    finder = BurstFinder(frame, sum(others), others)
    if len(finder.push(samples)) < _FEWEST_BURSTS:
        return None
    return "a link of three nodes" if station.is_chain else "a chain"


def _other_fft_size(samples: Samples, station: Station) -> int | None:
    """A preamble repeats after one FFT, so a receiver finds it whatever the other sizes are."""
    for size in sizes.FFT_SIZES:
        if size != station.link.fft_size:
            sized = {"fft_size": size, "prefix_samples": size // 8, "codeword_bits": 576}
            other = Station(with_options(Config(), nodes=station.link.nodes, **sized), station.name)
            if _found(samples, other.neighbours, other):
                return size
    return None


def _rhythm(samples: Samples, station: Station) -> Figures:
    """Estimate the SNR of beacons too weak to detect, from the rise in power once per cycle.

    A power S during a share d of each cycle gives |x|² a spectral line of amplitude S sin(π d) / π
    at the cycle rate.
    """
    length = len(samples) - len(samples) % station.cycle_samples
    powers = np.abs(samples[:length] - samples.mean()) ** 2
    if not length or not powers.any():
        return {}
    line = abs(np.mean(powers * np.exp(-2j * np.pi * np.arange(length) / station.cycle_samples)))
    if line**2 * length < _RHYTHM_THRESHOLD * powers.var():
        return {}
    duty = 0.5 if station.is_chain else station.plan.uplinks[0].offset / station.cycle_samples
    signal = line * math.pi / math.sin(math.pi * duty)
    noise = max(powers.mean() - duty * signal, floor_power(samples))
    return {"faint_snr_db": _db(signal / station.waveform.used_share) - _db(noise)}


def _phase_spread(samples: Samples, config: Config, name: str) -> Figures:
    """Measure the part of a collision's phase error that differs from subcarrier to subcarrier."""
    spreads_rad = []
    for rx in Pipeline(Station(config, name), kinds=RECEIVER[:2]).push(0, samples):
        if rx.gains is not None and rx.second_gains is not None:
            ratios = rx.gains * rx.second_gains.conj()
            spreads_rad.append(np.std(np.angle(ratios * ratios.sum().conjugate())))
    return {"phase_spread_deg": math.degrees(np.median(spreads_rad))} if spreads_rad else {}


def _readable_mode(samples: Samples, config: Config, name: str) -> str | None:
    """Try each scheme's receiver on the beacons, and return the mode they announce, or None."""
    for modulation, scheme in itertools.product((modes.MODULATIONS[0], modes.AUTO), modes.SCHEMES):
        mode = {"scheme": scheme, "modulation": modulation, "fec": modes.CODE_RATES[0]}
        station = Station(with_options(config, **mode), name)
        messages = Pipeline(station, kinds=RECEIVER).push(0, samples)
        if word := next((rx.control for rx in messages if rx.control), None):
            return describe_mode(Control.unpack(word, station.frame).mode)
    return None
