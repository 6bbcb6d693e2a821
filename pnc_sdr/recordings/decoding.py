"""A node's receiver on a recording: the same frame sync and stages as in the flowgraphs."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from pnc_sdr import sizes
from pnc_sdr.codes import GivenCode, load_code, with_code
from pnc_sdr.config import Config, as_config, with_options
from pnc_sdr.errors import BadInput
from pnc_sdr.link.mac.control import Mode, describe_mode, mode_of
from pnc_sdr.link.messages import Reception
from pnc_sdr.link.pipeline import RECEIVER, Pipeline
from pnc_sdr.link.rx.bursts import Check, Measurement, check_of, measurements, senders_label
from pnc_sdr.link.station import Station
from pnc_sdr.logs.layout import RECORDING, check_log_options
from pnc_sdr.logs.node_log import NodeLog
from pnc_sdr.phy.arrays import Samples
from pnc_sdr.recordings.metadata import LINK_KEYS
from pnc_sdr.recordings.reader import Recording, Segment, as_recording
from pnc_sdr.recordings.resampling import resampled, shifted

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DecodedBurst:
    time_s: float  # since the recording's first sample, gaps included
    sample_start: int  # in the file, at the file's rate
    senders: str  # "n1+n3" for a collision
    check: Check
    arrivals: tuple[Measurement, ...]
    reception: Reception = field(repr=False)  # cells, gains, soft bits and words


def station_for(
    recording: Recording,
    config: Config | str | Path | None = None,
    node: str | None = None,
    code: GivenCode | None = None,
) -> Station:
    """What `config` sets wins, then the recording's metadata, then the defaults."""
    config = as_config(config)
    ours = recording.metadata.ours
    recorded = ours.model_dump(include=set(LINK_KEYS), exclude_none=True)
    centre_hz = recording.centre_hz
    if centre_hz and is_a_carrier(centre_hz):
        # A centre given by the user is not the carrier, if the link's own is in the file's band.
        holds_carrier = abs(centre_hz - config.link.carrier_hz) < recording.sample_rate_hz / 2
        if not (recording.is_centre_given and holds_carrier):
            recorded.setdefault("carrier_hz", centre_hz)
    unset = {k: v for k, v in recorded.items() if k not in config.link.model_fields_set}
    if "waveform" in config.link.model_fields_set:
        unset = {key: value for key, value in unset.items() if key not in sizes.KEYS}
    try:
        config = with_options(config, **unset)
    except BadInput as error:
        raise BadInput(f"in the metadata of {recording.path}, {error}") from None
    own_code, name = load_code(code), (node or ours.node or config.topology.reference).lower()
    return Station(with_code(config, own_code), name, code=own_code)


def is_a_carrier(frequency_hz: float) -> bool:
    try:
        return bool(with_options(Config(), carrier_hz=frequency_hz))
    except BadInput:
        return False


def decode(
    recording: Recording | str | Path,
    station: Station | None = None,
    progress: Callable[[float], None] = lambda share: None,
    *,
    center_hz: float | None = None,
    swap_iq: bool = False,
    log: str | Path | None = None,
    log_channel: bool = False,
    code: GivenCode | None = None,
) -> Iterator[DecodedBurst]:
    """Each burst that `station` listens for: uplinks at the relay, broadcasts at an end.

    `log` is a folder for the node's log, which is written as the bursts are taken from here.
    `code` is the user's own, if the link ran one.
    """
    check_log_options(log, log_channel)
    recording = as_recording(recording, center_hz, swap_iq)
    if station and code is not None:
        raise BadInput("a station brings its own code. Give the code to station_for instead.")
    station = station or station_for(recording, code=code)
    receiver = Pipeline(station, kinds=RECEIVER)
    if not log:
        yield from _bursts(recording, receiver, progress)
        return
    origin = {
        "source": RECORDING,
        "recording": str(recording.path),
        "is_recording_emulated": recording.metadata.ours.emulated,
        "radios": {},
        "config": {"link": station.link.model_dump(mode="json")},
    }
    with closing(NodeLog(log, station, log_channel, may_wait=True)) as node_log:
        node_log.watch(receiver.by_place(), receiver.figures, origin)
        yield from _bursts(recording, receiver, progress, node_log)


def _bursts(
    recording: Recording,
    receiver: Pipeline,
    progress: Callable[[float], None],
    log: NodeLog | None = None,
) -> Iterator[DecodedBurst]:
    station = receiver.station
    file_rate_hz, link_rate_hz = recording.sample_rate_hz, station.link.sample_rate_hz
    _warn_if_band_is_cut(recording, station)
    has_warned_of_mode = False
    for segment, chunks in _segments(recording, progress):
        if log:  # the receiver counts each segment's samples from 0
            log.first_sample = -segment.time * link_rate_hz / file_rate_hz
        offset_hz = tuning_offset_hz(segment.centre_hz, recording, station)
        stream = resampled(shifted(chunks, offset_hz / file_rate_hz), file_rate_hz, link_rate_hz)
        for rx in receptions(receiver, stream):
            has_warned_of_mode = has_warned_of_mode or _warn_of_other_mode(rx, station)
            start = max(0, round(rx.start * file_rate_hz / link_rate_hz))
            yield DecodedBurst(
                time_s=(segment.time + start) / file_rate_hz,
                sample_start=segment.first_sample + start,
                senders=senders_label(rx.senders, station),
                check=check_of(rx, station.scheme),
                arrivals=measurements(rx, station),
                reception=rx,
            )


def _segments(
    recording: Recording, progress: Callable[[float], None]
) -> Iterator[tuple[Segment, Iterator[Samples]]]:
    done = 0

    def counted(chunks: Iterable[tuple[Segment, Samples]]) -> Iterator[Samples]:
        nonlocal done
        for _, samples in chunks:
            yield samples
            done += len(samples)
            progress(done / recording.sample_count)

    for segment, chunks in itertools.groupby(recording.chunks(), key=lambda chunk: chunk[0]):
        yield segment, counted(chunks)


def receptions(receiver: Pipeline, stream: Iterable[Samples]) -> Iterator[Reception]:
    """Finds and decodes the bursts in a gapless stream at the link's sample rate."""
    time = 0
    for samples in stream:
        yield from (rx for rx in receiver.push(time, samples) if rx.senders)
        time += len(samples)


def tuning_offset_hz(centre_hz: float | None, recording: Recording, station: Station) -> float:
    """Wideband recordings are often tuned beside the carrier, to keep DC out of the signal."""
    offset_hz = centre_hz - station.link.carrier_hz if centre_hz else 0.0
    return offset_hz if abs(offset_hz) < recording.sample_rate_hz / 2 else 0.0


def _warn_if_band_is_cut(recording: Recording, station: Station) -> None:
    link, centre_hz = station.link, recording.centre_hz
    bandwidth_hz = station.waveform.bandwidth * link.sample_rate_hz
    if recording.sample_rate_hz < bandwidth_hz:
        _log.warning(
            "At %g kS/s the recording is narrower than this link's %.0f kHz. "
            "If the link ran slower, give --link-rate.",
            recording.sample_rate_hz / 1000,
            bandwidth_hz / 1000,
        )
    is_elsewhere = centre_hz and abs(centre_hz - link.carrier_hz) >= recording.sample_rate_hz / 2
    if centre_hz and is_elsewhere and (recording.is_centre_given or is_a_carrier(centre_hz)):
        _log.warning(
            "The carrier, %g MHz, is outside the recording. Decoding at its centre, %g MHz.",
            link.carrier_hz / 1e6,
            centre_hz / 1e6,
        )


def mode_named_in(rx: Reception, station: Station) -> Mode | None:
    return station.parts.control.unpack(rx.control, station.frame).mode if rx.control else None


def _warn_of_other_mode(rx: Reception, station: Station) -> bool:
    """A broadcast names its mode, which saves guessing why every payload fails."""
    if not (mode := mode_named_in(rx, station)):
        return False
    if is_other := (named := describe_mode(mode)) != describe_mode(mode_of(station.link)):
        _log.warning("The relay says that it runs %s. Give those as link options.", named)
    return is_other
