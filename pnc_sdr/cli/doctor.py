"""pnc-sdr doctor"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnc_sdr.cli.flags import JSON, option
from pnc_sdr.cli.link_options import NODES_HELP, WAVEFORM_HELP
from pnc_sdr.console.output import one_line, print_json, print_table, stdout
from pnc_sdr.errors import BadInput, JobFailed, PncError

if TYPE_CHECKING:
    from pnc_sdr.config import Config
    from pnc_sdr.doctor.installation import Check

_SECTIONS = {
    "gains": "The gains to use, changed only where needed. Put each pair in its node's section.",
    "channel": "Emulator settings that match this bench. Save them as a config with your [link].",
}


def doctor(
    config_file: Path | None = option(
        "--config FILE", "Also check this config's radios. They transmit."
    ),
    node: str | None = option(
        "--node NAME", "Check only this node's radio; run the other nodes on their own hosts."
    ),
    seconds: float = option("--seconds", "How long each radio listens, 0.5 to 100.", 2.0),
    raise_gains: float | None = option(
        "--raise-gains DB",
        "Raise the gains in steps until the link is good. TX rises by at most DB.",
    ),
    nodes: int | None = option("--nodes N", NODES_HELP),
    waveform: str | None = option("--waveform NAME", WAVEFORM_HELP),
    as_json: bool = JSON,
) -> None:
    """Check the installation and, with --config, the radios. Each failure says how to fix it."""
    from pnc_sdr.config import load_config
    from pnc_sdr.doctor.installation import Check, check_installation

    if node and not config_file:
        raise BadInput("--node needs --config FILE.")
    if not 0.5 <= seconds <= 100:
        raise BadInput(f"--seconds cannot be {seconds:g}: use a number from 0.5 to 100.")
    if raise_gains is not None and (node or not config_file or not 0 <= raise_gains <= 90):
        raise BadInput("--raise-gains takes 0 to 90 dB, needs --config, and goes without --node.")
    found: dict[str, Any] = {}
    config = load_config(config_file, nodes=nodes, waveform=waveform)
    if node:
        config.topology.check(node.lower())
    checks = check_installation(config)
    failure: type[PncError] = BadInput
    if config_file and _have_passed(checks):
        from pnc_sdr.doctor.hosts import check_hosts

        there, is_cut_off = check_hosts(config, [node.lower()] if node else config.topology.names)
        checks += there
        failure = JobFailed if is_cut_off else BadInput
    if config_file and _have_passed(checks):
        try:
            checks += _check_bench(config, node, seconds, raise_gains, found)
            failure = JobFailed
        except BadInput as error:
            checks.append(Check("config", False, str(error)))

    failed = [check for check in checks if check.required and not check.ok]
    if as_json:
        print_json({"ok": not failed, "checks": [asdict(check) for check in checks]} | found)
    else:
        print_table(
            ("ok" if c.ok else "FAIL" if c.required else "note", c.name, one_line(c.detail))
            for c in checks
        )
        sections = [key for key in _SECTIONS if found.get(key)]
        for key in sections:
            stdout.print(f"\n# {_SECTIONS[key]}\n{found[key]}", end="")
        if not failed:
            # After a section it is a comment, so that the section can be pasted up to the end.
            stdout.print("\n" + "# " * bool(sections) + _verdict(checks))
    if failed:
        others = ", ".join(check.name for check in failed[1:])
        rest = f" Also failed: {others}." if others else ""
        raise failure(f"{failed[0].name}: {failed[0].detail}{rest}")


def _have_passed(checks: list["Check"]) -> bool:
    return all(check.ok or not check.required for check in checks)


def _verdict(checks: list["Check"]) -> str:
    notes = ", ".join(check.name for check in checks if not check.ok)
    return f"Nothing failed, but see the notes: {notes}." if notes else "All checks passed."


def _check_bench(
    config: "Config",
    node: str | None,
    seconds: float,
    most_rise_db: float | None,
    found: dict[str, Any],
) -> list["Check"]:
    """Check the radios, and add the measurements and suggested config lines to `found`."""
    from pnc_sdr.doctor import bench, gains, radios
    from pnc_sdr.testbed.hosts import reading_figures

    with reading_figures(config):
        if most_rise_db is not None:
            config = gains.raise_gains(config, most_rise_db)
            found["gains"] = gains.gain_lines(config)
        trial = radios.check_radios(
            config, [node.lower()] if node else config.topology.names, seconds
        )
        found |= bench.measure_bench(config, trial.nodes)
        return trial.checks + bench.bench_notes(config, found, seconds)
