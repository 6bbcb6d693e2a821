"""The one place that imports matplotlib, so that a user's settings cannot spoil our pictures.

We draw to files, and never use pyplot or a backend.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pnc_sdr.errors import BadInput

# matplotlib does not import if this names a backend that it lacks, as Jupyter's may.
_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
except UnicodeDecodeError:
    raise BadInput("matplotlib cannot read your matplotlibrc. Save it as UTF-8.") from None
else:
    from matplotlib.axes import Axes
    from matplotlib.colors import to_rgb
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):  # for the user's own pyplot, as matplotlib would have done
        matplotlib.rcParams["backend"] = _backend

__all__ = ["Axes", "Figure", "Line2D", "MaxNLocator", "Patch", "own_style", "to_rgb"]


@contextmanager
def own_style() -> Iterator[None]:
    """matplotlib's defaults, whatever the user has set. It also works as a decorator."""
    with matplotlib.rc_context():
        defaults = matplotlib.rcParamsDefault
        matplotlib.rcParams.update({key: defaults[key] for key in defaults if key != "backend"})
        matplotlib.rcParams["pdf.fonttype"] = 42  # publishers refuse the default, Type 3
        yield
