"""Compiles or loads every kernel before a radio starts, so that no burst waits for numba."""

import sys
import threading

from pnc_sdr.config import END_NAMES, Config
from pnc_sdr.config_file import load_config
from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.link.arq import Arq
from pnc_sdr.testbed.simulation import Simulation

_FIRST_COLLISIONS_S = 0.28
_PATIENCE_S = 3.0


def warm_up(config: Config | None = None) -> None:
    """Rehearse the start of an exchange in this config's mode; with none, in each modulation."""
    modes = [{"modulation": "bpsk"}, {"modulation": "qpsk"}]
    if config:
        modes = [config.link.model_dump(include={"scheme", "modulation", "fec"})]
    traffic = dict.fromkeys(END_NAMES, lambda station: Arq(station, FileEndpoint()))
    notice = threading.Timer(_PATIENCE_S, _explain_the_wait)
    notice.start()
    try:
        for mode in modes:
            Simulation(load_config(None, profile="ideal", **mode), traffic).run(_FIRST_COLLISIONS_S)
    finally:
        notice.cancel()
        notice.join()  # callers may fork next


def _explain_the_wait() -> None:
    if sys.stderr.isatty():
        print("The first run compiles the signal processing, in under a minute.", file=sys.stderr)
