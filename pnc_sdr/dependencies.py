"""Checks for GNU Radio, which pip cannot install, and explains how to get it."""

import importlib
import importlib.util
import os

from pnc_sdr.errors import BadInput


def require_gnuradio() -> None:
    import_gnuradio()
    require_home()


def import_gnuradio() -> None:
    if importlib.util.find_spec("gnuradio") is None:
        raise BadInput(
            "this needs GNU Radio 3.10. Install it (apt install gnuradio, or from conda-forge), "
            "then install pnc-sdr in a venv made on its Python with --system-site-packages."
        )
    try:
        gr = importlib.import_module("gnuradio.gr")
    except (ImportError, AttributeError) as error:
        raise BadInput(
            f"GNU Radio does not import ({error}). Usually numpy is newer than it was built "
            "for: pip install 'numpy<2'."
        ) from None
    # Our blocks use a few of its internals, which tests/blocks/test_gnuradio_internals.py lists.
    if (gr.major_version(), gr.api_version()) != ("3", "10"):
        raise BadInput(f"this needs GNU Radio 3.10, and found {gr.version()}. Install 3.10.")


def require_home() -> None:
    """GNU Radio writes a settings file when it first starts a flowgraph, and fails if it cannot."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user with no name)
    if os.access(home, os.W_OK | os.X_OK) and not os.path.isfile(home):  # noqa: PTH113
        return
    # The file may exist already, or be set to lie elsewhere, and each release has its own rules.
    from gnuradio import blocks, gr

    trial = gr.top_block()
    trial.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
    try:
        trial.run()
    except RuntimeError:
        raise BadInput(
            f"GNU Radio keeps its settings in the home folder, and {home} cannot be written. "
            "Set HOME to a folder that you can write."
        ) from None
