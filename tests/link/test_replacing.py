"""Users' classes in place of our stages, and users' schemes and modulations beside ours."""

import json
import shutil
import sys

import pytest

import pnc_sdr
from pnc_sdr import stages, sweep
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.stages.loading import BUILT_IN
from tests.companion import run
from tests.support import ROOT, assert_crossed, assert_refused, cli, cli_json

TINY = {"profile": "ideal", "frames": 2, "runs": 1, "workers": 1}
MODULE = """
from helping import HALF_TURN_RAD
from pnc_sdr import stages


class Inverting(stages.PhaseAligner):
    def process(self, tx):
        messages = super().process(tx)
        tx.phase_rad += HALF_TURN_RAD * (self.station.name == "n1") * (tx.cycle % 2)
        return messages

    def figures(self):
        return {"mine": self.station.name}


class Broken(stages.Stage):
    def process(self, tx):
        return 1 / 0
"""


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    (tmp_path / "helping.py").write_text("HALF_TURN_RAD = 3.14159")
    (tmp_path / "unsound.py").write_text("\nimport what_is_not_there")
    return tmp_path


def counting(ours, calls):
    work = "push" if ours is stages.FrameSync else "process"

    def count(self, *arguments):
        calls.add((ours.__name__, self.station.name))
        return getattr(ours, work)(self, *arguments)

    def figures(self):
        return ours.figures(self) | {
            f"ran {ours.__name__}": (ours.__name__, self.station.name) in calls
        }

    return type(f"My{ours.__name__}", (ours,), {work: count, "figures": figures})


OF_THREE = BUILT_IN.keys() - {"ChainEndScheduler", "InnerScheduler"}
OF_MORE = BUILT_IN.keys() - {"EndScheduler", "RelayScheduler"}


@pytest.mark.parametrize(
    ("names", "link", "figure"),
    [(OF_THREE, {"snr_db": 4, "fec": "none"}, "relay_ber"), (OF_MORE, {"nodes": 4}, "goodput_bps")],
)
def test_every_stage_can_be_replaced_in_a_sweep_and_changes_nothing_by_itself(names, link, figure):
    calls = set()
    mine = {name: counting(BUILT_IN[name], calls) for name in names}
    ours, theirs = sweep(replace={"a": None, "b": mine}, **link, **TINY).rows
    assert {stage for stage, _ in calls} == names
    # A user's stages add their own figures to a row, and our theory is not theirs.
    no_theory = dict.fromkeys(("relay_ber_theory", "end_to_end_ber_theory"))
    assert ours[figure] > 0 and theirs["n1_bursts_sent"] > 0
    assert ours | no_theory | {"variant": "b"} == {key: theirs[key] for key in ours}


def test_a_stage_that_no_node_has_is_refused():
    with pytest.raises(BadInput, match="Replace InnerScheduler instead"):
        sweep(replace={"RelayScheduler": stages.RelayScheduler}, nodes=4, **TINY)


def test_every_stage_can_be_replaced_in_an_exchange(files):
    mine = {name: counting(BUILT_IN[name], set()) for name in OF_THREE}
    nodes = pnc_sdr.exchange(*files, pnc_sdr.load_config(profile="ideal"), replace=mine)["nodes"]
    assert_crossed(*files)
    assert all((nodes["n1"] | nodes["n2"])[f"ran {name}"] for name in OF_THREE)


def test_the_command_line_finds_a_module_here_and_compares_it_on_workers(lab):
    options = ["--profile", "ideal", "--frames", "120", "--runs", "2", "--workers", "2"]
    choice = "PhaseAligner=built-in,mine:Inverting"
    ours, theirs = cli_json("sweep", "--replace", choice, *options, cwd=lab)["rows"]
    assert (ours["variant"], theirs["variant"]) == ("built-in", "Inverting")
    assert ours["phase_rms_deg"] < 3 and theirs["phase_rms_deg"] > 80


def test_a_dask_worker_needs_none_of_the_users_files(lab):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        options = ["--profile", "ideal", "--frames", "60", "--runs", "1"]
        options += ["--scheduler", cluster.scheduler_address, "--replace"]
        (row,) = cli_json("sweep", *options, "PhaseAligner=mine:Inverting", cwd=lab)["rows"]
        failed = cli("sweep", *options, "Decoder=mine:Broken", "--traceback", cwd=lab)
    assert row["phase_rms_deg"] > 80
    assert failed.returncode == 1 and "in process" in failed.stderr


def test_a_class_that_raises_gets_one_line_and_on_request_its_traceback(lab, files):
    a, b, out = files
    command = ["exchange", a, b, "--out", out, "--replace", "PowerControl=mine:Broken"]
    quiet = cli(*command, cwd=lab)
    assert_refused(quiet, 1, "Broken, in place of PowerControl", "ZeroDivision", "mine.py, line")
    loud = cli(*command, "--traceback", cwd=lab)
    assert loud.returncode == 1 and "return 1 / 0" in loud.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("PhaseAligner", "lacks its stage or its class"),
        ("PhaseAlligner=mine:Inverting", "Did you mean PhaseAligner"),
        ("PhaseAligner=mine", "Write MODULE:CLASS"),
        ("PhaseAligner=yours:Inverting", "no module yours"),
        ("PhaseAligner=mine.py:Missing", "no class Missing"),
        ("PhaseAligner=mine:HALF_TURN_RAD", "Give a subclass"),
        ("Demapper=mine:Inverting", "it is a PhaseAligner"),
        ("Arq=mine:Broken", "subclass of pnc_sdr.stages.Arq"),
        ("Decoder=unsound:X", "unsound.py, line 2"),
        ("Decoder=built-in,mine:Broken", "only a sweep"),
    ],
)
def test_a_class_that_cannot_run_is_refused_by_name(lab, text, words, monkeypatch):
    from pnc_sdr.cli.replace_options import one_class_each
    from pnc_sdr.stages.loading import load_replacements

    monkeypatch.chdir(lab)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with pytest.raises(BadInput, match=words):
        load_replacements(one_class_each([text]))


@pytest.mark.parametrize(
    ("process", "words"),
    [(lambda self, tx: tx, "Return a list"), (lambda self, tx: [tx], "burst with no cells")],
)
def test_a_class_that_breaks_the_chain_is_named_not_the_next_stage(process, words):
    with pytest.raises(JobFailed, match=f"Lazy, in place of Mapper, .*{words}"):
        sweep(replace={"Mapper": type("Lazy", (stages.Stage,), {"process": process})}, **TINY)


def test_a_sweep_does_not_resume_with_an_edited_class(tmp_path, monkeypatch):
    monkeypatch.setattr("pnc_sdr.experiments.sweeps.api.outputs", lambda *_: ())

    def measure(step):
        mine = type("Mine", (stages.PhaseAligner,), {"step": step})
        return sweep(replace={"PhaseAligner": mine}, out=tmp_path, **TINY).rows

    assert measure(1) == measure(1)
    with pytest.raises(BadInput, match="differs in its variants"):
        measure(2)


NEW_SCHEME = """
from pnc_sdr.link.schemes.base import Scheme

class SCHEME(Scheme):
    downlinks, uplinks = (3,), (2, 1)
"""
NEW_MODULATION = """
from pnc_sdr.phy.modulations.bpsk import Bpsk

class OnQ(Bpsk):
    def modulate(self, bits):
        return 1j * super().modulate(bits)

    def llrs(self, cells, gain, noise_power):
        return super().llrs(cells, 1j * gain, noise_power)

    def xor_llrs(self, cells, *rest):
        return super().xor_llrs(-1j * cells, *rest)

MODULATION = OnQ()
"""


@pytest.mark.cold
def test_a_scheme_or_a_modulation_is_a_new_file_and_one_line(tmp_path):
    package = shutil.copytree(ROOT / "pnc_sdr", tmp_path / "pnc_sdr")
    (package / "link/schemes/turned.py").write_text(NEW_SCHEME)
    (package / "phy/modulations/onq.py").write_text(NEW_MODULATION)
    names = (package / "modes.py").read_text()
    names = names.replace('"anc")', '"anc", "turned")').replace('"qpsk"', '"qpsk", "onq"')
    (package / "modes.py").write_text(names)
    options = "--scheme snc,turned,pnc --modulation bpsk,onq --frames 4 --runs 1 --workers 1 --json"
    result = run(sys.executable, "-m", "pnc_sdr", "sweep", *options.split(), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    rates = [round(row["goodput_bps"] / 1000) for row in json.loads(result.stdout)["rows"]]
    assert rates == [162] * 4 + [239] * 2


def test_a_node_builds_the_users_class_before_it_opens_its_radio(lab):
    (lab / "picky.py").write_text(MODULE + "    def __init__(self):\n        pass\n")
    result = cli("node", "n2", "--replace", "Decoder=picky:Broken", cwd=lab)
    assert_refused(result, 1, "Broken, in place of Decoder, raised TypeError")
