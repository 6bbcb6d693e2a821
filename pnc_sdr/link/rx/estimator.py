"""The first stage after frame sync: from a burst's samples to its cells and gains."""

import math
from functools import cache

import numpy as np

from pnc_sdr.link.messages import Arrival, Beacon, Reception
from pnc_sdr.link.station import Stage
from pnc_sdr.phy import ofdm
from pnc_sdr.phy.arrays import Floats, Indices, Samples
from pnc_sdr.phy.estimation import tears
from pnc_sdr.phy.estimation.channel import ChannelEstimate
from pnc_sdr.phy.frame import FrameFormat
from pnc_sdr.phy.interference import rejection, weighting
from pnc_sdr.phy.senders import RELAY, members
from pnc_sdr.phy.waveform import Layout, Waveform


class ChannelEstimator(Stage):
    """Demodulates a burst, and estimates each sender's gains, timing, frequency and phase."""

    makes = "cells"

    def process(self, rx: Reception) -> list[Reception]:
        if not rx.senders:
            return [rx]
        assert rx.samples is not None
        station, waveform = self.station, self.station.waveform
        where, is_coded = station.frame.layout(rx.senders), station.frame.fec != "none"
        spectra = ofdm.spectra_of(waveform, rx.samples, len(where.pilot_columns), rx.frequency)
        added_noise, has_own_cells = None, station.scheme.has_own_cells
        if not has_own_cells:  # those may be a tone, so only their training can show an interferer
            spectra, added_noise = rejection.reject(
                waveform, rx.samples, spectra, rx.frequency, is_coded
            )
        grid = ofdm.grid_of(waveform, spectra, station.stretch(rx.frequency))
        is_analog = has_own_cells or (rx.senders == RELAY and not station.scheme.relay_decodes)
        hidden_share = station.parts.hidden_share
        weighed = weighting.weigh(waveform, grid, rx.senders, added_noise, is_analog, hidden_share)
        rx.cells, rx.noise_power = weighed.cells, weighed.noise_power
        first, *second = weighed.channels
        rx.gains, rx.arrival = first.gains, _arrival(rx, first, where)
        if second:
            rx.second_gains, rx.second_arrival = second[0].gains, _arrival(rx, second[0], where)
        arrivals = rx.arrival, rx.second_arrival
        for sender, channel, arrival in zip(
            members(rx.senders), weighed.channels, arrivals, strict=False
        ):
            assert arrival is not None
            arrival.is_torn = tears.is_torn(waveform, weighed.grid, sender, channel, rx.noise_power)
            if sender == station.leader:
                rx.beacon = _beacon(rx, channel, arrival, waveform, hidden_share)
        rx.analog = station.scheme.keep_undecoded(rx, weighed.grid)
        return [rx]


def _arrival(rx: Reception, channel: ChannelEstimate, where: Layout) -> Arrival:
    middle = len(where.row_centres) // 2
    frequency = rx.frequency + channel.frequency
    row_time = where.row_centres.item(middle)
    phase = channel.phases_rad.item(middle) + 2 * math.pi * rx.frequency * row_time
    gain_db = 20 * math.log10(channel.amplitude)
    return Arrival(
        time=rx.start + channel.timing_samples,
        gain_db=gain_db,
        phase_rad=phase + 2 * math.pi * frequency * (where.samples / 2 - row_time),
        frequency=frequency,
        snr_db=gain_db - 10 * math.log10(rx.noise_power),
    )


def _beacon(
    rx: Reception,
    channel: ChannelEstimate,
    arrival: Arrival,
    waveform: Waveform,
    hidden_share: float,
) -> Beacon:
    rows, elapsed = _beacon_rows(waveform, len(channel.phases_rad))
    phases = channel.phases_rad[rows]
    phases[0] = channel.training_phase_rad
    return Beacon(
        times=rx.start + elapsed,
        phases_rad=phases + 2 * math.pi * rx.frequency * elapsed,
        frequency=arrival.frequency,
        snr_db=-10 * math.log10(10 ** (-arrival.snr_db / 10) + hidden_share),
        shape=channel.shape,
        amplitude=channel.amplitude,
        delay_samples=channel.delay_samples - channel.timing_samples,
    )


@cache
def _beacon_rows(waveform: Waveform, rows: int) -> tuple[Indices, Floats]:
    """The training, the middle, and a row near the end, which best predicts the next uplinks."""
    first = waveform.training_rows
    chosen = np.array([first // 2, first + waveform.uplink_symbols // 2, -4])
    return chosen, waveform.layout(rows - first).row_centres[chosen]


def payload_constellation(rx: Reception, frame: FrameFormat) -> Samples:
    """Return a burst's payload cells divided by the stronger sender's gains, for display."""
    assert rx.cells is not None
    heard = [gains for gains in (rx.gains, rx.second_gains) if gains is not None]
    stronger = max(heard, key=lambda gains: float(np.linalg.norm(gains)))
    return (rx.cells / stronger)[frame.protected_cells(rx.senders) :]
