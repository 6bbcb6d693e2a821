"""Damaged messages between hosts. A command ends well, or with one line of error.

No ssh is started: in its place, a shell plays back what real nodes said in a simulation.
"""

import io
import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from pnc_sdr import __version__, sweep
from pnc_sdr.diagnosis.evidence import examine
from pnc_sdr.errors import JobFailed, PncError
from pnc_sdr.experiments.sweeps.ledger import Ledger
from pnc_sdr.stages.pickling import PYTHON
from pnc_sdr.testbed import agent, processes
from pnc_sdr.testbed.pipe import Command, Pipe, encoded
from tests.logs.logging_runs import endless_simulation
from tools.fuzz.mutator import Mutator
from tools.fuzz.outcomes import is_refused, run_command

_NODES = ("n1", "n2", "n3")
_CONFIG = "".join(
    f'[{name}]\nradio = "pluto"\ndevice = "ip:127.0.0.1"\nhost = "{name}.invalid"\n'
    for name in _NODES
)
_GREETING = [Command("hello", {"version": __version__, "python": PYTHON}), Command("warm", {})]
_ENDED = Command("ended", {"figures": {}})
_FRAMES = 6
_Popen = subprocess.Popen
Script = list[tuple[str, bytes]]  # each answer comes after the command that is named before it


def _piece(key: str, offset: int = 0) -> Command:
    return Command("file", {"key": key, "offset": offset, "data": np.arange(6, dtype=np.uint8)})


def _damaged(command: Command | bytes, mutator: Mutator) -> bytes:
    """Its line of JSON is damaged, and its arrays stay."""
    line, _, arrays = _bytes([command]).partition(b"\n")
    head, brace, text = line.partition(b"{")
    whole = json.loads(brace + text)
    if mutator.happens(0.05):
        return head + mutator.json(whole) + b"\n" + arrays
    fields = json.loads(mutator.json(whole["fields"]))
    return head + json.dumps(whole | {"fields": fields}).encode() + b"\n" + arrays


def _bytes(commands: list[Command | bytes]) -> bytes:
    return b"".join(each if isinstance(each, bytes) else encoded(*each) for each in commands)


@contextmanager
def _played_back(folder: Path, scripts: dict[str, Script]) -> Iterator[Path]:
    """Yield a config whose nodes are all on other hosts. None of its radios is ever opened."""

    def start(command: list[str], **options: Any) -> Any:
        name, steps = command[-1], []
        for index, (awaited, answer) in enumerate(scripts[name]):
            (folder / f"{name}.{index}").write_bytes(answer)
            next_of = f"""grep -aoEm1 '"command": "({awaited}|stop)"'"""
            steps += [f"{next_of} | grep -q {awaited} || exit"] * bool(awaited)
            steps += [f"cat {name}.{index}"]
        return _Popen(["sh", "-c", "; ".join(steps)], cwd=folder, **options)

    (config := folder / "lab.toml").write_text(_CONFIG)
    with patch.object(subprocess, "Popen", start), redirect_stderr(io.StringIO()):
        yield config


def pipe(mutator: Mutator, folder: Path) -> bool:
    cells = {"cells": [np.ones((2, 3), np.complex64), np.zeros(0)]}
    content = _bytes([*_GREETING, _piece("0/b"), Command("figures", cells)])
    content = mutator.random.choice([mutator.text, mutator.binary])(content)
    with redirect_stderr(io.StringIO()):
        incoming = io.BufferedReader(io.BytesIO(content))
        return is_refused(JobFailed, list, Pipe(incoming, io.BytesIO()))


@cache
def _figures(modulation: str) -> dict[str, dict[str, Any]]:
    (simulation := endless_simulation(start_spread_s=0, modulation=modulation)).run(0.6)
    config = simulation.config
    return {
        name: pipeline.figures() | {"complete": True, "evidence": examine(config, pipeline.station)}
        for name, pipeline in simulation.pipelines.items()
    }


def exchange(mutator: Mutator, folder: Path) -> bool:
    """The figures, files and log that come back from an exchange, which may have failed."""
    modulation, victim = mutator.random.choice(["bpsk", "auto"]), mutator.random.choice(_NODES)
    has_failed, scripts = mutator.happens(0.4), {}
    for name, figures in _figures(modulation).items():
        ending: dict[str, Any] = {"figures": figures}
        if has_failed:
            ending = {"figures": figures | {"link_failure": "no link."}, "status": 1, "error": "no"}
        keys = {"n1": ["0/b", "1/n1.csv"], "n2": ["0/n2.csv"], "n3": ["0/a", "1/n3.csv"]}[name]
        said: list[Any] = [
            Command("log", {"logger": "pnc_sdr", "level": 10, "text": "waiting"}),
            Command("print", {"text": "mine"}),
            Command("figures", {"figures": figures}),
            *(_piece(key, offset) for key in keys for offset in (0, 6)),
            *(Command("file end", {"key": key, "offset": 12}) for key in keys),
            Command("ended", ending),
        ]
        if name == victim and mutator.happens(0.4):
            said = mutator.script(said, lambda command: _damaged(command, mutator))
        elif name == victim:
            said[-1] = _damaged(said[-1], mutator)
        scripts[name] = [("", _bytes(_GREETING)), ("begin", _bytes(said))]
    for name in "ab":
        (folder / name).write_bytes(bytes(12))
    with _played_back(folder, scripts) as config:
        words = "exchange", folder / "a", folder / "b", "--out", folder, "--log", folder / "log"
        flags = ["--config", config, "--modulation", modulation, *["--json"] * mutator.happens(0.5)]
        return is_refused(PncError, run_command, *words, *flags)


@cache
def _counted(scheme: str, modulation: str, frames: int) -> tuple[list[Any], dict[str, Any]]:
    """All the entries of one emulated run, and each node's summary."""
    with (
        patch.object(Ledger, "note", autospec=True, side_effect=Ledger.note) as note,
        patch.object(Ledger, "tally", autospec=True, side_effect=Ledger.tally) as tally,
    ):
        sweep(scheme=scheme, modulation=modulation, frames=frames, runs=1, workers=1)
    return [call.args[1:] for call in note.call_args_list], tally.call_args.args[1]


def entries(mutator: Mutator, folder: Path) -> bool:
    """What the nodes of a sweep on radios have counted."""
    modulation = mutator.random.choice(["bpsk", "auto"])
    runs = [_counted("snc", "bpsk", _FRAMES), *[_counted("pnc", modulation, _FRAMES)] * 2]
    spoilt_run, scripts = mutator.random.randrange(len(runs) + 1), {}  # or none
    ready = _bytes([Command("at the line", {}), Command("halted", {"summary": {}})])
    for name in _NODES:
        scripts[name] = [("", _bytes(_GREETING)), ("begin", ready)]
        for index, (noted, summaries) in enumerate(runs):
            said: list[Any] = [
                Command("entries", {"entries": noted * (name == "n2"), "time_s": 1.0}),
                Command("halted", {"summary": summaries[name]}),
            ]
            if name == "n2" and index == spoilt_run:
                which = mutator.happens(0.3)
                fields = mutator.json(said[which].fields)
                said[which] = encoded(said[which].name, {}).replace(b"{}", fields)
            scripts[name].append(("run", _bytes(said)))
        scripts[name].append(("stop", _bytes([_ENDED])))
    with _played_back(folder, scripts) as config:
        flags = ["--frames", 2 * _FRAMES, "--runs", 2, "--snr", 5, "--modulation", modulation]
        flags += ["--json"] * mutator.happens(0.5)
        return is_refused(PncError, run_command, "sweep", "--radios", "--config", config, *flags)


def luggage(mutator: Mutator, folder: Path) -> bool:
    """What the agent on the other host is told. It makes files in its own folder only."""
    start = Command("start", {"folders": ["0", "1"], "made": ["0/b"], "log": "1"})
    told = [_piece("sent/0"), _piece("sent/0", 6), start, Command("stop", {})]
    content = _bytes(mutator.script(told, lambda command: _damaged(command, mutator)))
    (own := folder / "own").mkdir()
    with tempfile.TemporaryFile() as incoming, (folder / "said").open("wb") as outgoing:
        incoming.write(content)
        incoming.seek(0)
        with patch.object(processes, "launch", _child_that_dies):
            served = agent.Agent("n1", own, incoming, outgoing, lambda: False)
            served.run()
        served._line.stop_sending()
    assert {path.name for path in folder.iterdir()} == {"own", "said"}
    return bool(served.failure)


def _child_that_dies(name: str) -> Any:
    return _Popen(["true"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
