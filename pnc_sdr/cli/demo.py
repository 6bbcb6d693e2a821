"""pnc-sdr demo"""

import itertools
import os
import random
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnc_sdr.cli.exchange import run_with_bar
from pnc_sdr.cli.flags import JSON, option, with_option_groups
from pnc_sdr.cli.link_options import LinkOptions
from pnc_sdr.console.output import stderr
from pnc_sdr.console.summary import print_report
from pnc_sdr.dependencies import require_gnuradio
from pnc_sdr.errors import JobFailed
from pnc_sdr.files import check_new

if TYPE_CHECKING:
    from pnc_sdr.config import Config

_FILE_BYTES = 60_000


@with_option_groups
def demo(
    out: Path = option("--out DIR", "Where the picture goes.", Path()),
    as_json: bool = JSON,
    *,
    link: LinkOptions,
) -> None:
    """Run a short exchange, on the emulator or the config's radios, and draw what N2 measured."""
    config = link.load()
    from pnc_sdr.experiments.chain_picture import draw_chain
    from pnc_sdr.experiments.demo_picture import describe_source, draw_demo
    from pnc_sdr.testbed.hosts import reading_figures

    require_gnuradio()
    names = itertools.chain(["pnc-demo.png"], (f"pnc-demo-{n}.png" for n in itertools.count(2)))
    picture = next(out / name for name in names if not os.path.lexists(out / name))
    check_new(picture)
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "a"), Path(folder, "b")
        for seed, file in enumerate(files):
            file.write_bytes(random.Random(seed).randbytes(_FILE_BYTES))
        stderr.print(f"Sending {_FILE_BYTES // 1000} kB each way on {describe_source(config)}.")
        report = run_with_bar(*files, Path(folder, "out"), config, as_json, keep_traces=True)
        drawn, reports = _links_to_draw(config), []
        for n, each in enumerate(drawn):
            has_run = each.link.model_dump() == config.link.model_dump()
            reports.append(report if has_run else _traces(files, Path(folder, str(n)), each))
        with reading_figures(config):
            if config.topology.is_chain:
                draw_chain(reports[0], drawn[0], files, picture)
            else:
                draw_demo(reports[0], reports[1], drawn[0], picture)
    for node in report["nodes"].values():
        for trace in ("constellation", "collisions", "sent_words"):
            node.pop(trace, None)
    for trace in ("alignment", "path_gains"):
        report.get("emulator", {}).pop(trace, None)
    with reading_figures(config):
        print_report(report | {"picture": str(picture)}, as_json, ("picture", str(picture)))


def _links_to_draw(config: "Config") -> tuple["Config", ...]:
    """Return the configs to draw: PNC with at least one loop off, then with both loops on.

    Either may have the link settings of `config`. A chain needs only one config.
    """
    from pnc_sdr.config import with_options

    pnc = with_options(config, scheme="pnc")
    if pnc.topology.is_chain:
        return (pnc,)
    if pnc.link.align and pnc.link.power_control:
        return with_options(pnc, align=False, power_control=False), pnc
    return pnc, with_options(pnc, align=True, power_control=True)


def _traces(files: tuple[Path, Path], out: Path, config: "Config") -> dict[str, Any]:
    from pnc_sdr.experiments.demo_picture import describe_loops

    stderr.print(f"Once more for the picture: PNC with {describe_loops(config.link)}.")
    try:
        return run_with_bar(*files, out, config, False, keep_traces=True)
    except JobFailed as error:  # without the loops QPSK may fail, which is still worth drawing
        if not error.figures:
            raise
        stderr.print(f"That exchange did not finish: {error}")
        return error.figures
