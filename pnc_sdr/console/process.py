"""Process set-up that the command and generated programs do first."""

import logging
import os
import sys

_NOTEBOOK_BACKENDS = ("module://matplotlib_inline", "module://ipykernel")


def _keep_stdout_for_results() -> None:
    """GNU Radio and UHD log to descriptor 1, which would spoil --json. Send that to stderr."""
    if sys.stdout is None:  # it was closed
        sys.stdout = sys.stderr
        os.dup2(2, 1)
    sys.stdout = os.fdopen(os.dup(1), "w", 1, sys.stdout.encoding, "backslashreplace")
    os.dup2(2, 1)


def set_up_process() -> None:
    """Set up standard output, BLAS threads and logging. Call this before importing numpy."""
    _keep_stdout_for_results()
    # Our matrices are tiny: BLAS threads would only spin, and take a core from another node.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Jupyter gives every `!command` its own backend. gr-qtgui does not import if that is missing.
    if os.environ.get("MPLBACKEND", "").startswith(_NOTEBOOK_BACKENDS):
        del os.environ["MPLBACKEND"]
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pnc_sdr").setLevel(logging.INFO)
