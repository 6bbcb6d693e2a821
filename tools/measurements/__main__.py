"""Measures the published figures again, and writes each table and picture into the manual.

All of them take about 30 minutes on two cores. Those of the real clock and of CPU time need an
idle machine, and `ip` needs root. PNC_SDR_DATA names the folder of others' recordings.
"""

import argparse
import inspect
import logging
import signal
import sys
import time

from pnc_sdr.errors import PncError
from tools.measurements import (
    cells,
    channels,
    codes,
    host,
    ip,
    link,
    modes,
    networks,
    pages,
    waveforms,
)
from tools.measurements.lab import Lab, Measurement

MEASUREMENTS: dict[str, Measurement] = {
    function.__name__: function
    for module in (link, channels, modes, waveforms, codes, cells, networks, host, ip)
    for function in module.MEASUREMENTS
}


def measure(name: str, lab: Lab) -> str:
    return f"{MEASUREMENTS[name](lab)}\n\n`tools/measure {name}`: {'; '.join(lab.sizes)}."


def publish(name: str, text: str, lab: Lab) -> None:
    pages.fill(name, text)
    pages.fill(f"{name} headline", lab.headline)
    for file_name, png in lab.pictures.items():
        (pages.ROOT / "docs/images" / file_name).write_bytes(png)


def main(arguments: list[str] | None = None) -> int:
    listing = (
        f"  {name:14}{inspect.getdoc(run).splitlines()[0]}" for name, run in MEASUREMENTS.items()
    )
    parser = argparse.ArgumentParser(
        "tools/measure",
        description=__doc__,
        epilog="measurements:\n" + "\n".join(listing),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="by default all")
    add("--print", action="store_true", help="leave the pages as they are")
    add("--trial", action="store_true", help="print only, from tiny runs, to try the tool")
    add("--workers", type=int, help="processes; by default one for each core")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in MEASUREMENTS]:
        parser.error(f"nothing is called {unknown[0]}. Choose from: {', '.join(MEASUREMENTS)}")
    failed = []
    for name in options.names or MEASUREMENTS:
        lab, began = Lab(options.workers, options.trial), time.monotonic()
        try:
            text = measure(name, lab)
        except PncError as error:
            failed.append(name)
            print(f"error: {name}: {error}", file=sys.stderr)
            continue
        print(f"## {name}, in {time.monotonic() - began:.0f} s\n\n{text}\n", flush=True)
        if not (options.print or options.trial):
            publish(name, text, lab)
    if failed:
        print(
            f"Not measured, so the pages have the old figures: {' '.join(failed)}", file=sys.stderr
        )
    return 1 if failed else 0


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that namespaces are removed
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
