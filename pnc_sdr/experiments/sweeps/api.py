"""The one function behind both the Python API and `pnc-sdr sweep`."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from pnc_sdr.config import Config, as_config
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments import sweep_limits as limits
from pnc_sdr.experiments.sweeps.dispatch import measure_points
from pnc_sdr.experiments.sweeps.folder import SweepFolder
from pnc_sdr.experiments.sweeps.mappings import Mappings, named_mappings
from pnc_sdr.experiments.sweeps.outputs import outputs
from pnc_sdr.experiments.sweeps.plan import Plan, whole_number
from pnc_sdr.experiments.sweeps.pools import open_pool
from pnc_sdr.experiments.sweeps.result import SweepResult, software_versions
from pnc_sdr.experiments.sweeps.rows import merge
from pnc_sdr.experiments.sweeps.tally import Tally
from pnc_sdr.experiments.sweeps.variants import GivenCodes, labelled_codes, named_variants
from pnc_sdr.phy.table_one import Mapping
from pnc_sdr.stages.loading import Replace

_log = logging.getLogger(__name__)


def sweep(
    config: Config | str | Path | None = None,
    *,
    frames: int = limits.DEFAULT_FRAMES,
    errors: int | None = None,
    runs: int | None = None,
    mapping: Mapping | Mappings | None = None,
    replace: Replace | dict[str, Replace | None] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda share: None,
    radios: bool = False,
    code: GivenCodes = None,
    **settings: Any,
) -> SweepResult:
    """Measure every combination of `settings` on the emulated channel, or on radios.

    Args:
        config: A Config, or its TOML file, for whatever `settings` leave out.
        frames: How many frames each end sends at a point.
        errors: End a point early, once this many frames have failed.
        runs: How many independent seeded runs a point's frames are split over.
        mapping: The relay's mapping in place of Table I, or several by name to compare.
        replace: Users' classes by the stage that they replace, or several such sets by label.
        out: A folder for the tables, the figures and the page. An interrupted sweep resumes there.
        workers: How many local processes; all cores by default. 1 runs in this process.
        scheduler: The address of a Dask scheduler, in place of local processes.
        progress: A callback that gets the share done, from 0 to 1, after every run.
        radios: Measure on the config's radios, which then transmit.
        code: The user's own code in place of `fec`, or several to compare, as a list or by name.
            Among those, None stands for `fec`.
        settings: Keys of [link] and [channel], each with one value or a sequence of them.
            A key of [channel.n1] is written like `n1_snr_db`.
    """
    if workers is not None:
        workers = whole_number("workers", workers, 1, limits.MAX_WORKERS)
        if scheduler is not None:
            raise BadInput("a scheduler brings its own workers. Give workers or scheduler.")
    if radios and (workers or scheduler):
        raise BadInput("radios measure one run at a time. Leave out workers and scheduler.")
    config, mappings = as_config(config), named_mappings(mapping)
    variants, codes = named_variants(replace), labelled_codes(code)
    plan = Plan(config, settings, mappings, frames, runs, errors, variants, radios, codes)
    description = plan.describe()
    folder = None if out is None else SweepFolder(Path(out), description)
    for text in plan.idle_settings():
        _log.warning("warning: %s", text)

    count = len(plan.points)
    points: list[list[Tally]] = [folder.load(i) if folder else [] for i in range(count)]
    todo = [index for index in range(count) if not plan.is_finished(points[index])]
    if len(todo) < count:
        _log.warning(
            "%r already holds %d of this sweep's %d points; they are not measured again",
            *(str(out), count - len(todo), count),
        )
    if folder and todo:
        folder.check_writable(todo[0])

    with (
        open_pool(1 if radios else workers, scheduler, len(todo) * plan.runs) as pool,
        ExitStack() as open_radios,
    ):
        if pool.is_remote or radios:
            for point in plan.points:
                point.code.pack()  # refuses code that cannot travel, before the first run
        on_radios = None
        if radios:
            from pnc_sdr.experiments.sweeps.bench import Bench  # the others need not load it

            on_radios = open_radios.enter_context(closing(Bench(config, plan))).measure
        finished = measure_points(plan, todo, pool, progress, on_radios)
        for done, (index, tallies) in enumerate(finished, count - len(todo) + 1):
            points[index] = tallies
            if folder:
                folder.save(index, tallies)
            _log.info("%d of %d points done", done, count)
        open_radios.close()
        rows = [merge(*point, description) for point in zip(plan.points, points, strict=True)]
        result = SweepResult(rows, description | {"versions": software_versions()})
        if folder:
            folder.write_missing(outputs(result, folder.path.absolute().name, pool))
    return result
