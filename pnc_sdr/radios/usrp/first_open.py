"""Opens a USRP before gr-uhd does, in a thread that we can abandon after a time-out.

UHD hangs if an N210 stops answering late in the opening sequence: it waits for a thread that it has
not told to end. gr-uhd holds Python's GIL during that call, so the whole process would freeze.
UHD's C interface runs without the GIL, and gr-uhd's blocks then share the open device.
"""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

LONGEST_OPEN_S = 20.0
# For any radio not known to be an N210. After power-on, a B2xx first needs its firmware and FPGA
# image, and UHD gives an N310 120 s to initialise.
_LONGEST_SLOW_OPEN_S = 150.0
_ERROR_BYTES = 8192


@contextmanager
def held_open(uhd: Any, arguments: str) -> Iterator[None]:
    """Keep the USRP open during the `with` block. Raises RuntimeError, as gr-uhd does."""
    if not (library := _c_interface(uhd)):
        yield
        return
    handle, error = ctypes.c_void_p(), ctypes.create_string_buffer(b"failed", _ERROR_BYTES)
    is_open = threading.Event()

    def make() -> None:
        if library.uhd_usrp_make(ctypes.byref(handle), arguments.encode()):
            library.uhd_get_last_error(error, ctypes.c_size_t(_ERROR_BYTES - 1))
        else:
            is_open.set()

    limit_s = LONGEST_OPEN_S if "type=usrp2" in arguments else _LONGEST_SLOW_OPEN_S
    thread = threading.Thread(target=make, daemon=True)
    thread.start()
    thread.join(limit_s)
    if thread.is_alive():
        raise RuntimeError(f"UHD has not opened it in {limit_s:g} s")
    if not is_open.is_set():
        raise RuntimeError(error.value.decode(errors="replace"))
    try:
        yield
    finally:
        library.uhd_usrp_free(ctypes.byref(handle))


def _c_interface(uhd: Any) -> ctypes.CDLL | None:
    """The UHD that gr-uhd has loaded, unless it was built without its C interface."""
    # Windows finds a loaded library by its name. Elsewhere a module has its libraries' symbols.
    try:
        library = ctypes.CDLL("uhd.dll" if sys.platform == "win32" else uhd.uhd_python.__file__)
    except OSError:
        return None
    return library if hasattr(library, "uhd_usrp_make") else None
