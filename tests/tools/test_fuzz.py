"""A short seeded run of the fuzzer, and proof that it sees each kind of fault."""

import os
import signal
import warnings

import pytest

from tools.fuzz.__main__ import main
from tools.fuzz.mutator import Mutator
from tools.fuzz.parsers import PARSERS
from tools.fuzz.runner import Limits, fuzz

CASES = {"wire": 25, "iiod": 15, "n210": 25, "log": 20, "figures": 20, "entries": 8, "agent": 20}


@pytest.mark.parametrize("name", PARSERS)
def test_damaged_input_is_read_or_refused(name):
    report = fuzz(PARSERS[name], 1, range(CASES.get(name, 250)))
    assert report.faults == {}
    assert report.outcomes["refused"] and report.outcomes["accepted"]


@pytest.mark.parametrize(
    ("name", "number"), [("mat", 11038), ("npy", 5248), ("response", 8410), ("response", 11553)]
)
def test_rare_cases_that_short_runs_miss(name, number):
    """HDF5 fields that overlap, and .npy headers that make numpy warn."""
    assert fuzz(PARSERS[name], 2, range(number, number + 1)).faults == {}


def spin():
    while True:
        pass


@pytest.mark.parametrize(
    ("fail", "fault"),
    [
        (lambda: {}["key"], "KeyError"),
        (lambda: warnings.warn("overflow", RuntimeWarning, stacklevel=1), "RuntimeWarning"),
        (lambda: bytes(1 << 30), "MemoryError"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "crash"),
        (spin, "hang"),
    ],
)
def test_a_fault_is_found_and_the_run_goes_on(fail, fault):
    second = Mutator("5/1").random.random()

    def case(mutator, folder):
        if mutator.random.random() == second:
            fail()
        return False

    report = fuzz(case, 5, range(3), limits=Limits(case_cpu_s=0.2))
    assert report.outcomes == {"accepted": 2, "failed": 1}
    [(found, (number, _))] = report.faults.items()
    assert found.startswith(fault) and number == 1


def test_the_printed_command_repeats_the_fault(monkeypatch, capsys):
    monkeypatch.setitem(PARSERS, "wav", lambda mutator, folder: mutator.happens(0.1) and 1 / 0)
    assert main(["--parser", "wav", "--seed", "3", "--cases", "50"]) == 1
    arguments = capsys.readouterr().out.partition("python -m tools.fuzz")[2].split()
    assert main(arguments) == 1
    assert "1 cases, 0 accepted, 0 refused, 1 failed" in capsys.readouterr().out
