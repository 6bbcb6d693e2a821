"""`auto` through a relay that decodes no payload, and so must be told which frames were lost."""

from collections.abc import Callable

from pnc_sdr.link.messages import Broadcast, Transmission
from pnc_sdr.link.schemes.base import Words
from pnc_sdr.link.station import Station
from pnc_sdr.link.traffic.header import LEAST_SNR_DB, Feedback
from pnc_sdr.link.traffic.routes import RelayRoute

LOSS_REPORT_DB = LEAST_SNR_DB  # no analog link works there, so this SNR can stand for a loss


class AnalogRoute(RelayRoute):
    """Reports each lost frame. Echoes on two hops in series cost more than the hops' SNRs show."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._has_lost = False

    def words_to_send(self, tx: Transmission, next_frame: Callable[[], Words]) -> Words:
        if self._has_lost:
            tx.feedback = Feedback(tx.mode, LOSS_REPORT_DB).pack(self._station.sender)
        self._has_lost = False
        return super().words_to_send(tx, next_frame)

    def peer_words(self, broadcast: Broadcast) -> Words:
        header, payload = super().peer_words(broadcast)
        self._has_lost = not self._station.scheme.holds_intact(payload, self._station.peer)
        return header, payload
