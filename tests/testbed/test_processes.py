"""Real child processes: the pipe, stopping, and users' code on its way to them."""

import io
import logging
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.testbed.pipe import Pipe
from pnc_sdr.testbed.processes import Family
from tests.support import HANG_S, assert_crossed, wait_until


def sent(*commands):
    wire = io.BytesIO()
    for name, fields in commands:
        Pipe(None, wire).send(name, **fields)
    return wire.getvalue()


def received(data):
    return list(Pipe(io.BytesIO(data), None))


numbers = arrays.arrays(
    arrays.complex_number_dtypes() | arrays.integer_dtypes() | arrays.boolean_dtypes(),
    arrays.array_shapes(min_dims=0, min_side=0),
)


@given(st.lists(numbers, max_size=3), st.text(), st.integers(0, 10**6))
def test_commands_arrive_whole_or_not_at_all(values, text, cut):
    data = sent(("first", {"deep": {"arrays": [v.T for v in values]}, "name": text}), ("last", {}))
    first, last = received(data)
    assert (first.name, first.fields["name"], last) == ("first", text, ("last", {}))
    for got, value in zip(first.fields["deep"]["arrays"], values, strict=True):
        assert (got.dtype, got.shape) == (value.dtype, value.T.shape)
        assert got.tobytes() == value.T.tobytes()
    assert [command.name for command in received(data[: cut % len(data)])] in ([], ["first"])


def test_a_greeting_from_a_start_up_file_is_passed_on(capsys):
    assert received(b"Welcome!\nno line end" + sent(("go", {}))) == [("go", {})]
    assert capsys.readouterr().err == "Welcome!\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('2 {"command": "go", "fields": {}}', "version 2.*same pnc-sdr"),
        ('1 {"command": "go"', "damaged"),
        ('1 {"command": "go", "fields": {"x": {"__array__": ["O", [1]]}}}', "not of numbers"),
        ('1 {"command": "go", "fields": {"x": {"__array__": ["f8", [1e12]]}}}', "too large"),
    ],
)
def test_a_foreign_command_is_refused(line, words):
    with pytest.raises(JobFailed, match=words):
        received(f"pnc-sdr-pipe {line}\n".encode())


def test_a_child_takes_work_while_it_runs_and_stops_without_a_signal(capsys, caplog):
    def double(parent):
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        print("printed")
        logging.getLogger("mine").info("logged")
        try:
            while True:
                parent.send("doubled", cells=2 * parent.receive().fields["cells"])
        finally:
            parent.publish({"has_tidied": True})

    caplog.set_level(logging.INFO, "mine")
    cells = np.arange(300_000, dtype=np.complex64).reshape(3, -1)  # more than a pipe holds
    with Family() as family:
        child = family.start("n1", double)
        for factor in (1, 1j):
            child.send("double", cells=factor * cells)
        wait_until(lambda: family.listen() or len(child.commands) == 2)
    assert np.array_equal([c.fields["cells"] for c in child.commands], [2 * cells, 2j * cells])
    assert (child.figures, child.error, child.process.returncode) == ({"has_tidied": True}, None, 0)
    assert (capsys.readouterr().out, caplog.messages) == ("printed\n", ["logged"])


def test_code_that_cannot_travel_is_refused_before_a_process_starts():
    stream = (n for n in range(3))
    with Family() as family, pytest.raises(BadInput, match=r"generator.*inside your class"):
        family.start("n1", lambda parent: next(stream))
    assert not family.children


NOTEBOOK = """
import threading
import helper, pnc_sdr
from pnc_sdr.stages import PhaseAligner

helper.WORD = "set after the import"
log, lock = open("log.txt", "w"), threading.Lock()
print("the script ran", file=log)

class Mine(PhaseAligner):
    def __init__(self, station):
        super().__init__(station)
        with lock:
            print(helper.WORD, file=log)

replace = {"PhaseAligner": Mine, "Encoder": helper.Theirs}
report = pnc_sdr.exchange("a", "b", "out", replace=replace, profile="ideal", fec="none", snr_db=30)
print(report["goodput_bps"])
"""


@pytest.mark.cold  # a fork would have the classes without their travelling
@pytest.mark.parametrize("how", [["script.py"], ["-c", NOTEBOOK]], ids=["no guard", "no file"])
def test_a_users_classes_reach_the_nodes(files, tmp_path, how):
    (tmp_path / "script.py").write_text(NOTEBOOK)
    (tmp_path / "helper.py").write_text(
        "from pnc_sdr.stages import Encoder\nWORD = ''\nclass Theirs(Encoder): pass"
    )
    result = subprocess.run(
        [sys.executable, *how], cwd=tmp_path, capture_output=True, text=True, timeout=HANG_S
    )
    assert result.returncode == 0, result.stderr
    assert_crossed(*files)
    assert float(result.stdout) > 300e3  # which the default code, of rate 1/2, cannot reach
    lines = (tmp_path / "log.txt").read_text().splitlines()
    assert lines == ["the script ran", "set after the import", "set after the import"]
