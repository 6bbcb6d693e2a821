"""The emulator in a thread, for a flowgraph that holds all the nodes."""

import threading

from pnc_sdr.config import Config, with_options
from pnc_sdr.errors import BadInput, JobFailed, PncError
from pnc_sdr.link.station import Figures
from pnc_sdr.testbed.emulator_server import Emulator
from pnc_sdr.testbed.start_line import starting_together


class LocalEmulator:
    """Serves one session on a free loopback port. Make the nodes from its `config`.

    They reach it through their sockets, as they would from other processes. A setting that is
    None or empty comes from `config`.
    """

    def __init__(
        self,
        config: Config,
        profile: str = "",
        snr_db: float | None = None,
        seed: int | None = None,
        room: str = "",
        speed_kmh: float | None = None,
    ) -> None:
        if not config.has_emulator:
            raise BadInput("this flowgraph has an emulator, but the config puts no radio on it.")
        if any(config.node(name).radio == "virtual-n210" for name in config.topology.names):
            raise BadInput(
                "UHD cannot open a virtual N210 in its own process. Remove the Emulator block, "
                "and start: pnc-sdr emulator --config FILE"
            )
        config = with_options(config, profile=profile or None, snr_db=snr_db, seed=seed)
        config = with_options(config, room=room or None, speed_kmh=speed_kmh)
        self._emulator = Emulator(starting_together(config), any_port=True)
        self.config = self._emulator.config
        self._speed_kmh = speed_kmh
        self.failure: PncError | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()

    def set_snr_db(self, snr_db: float | None) -> None:
        checked = with_options(self.config, snr_db=snr_db).channel.snr_db
        self._emulator.session.channel.snr_db = checked

    def set_speed_kmh(self, speed_kmh: float | None) -> None:
        """Set the speed of every fading path from now on. None leaves the speed as it is."""
        if speed_kmh != self._speed_kmh and speed_kmh is not None:
            checked = with_options(self.config, speed_kmh=speed_kmh).channel.speed_kmh
            self._emulator.session.channel.speed_kmh = self._speed_kmh = checked

    def figures(self) -> Figures:
        """The ground truth, for the report alone."""
        return self._emulator.session.figures()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._emulator.close()

    def _serve(self) -> None:
        try:
            self._emulator.run_session(self._closing.is_set)
        except PncError as error:
            self.failure = error
        except Exception as error:
            self.failure = JobFailed(f"the emulator raised {type(error).__name__}: {error}")
