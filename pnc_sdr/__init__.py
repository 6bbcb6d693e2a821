"""Physical-layer network coding for GNU Radio. docs/api.md names the public API.

>>> from pnc_sdr import load_config
>>> load_config(snr_db=20).channel.snr_db
20.0
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pnc_sdr.config import load_config
    from pnc_sdr.experiments.sweeps import sweep
    from pnc_sdr.recordings import decode
    from pnc_sdr.testbed.colliding import open_testbed
    from pnc_sdr.testbed.exchange import exchange

__version__ = "0.3.0"
__all__ = ["decode", "exchange", "load_config", "open_testbed", "sweep"]

# These are imported on first use, so that --help stays quick and only `exchange` needs GNU Radio.
_HOMES = {
    "decode": "recordings",
    "exchange": "testbed.exchange",
    "load_config": "config",
    "open_testbed": "testbed.colliding",
    "sweep": "experiments.sweeps",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
