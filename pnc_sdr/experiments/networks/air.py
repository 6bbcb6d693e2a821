"""One slot as samples: the link's transmit stages, the paths and noise, and its receive stages.

Time and carrier frequency are taken as synchronised, so there is no frame sync and no loop. A
listener knows from the schedule whose training to expect, and estimates the rest from its samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle
from typing import NamedTuple

import numpy as np

from pnc_sdr.config import Config, with_options
from pnc_sdr.emulator.impairments import add_noise
from pnc_sdr.errors import BadInput
from pnc_sdr.link.messages import Reception, Transmission
from pnc_sdr.link.rx.decoding import Decoder, Demapper
from pnc_sdr.link.rx.estimator import ChannelEstimator
from pnc_sdr.link.schemes.pnc import Pnc
from pnc_sdr.link.station import Station
from pnc_sdr.link.tx.transmitter import Encoder, Mapper, Modulator
from pnc_sdr.network.sir import TWO_RAY_ALPHA, check_alpha
from pnc_sdr.network.topology import check_range
from pnc_sdr.network.training import COMBS, Comb
from pnc_sdr.phy.arrays import Floats, Samples
from pnc_sdr.phy.senders import chain_bit, chain_senders
from pnc_sdr.phy.waveform import NOMINAL_RMS

MAX_NODES = 256
_XOR_MODULATIONS = ("bpsk", "qpsk")

Sent = Sequence[tuple[Comb, int]]  # each sender's training and word


@dataclass(frozen=True)
class Air:
    """`snr_db` is one hop's Es/N0, and `phase_error_deg` lies between a collision's two bursts."""

    snr_db: float
    modulation: str = "bpsk"
    fec: str = "1/2"
    phase_error_deg: float = 0.0
    alpha: float = TWO_RAY_ALPHA

    def __post_init__(self) -> None:
        check_range("the SNR in dB", self.snr_db, -50, 200)
        check_range("the phase error in degrees", self.phase_error_deg, -180, 180)
        check_alpha(self.alpha)
        if self.modulation.lower() not in _XOR_MODULATIONS:
            raise BadInput(
                f"a network cannot use the modulation {self.modulation!r}. Use bpsk or qpsk, "
                "whose collisions give the XOR that the schedules need."
            )
        _radio(self.modulation, self.fec)

    @property
    def word_bytes(self) -> int:
        return _radio(self.modulation, self.fec).frame.payload.content_bytes


class Listener(NamedTuple):
    wanted: list[int]  # the places of its neighbours among the slot's senders
    amplitudes: Floats  # of each sender
    seed: Sequence[int]


def hear_slot(air: Air, sent: Sent, listeners: Sequence[Listener]) -> list[int | None]:
    """Return what each listener decodes, or None if a check fails."""
    radio = _radio(air.modulation, air.fec)
    # Each sender of a slot has its own training sequence, scrambler and signature.
    bits = [chain_bit(1 + at * len(COMBS) + COMBS.index(comb)) for at, (comb, _) in enumerate(sent)]
    bursts = np.array([radio.send(bit, word) for bit, (_, word) in zip(bits, sent, strict=True)])
    # Es/N0 is per used subcarrier, and the noise also fills the unused ones.
    noise_rms = NOMINAL_RMS / math.sqrt(radio.waveform.used_share * 10 ** (air.snr_db / 10))
    words = []
    for wanted, amplitudes, seed in listeners:
        rng = np.random.default_rng(seed)
        phases = rng.uniform(0, 2 * np.pi, len(sent))
        phases[wanted[1:]] = phases[wanted[0]] + math.radians(air.phase_error_deg)
        samples = (amplitudes * np.exp(1j * phases)).astype(np.complex64) @ bursts
        add_noise(samples, rng, noise_rms)
        words.append(radio.receive(sum(bits[at] for at in wanted), samples))
    return words


class _Radio(Station):
    """Stands for every node in turn, since its stages keep nothing from one burst to the next.

    Every scheme sends the link's uplink burst, so that all slots are equally long.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config, config.topology.reference)
        senders = tuple(
            sender._replace(comb=comb.first, comb_step=comb.step)
            for sender, comb in zip(chain_senders(MAX_NODES * len(COMBS)), cycle(COMBS))
        )
        self.waveform = replace(self.waveform, senders=senders)
        self.scheme = Pnc(self.link, self.waveform)
        self.frame = self.scheme.frame
        self.is_chain = True  # so its receiver allows for distant senders in the training
        self._transmitter = Encoder(self), Mapper(self), Modulator(self)
        self._receiver = ChannelEstimator(self), Demapper(self), Decoder(self)

    def send(self, sender: int, word: int) -> Samples:
        header, payload, self.sender = self.frame.header, self.frame.payload, sender
        tx = Transmission(now=0, quiet_until=0, sending=True)
        tx.header = header.seal(bytes(header.content_bytes), sender)
        tx.payload = payload.seal(word.to_bytes(payload.content_bytes, "big"), sender)
        for stage in self._transmitter:
            stage.process(tx)
        assert tx.samples is not None
        return tx.samples

    def receive(self, senders: int, samples: Samples) -> int | None:
        rx = Reception(now=len(samples), senders=senders, samples=samples)
        for stage in self._receiver:
            stage.process(rx)
        if not (rx.header and rx.payload_ok):
            return None
        return int.from_bytes(rx.payload[: self.frame.payload.content_bytes], "big")


@cache
def _radio(modulation: str, fec: str) -> _Radio:
    return _Radio(with_options(Config(), modulation=modulation, fec=fec))
