"""Driving GNU Radio Companion: opening flowgraphs, and compiling them into a folder."""

import hashlib
import logging
import os
import shlex
import signal
import sys
from pathlib import Path

from pnc_sdr import __version__, resources
from pnc_sdr.companion import grcc
from pnc_sdr.companion.installing import is_installed
from pnc_sdr.dependencies import require_gnuradio
from pnc_sdr.errors import BadInput

_SEAL = b"\n# pnc-sdr grc --compile may replace this file while it has the checksum "
_FIRST_TAB = "loopback_gui"  # this flowgraph runs without editing, and shows the most


def open_flowgraphs(files: list[Path]) -> None:
    """Run Companion on this interpreter, so that its Run button uses it too. Never returns."""
    require_gnuradio()
    paths = _choose(files)
    _require_desktop()
    from gnuradio.grc.main import main

    # Companion warns of every block that it finds twice.
    if not is_installed():
        os.environ["GRC_BLOCKS_PATH"] = grcc.search_path()
    sys.argv = ["gnuradio-companion", *(str(_editable(path)) for path in paths)]
    logging.getLogger("gnuradio.grc").propagate = False  # it has a handler of its own
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # GTK's loop would not run Python's handler
    main()


def compile_flowgraphs(files: list[Path], folder: Path) -> list[Path]:
    """Generate each flowgraph's program into `folder`, with Companion's own generator.

    An earlier generated program is replaced, unless it has been edited since.
    """
    require_gnuradio()
    contents = {
        folder / name: _sealed(text.replace("#!/usr/bin/env python3", _shebang(), 1))
        for name, text in grcc.generate(*_choose(files)).items()
    }
    for path in resources.write_new(contents, set(filter(_is_as_generated, contents))):
        if contents[path].startswith(b"#!"):
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)  # whoever may read it may run it
    return list(contents)


def _sealed(text: str) -> bytes:
    program = text.encode()
    return program + _SEAL + hashlib.sha256(program).hexdigest()[:16].encode() + b"\n"


def _is_as_generated(path: Path) -> bool:
    try:
        content = path.read_bytes() if path.is_file() else b""
        return content == _sealed(content.rpartition(_SEAL)[0].decode())
    except (OSError, UnicodeError):
        return False


def _shebang() -> str:
    """Return a #! line for this interpreter, since the first python3 on PATH may lack pnc-sdr."""
    quoted = shlex.quote(sys.executable) if os.name == "posix" else sys.executable
    return f"#!{quoted}" if quoted == sys.executable else f"#!/usr/bin/env -S {quoted}"


def _choose(files: list[Path]) -> list[Path]:
    ours = {path.stem: path for path in resources.flowgraphs()}
    is_file = os.path.isfile  # Path.is_file raises in a folder that we may not read
    paths = [f if is_file(f) else ours.get(str(f).removesuffix(".grc"), f) for f in files]
    for path in paths:
        if not is_file(path):
            raise BadInput(
                f"there is no file {path}. Give a .grc file, or one of: {', '.join(ours)}."
            )
    return paths or sorted(ours.values(), key=lambda path: path.stem != _FIRST_TAB)


def _editable(path: Path) -> Path:
    """Return the path to open: a copy, if the flowgraph is a shipped one that must not change.

    Companion saves and generates files beside a flowgraph, and those must not go into the package.
    """
    is_ours = path in resources.flowgraphs()
    if not is_ours or (not resources.IS_INSTALLED and os.access(path.parent, os.W_OK)):
        return path.resolve()
    data_home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    copy = data_home / "pnc-sdr" / __version__ / "flowgraphs" / path.name
    if not copy.exists():
        resources.write_new({copy: path.read_bytes()})
    return copy


def _require_desktop() -> None:
    try:
        import gi

        gi.require_version("Gtk", "3.0")
        gi.require_version("PangoCairo", "1.0")
        gi.require_foreign("cairo", "Context")
        from gi.repository import Gtk
    except (ImportError, ValueError) as error:
        raise BadInput(
            f"Companion needs GTK 3 ({error}). Run: apt install gir1.2-gtk-3.0 python3-gi-cairo, "
            "or conda install -c conda-forge gnuradio-grc"
        ) from None
    if not Gtk.init_check()[0]:
        raise BadInput(
            "Companion cannot open a display. Use a desktop or ssh -X, or --compile DIR."
        )
