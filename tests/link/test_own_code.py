"""A user's own code, in place of `fec`."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codes.reed_solomon import ReedSolomon
from pnc_sdr import decode, exchange, load_config, sweep
from pnc_sdr.codes import ldpc_code, load_code, with_code
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.experiments.sweeps import outputs
from pnc_sdr.link.mac.control import mismatch_text, mode_of
from pnc_sdr.link.schemes import scheme_of
from pnc_sdr.phy.senders import BOTH_ENDS, N1, N3
from pnc_sdr.testbed import processes
from tests.link import own_codes
from tests.link.own_codes import Awkward, Repetition, repetitions_xor_ber
from tests.support import (
    assert_crossed,
    assert_refused,
    cli,
    cli_json,
    file_simulation,
    random_file,
    report_of,
)

SMALL = {"runs": 1, "workers": 1, "profile": "ideal"}


def repetition_with(**changes):
    ours = Repetition()
    return SimpleNamespace(
        **{"k": 1, "n": 3, "encode": ours.encode, "decode": ours.decode} | changes
    )


def padded(k, n):
    return repetition_with(
        k=k, n=n, encode=lambda b: np.pad(b, ((0, 0), (n - k, 0))), decode=lambda x: x[:, -k:] < 0
    )


def payload_with(code, **link):
    code = load_code(code)
    return scheme_of(with_code(load_config(**link), code).link, code).frame.payload


@pytest.fixture
def small_files(tmp_path):
    return random_file(tmp_path / "a", 700), random_file(tmp_path / "b", 500), tmp_path / "out"


def test_a_repetition_code_has_the_bit_errors_of_a_few_lines_of_numpy():
    (row,) = sweep(code=Repetition(), snr_db=1, frames=30, **SMALL).rows
    assert repetitions_xor_ber(1.3) < row["relay_ber"] < repetitions_xor_ber(0.7)
    assert (row["fec"], row["relay_fer"]) == ("Repetition (3, 1)", 1)
    assert row["ebn0_db"] == pytest.approx(1 + 10 * np.log10(3))


def test_our_code_given_as_a_users_does_the_same():
    rows = sweep(code=[None, ldpc_code("1/2", 4608)], snr_db=1, frames=5, **SMALL).rows
    assert [row["fec"] for row in rows] == ["1/2", "LdpcCode (4608, 2304)"]
    ours, theirs = payload_with(None), payload_with(ldpc_code("1/2", 4608))
    word = ours.seal(np.random.default_rng(0).bytes(ours.content_bytes), N1)
    assert np.array_equal(ours.encode(word), theirs.encode(word))
    assert [row["end_to_end_fer"] for row in rows] == [0, 0]


@settings(max_examples=25)
@given(st.integers(1, 4608), st.floats(0.05, 1), st.sampled_from(["bpsk", "qpsk"]))
def test_at_any_size_a_collision_decodes_as_one_word(n, rate, modulation):
    k, random = int(np.ceil(rate * n)), np.random.default_rng(n)
    payload = payload_with(padded(k, n), modulation=modulation)
    assert payload.word_bytes == payload.air_bits // n * k // 8
    words = [payload.seal(random.bytes(payload.content_bytes), end) for end in (N1, N3)]
    heard = payload.decode(
        1 - 2 * (payload.encode(words[0]) ^ payload.encode(words[1])).astype("f")
    )
    assert heard == payload.combined(*words) and payload.passes(heard, BOTH_ENDS)


@pytest.mark.parametrize(
    ("code", "link"),
    [
        (Awkward, {"scheme": "snc"}),
        (Awkward, {"scheme": "traditional", "modulation": "qpsk"}),
        (Awkward, {"scheme": "anc"}),
        (Repetition, {"nodes": 4}),
        (ReedSolomon, {"snr_db": 7}),  # where nearly every frame has a wrong bit to correct
    ],
)
def test_files_cross(code, link, small_files):
    simulation = file_simulation(*small_files, code=load_code(code), start_spread_s=0, **link)
    simulation.run()
    assert_crossed(*small_files, nodes=link.get("nodes", 3))
    assert not report_of(simulation)["relay_fer"]


def test_the_commands_take_a_code_and_a_recording_names_it(small_files, tmp_path):
    a, b, out = small_files
    shutil.copy(own_codes.__file__, tmp_path / "mine.py")
    code, recording = ("--code", "mine:Awkward"), tmp_path / "heard" / "n2"
    report = cli_json("exchange", a, b, "--out", out, "--record", "heard", *code, cwd=tmp_path)
    assert_crossed(a, b, out)
    assert (report["fec"], report["relay_fer"]) == ("Awkward (37, 5)", 0)
    assert cli_json("decode", recording, *code, cwd=tmp_path)["frames_ok"] >= 10
    with pytest.raises(BadInput, match=r"Awkward \(37, 5\). Give it with --code"):
        next(decode(recording))
    assert_refused(cli("node", "n2", "--code", "mine:Lost", cwd=tmp_path), 2, "no class Lost")


def test_a_sweep_on_radios_takes_a_code():
    nodes = {name: {"radio": "virtual-pluto"} for name in ("n1", "n2", "n3")}
    config = load_config(profile="ideal", snr_db=25, **nodes)
    (row,) = sweep(config, radios=True, code=Repetition, snr_db=2, frames=100, runs=1).rows
    # The loss is 0.2 dB, and varies by 0.1 dB, since virtual radios do not repeat.
    assert repetitions_xor_ber(2.5) < row["relay_ber"] < repetitions_xor_ber(1.25)


def test_a_sweep_resumes_only_with_the_same_code(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_pictures", lambda *_: {"png": b"", "pdf": b""})
    options = {"out": tmp_path, "frames": 1, **SMALL}
    first = sweep(code=repetition_with(), **options)
    assert sweep(code=repetition_with(), **options).rows == first.rows
    with pytest.raises(BadInput, match="codes"):
        sweep(code=repetition_with(decode=lambda llrs: llrs[:, :1] < 0), **options)


@pytest.mark.parametrize(
    ("code", "link", "words"),
    [
        (repetition_with(encode=lambda b: 1 - np.repeat(b, 3, 1)), {}, "not linear"),
        (repetition_with(k=2, encode=lambda b: np.c_[b, b.prod(1)]), {}, "not linear"),
        (repetition_with(encode=lambda b: np.repeat(b, 3)), {}, r"Return \(2, 3\)"),
        (repetition_with(encode=lambda b: np.repeat(b, 3, 1)[::-1]), {}, "mixes its rows"),
        (repetition_with(decode=lambda x: x.sum(1) < 0), {}, r"Return \(1, 1\)"),
        (repetition_with(decode=lambda x: x[:, :1]), {}, "other than 0 and 1"),
        (repetition_with(decode=lambda x: x[:, :1] > 0), {}, "A positive LLR means 0"),
        (repetition_with(decode=lambda x: 1 / 0), {}, r"ZeroDivisionError.*test_own_code.py, line"),
        (repetition_with(k=4), {}, "k = 4 and n = 3"),
        (np.ones(3), {}, "is no code"),
        ("no colon", {}, "my_module:MyCode"),
        (padded(100, 4609), {}, "0 codewords.*Use a shorter code"),
        (padded(1, 200), {}, "23 message bits"),
        (Repetition, {"modulation": "16qam"}, "Use bpsk or qpsk"),
        (Repetition, {"modulation": "auto"}, "modulation bpsk or qpsk"),
        (Repetition, {"decoder": "joint"}, "decoder xor"),
        (None, {"fec": "Hamming (7, 4)"}, "Give it with --code"),
    ],
)
def test_what_cannot_work_is_refused_before_a_node_starts(code, link, words, files, monkeypatch):
    monkeypatch.delattr(processes.Family, "start")
    with pytest.raises(BadInput, match=words):
        exchange(*files, code=code, **link)
    with pytest.raises(BadInput, match=words):
        sweep(code=code, radios=True, **link)


def test_a_fault_in_the_middle_of_a_run_names_the_code():
    fussy = repetition_with(decode=lambda llrs: llrs[:999, :1] < 0)
    with pytest.raises(JobFailed, match=r"Fussy.decode returned the shape \(999, 1\)"):
        payload_with(load_code(fussy, "Fussy")).decode(np.ones(4608, np.float32))


def test_a_node_without_the_code_says_so():
    theirs, ours = (load_config(modulation="qpsk", fec=f).link for f in ("Mine (3, 1)", "1/2"))
    assert "runs pnc, qpsk, fec by a user's code" in mismatch_text(
        "n2", *map(mode_of, (theirs, ours))
    )
