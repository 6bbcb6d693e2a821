from collections import Counter

import pytest

from pnc_sdr.experiments import theory
from tools.measurements import codes, link, pages
from tools.measurements.__main__ import MEASUREMENTS, main


def test_each_measurement_has_one_place_in_the_manual_and_each_place_a_measurement():
    names = Counter(name for name, _ in pages.places())
    assert set(names.values()) == {1}
    assert {name.removesuffix(" headline") for name in names} == {*MEASUREMENTS, "soak"}


def test_only_the_named_place_is_filled(tmp_path):
    def page(a, b):
        return f"x <!-- measured a -->{a}<!-- end --> y\n<!-- measured a b -->{b}<!-- end -->\n"

    (readme := tmp_path / "README.md").write_text(page("1", "old\nrows"))
    pages.fill("a", r"\2", tmp_path)
    assert readme.read_text() == page(r"\2", "old\nrows")
    pages.fill("a b", pages.table("pq", [(3, 4)]), tmp_path)
    assert readme.read_text() == page(r"\2", "\n\n| p | q |\n| --- | --- |\n| 3 | 4 |\n\n")


def test_the_loss_is_the_distance_from_theory_along_the_snr():
    row = {"snr_db": 6.5, "relay_ber": 3.356e-3}  # Table I's rate at 6 dB
    assert link.loss_db(row, "relay_ber", theory.xor_ber) == pytest.approx(0.5, abs=0.01)


def test_the_limit_of_a_long_code_is_shannons_and_a_short_one_needs_more():
    assert codes.limit_db(10**9, 10**9 // 2) + 3.010 == pytest.approx(0.187, abs=0.002)  # Eb/N0
    assert codes.limit_db(576, 288) > codes.limit_db(9216, 4608) + 0.5


def test_a_trial_goes_on_past_a_failure_and_changes_no_page(monkeypatch, capsys):
    monkeypatch.delenv("PNC_SDR_DATA", raising=False)
    monkeypatch.setattr(pages, "fill", lambda *_: pytest.fail("it wrote"))
    assert main(["outside", "rates", "--trial", "--workers", "1"]) == 1
    printed = capsys.readouterr()
    assert "Set PNC_SDR_DATA" in printed.err and "| goodput | 481 | 723 | 1439 |" in printed.out
