"""Finds a Pluto by its serial number, and says why one on USB does not open.

It reads the USB descriptors that Linux has cached. libiio's own search would open every USB device
and ask the network too.
"""

import os
from contextlib import suppress
from pathlib import Path

from pnc_sdr.errors import BadInput, JobFailed

DESCRIPTORS = Path("/sys/bus/usb/devices")
DEVICE_FILES = Path("/dev/bus/usb")
_INTERFACE_NAME = "IIO"  # libiio knows its interface by this name, whatever the vendor


def uri_of(device: str) -> str:
    """Return libiio's URI for a node's `device`."""
    if not device.startswith("serial="):
        return device
    if not DESCRIPTORS.is_dir():
        raise BadInput(
            f"a Pluto's serial number is looked up in Linux's {DESCRIPTORS}, which this host "
            'lacks. Write the device as "ip:ADDRESS" or "usb:BUS.ADDRESS.INTERFACE".'
        )
    plugged_in = _plugged_in()
    uris = [uri for uri, serial in plugged_in.items() if f"serial={serial}" == device.lower()]
    if len(uris) > 1:
        raise BadInput(f"{' and '.join(uris)} both have {device}. Use those as the devices.")
    if not uris:
        raise JobFailed(f"no Pluto on USB has {device}. {_choice(plugged_in)}")
    return uris[0]


def cure_if_unopened(uri: str) -> str | None:
    """libiio says "No such device" both for a stale address and for a lack of permission."""
    if not (uri.startswith("usb:") and DESCRIPTORS.is_dir()):
        return None
    bus, address, interface = map(int, uri.removeprefix("usb:").split("."))
    if f"usb:{bus}.{address}.{interface}" not in (plugged_in := _plugged_in()):
        return f"A USB address changes with each replug. {_choice(plugged_in)}"
    file = DEVICE_FILES / f"{bus:03}" / f"{address:03}"
    if not os.access(file, os.R_OK | os.W_OK):
        return (
            f"This user may not open {file}. Install Analog Devices' "
            "53-adi-plutosdr-usb.rules in /etc/udev/rules.d, and plug it in again."
        )
    return "Stop any other program that has it open."


def _plugged_in() -> dict[str, str]:
    """The serial number of each IIO device on USB, by its URI."""
    found = {}
    for interface in sorted(DESCRIPTORS.glob("*:*")):
        device = DESCRIPTORS / interface.name.partition(":")[0]
        with suppress(OSError, ValueError):  # most have no name, and one may be unplugged meanwhile
            if _text(interface / "interface") == _INTERFACE_NAME:
                bus, address = (int(_text(device / name)) for name in ("busnum", "devnum"))
                number = int(_text(interface / "bInterfaceNumber"), 16)
                serial = _text(device / "serial") if (device / "serial").exists() else ""
                found[f"usb:{bus}.{address}.{number}"] = serial.lower()
    return found


def _text(file: Path) -> str:
    return file.read_text("utf-8").strip()


def _choice(plugged_in: dict[str, str]) -> str:
    names = [f'"serial={serial}"' if serial else f'"{uri}"' for uri, serial in plugged_in.items()]
    if not names:
        return "None is plugged in: check its cable, in the socket marked USB."
    return f"Set the device to one that is plugged in: {', '.join(names)}."
