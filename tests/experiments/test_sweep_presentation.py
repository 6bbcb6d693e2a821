"""Rows, theory, figures and pages, from tallies that are made up here and so known exactly."""

import csv
import io
import json

import numpy as np
import pytest

from pnc_sdr.config import load_config
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments import theory
from pnc_sdr.experiments.sweeps import SweepResult, labels, outputs, page, plot, sweep
from pnc_sdr.experiments.sweeps.plan import Plan
from pnc_sdr.experiments.sweeps.rows import merge
from pnc_sdr.experiments.sweeps.tally import Errors, Tally
from pnc_sdr.experiments.sweeps.variants import named_variants
from pnc_sdr.phy.table_one import xor_llrs
from pnc_sdr.stages import PhaseAligner
from tests.release.releases import V0_1, V0_2
from tests.support import assert_refused, cli, cli_json

BITS = 10**9
PLUTOS = {"emulated": False, "radios": dict.fromkeys(("n1", "n2", "n3"), "pluto")}
PLUTOS["snr_by"] = "noise"
VIRTUAL = {"radios": dict.fromkeys(("n1", "n2", "n3"), "virtual-n210"), "snr_by": "noise"}


class MyAligner(PhaseAligner):
    pass


def tally(ber, **fields):
    errors = Errors(
        frames=10, wrong_frames=10, missed_frames=0, bits=BITS, wrong_bits=round(ber * BITS)
    )
    usual = {"seed": 1, "frames": 10, "acquired": True, "relay": errors, "end_to_end": errors}
    usual |= {"useful_frames": 0, "peak_goodput_bps": 1, "phase_rms_deg": 5, "amplitude_rms_db": 0}
    return Tally(**usual | fields)


def one_db_from_theory(settings):
    """On a bench that gives 10 dB at most."""
    if settings["snr_db"] > 10:
        nothing = Errors.of_missed(0, 0, 1)
        counts = {"frames": 0, "acquired": False, "relay": nothing, "end_to_end": nothing}
        return [tally(0, is_reached=False, measured_snr_db=10, **counts)]
    ber = float(theory.xor_ber(settings["snr_db"] - 1, settings["modulation"]))
    return [tally(ber * share, measured_snr_db=settings["snr_db"] + 0.2) for share in (0.99, 1.01)]


def made_up(tallies=one_db_from_theory, about=None, config=None, mappings=None, **settings):
    variants = named_variants(settings.pop("replace", None))
    config = load_config(**{"fec": "none", "profile": "ideal", "snr_db": 6} | (config or {}))
    plan = Plan(config, settings, mappings or {"ours": None}, 20, 2, None, variants)
    about = plan.describe() | (about or {})
    return SweepResult([merge(p, tallies(p.settings), about) for p in plan.points], about)


def legend(figure):
    return [text.get_text().replace("\n", " ") for text in figure.legends[0].texts]


def saved(result, folder):
    folder.mkdir()
    (folder / "results.json").write_text(json.dumps(result.as_json()))
    return folder


@pytest.mark.parametrize(
    "options",
    [
        {"align": False},
        {"room": "office"},
        {"speed_kmh": 3},
        {"config": {"taps": "flat"}},
        {"n3_taps": "eva"},
        {"config": {"n1_los_doppler_hz": 60}},
        {"config": {"faults": [{"kind": "drop", "at_s": 1}]}},
        {"config": {"echoes_db": [-3]}},
        {"phase_walk_deg_per_sqrt_ms": 10},
        {"timing_error_samples": 2},
        {"decoder": "joint"},
        {"fec": "1/2"},
        {"nodes": 4},
        {"mappings": {"Table I": xor_llrs}},
        {"replace": {"PhaseAligner": MyAligner}},
        {"scheme": "anc", "phase_error_deg": 45},
        {"scheme": "snc", "profile": "usrp"},
        {"scheme": "snc", "about": PLUTOS},
        {"power_control": False, "config": {"n1_path_gain_db": 3}},
        {"power_error_db": 3, "profile": "usrp"},
        {"power_error_db": 3, "about": VIRTUAL},
        {"n3_snr_db": 40},
    ],
    ids="-".join,
)
def test_a_point_that_no_formula_describes_has_no_theory(options):
    (row,) = made_up(**options).rows
    assert row["relay_ber_theory"] is row["end_to_end_ber_theory"] is None


def test_each_row_is_judged_by_its_own_settings():
    result = made_up(scheme="snc", profile=["usrp", "ideal"], room=["office", "still"], align=False)
    assert [row["relay_ber_theory"] for row in result.rows] == [None] * 3 + [theory.hop_ber(6)]
    (row,) = made_up(profile="usrp").rows  # one downlink is the stronger
    assert (row["relay_ber_theory"], row["end_to_end_ber_theory"]) == (theory.xor_ber(6), None)


@pytest.mark.parametrize(
    "settings",
    [
        {"modulation": "qpsk", "snr_db": 9, "phase_error_deg": 22.5},
        {"snr_db": 8, "power_error_db": 3},
        {"snr_db": 5, "n3_snr_db": 8, "power_error_db": 5},
        {"snr_db": 4, "n1_snr_db": 10, "power_control": False},
        {"snr_db": 4, "n1_snr_db": 7, "scheme": "snc"},
    ],
    ids=str,
)
def test_a_real_sweep_is_within_three_tenths_of_a_decibel_of_its_theory(settings):
    (row,) = sweep(fec="none", profile="ideal", frames=40, runs=1, workers=1, **settings).rows

    def theory_at(shift_db):
        shifted = {k: v + shift_db for k, v in settings.items() if k.endswith("snr_db")}
        return made_up(**settings | shifted).rows[0]["relay_ber_theory"]

    assert theory_at(0.3) < row["relay_ber"] < theory_at(-0.3)
    assert row["relay_ber_theory"] == theory_at(0)


def test_the_snr_that_a_rate_needs_is_interpolated_and_never_extrapolated():
    result = made_up(modulation=["bpsk", "qpsk"], snr_db=[10, 4, 6, 8, 12])
    bpsk, qpsk = result.required_snr(float(theory.xor_ber(4)))
    assert (bpsk["modulation"], qpsk["modulation"]) == ("bpsk", "qpsk")
    assert bpsk["theory_db"] == pytest.approx(4, abs=0.01)
    assert [bpsk["required_db"], qpsk["required_db"]] == pytest.approx([5, 8.01], abs=0.03)
    assert bpsk["required_db_low"] < bpsk["required_db"] < bpsk["required_db_high"]
    per_bit = result.required_snr(float(theory.xor_ber(4)), ebn0=True)
    assert [curve["required_db"] for curve in per_bit] == pytest.approx([5, 5], abs=0.03)
    for rate in (0.4, 1e-7):
        assert [curve["required_db"] for curve in result.required_snr(rate)] == [None, None]


@pytest.mark.parametrize(
    ("bers", "lost_at", "between"),
    [
        ([0.1, 1e-4, 0.1, 1e-4], None, (2, 3)),
        ([0.1, 1e-4, 1e-4, 0.1], None, None),
        ([0.1, 0.1, 0, 0], None, None),
        ([0.1, 0.1, 1e-4, 0], 1, None),
    ],
)
def test_a_curve_must_stay_under_the_rate_and_be_measured_on_both_sides(bers, lost_at, between):
    def tallies(settings):
        return [tally(bers[int(settings["snr_db"])], acquired=settings["snr_db"] != lost_at)]

    needed_db = made_up(tallies, snr_db=range(4)).required_snr(1e-2)[0]["required_db"]
    assert between[0] < needed_db < between[1] if between else needed_db is None


def test_one_figure_has_a_bench_the_emulator_and_theory_over_eb_n0():
    link = {"modulation": "qpsk", "phase_error_deg": 22.5}
    bench = made_up(about=PLUTOS, snr_db=[6, 10, 14], **link)
    figure = plot({"lab": bench, "": made_up(snr_db=[4, 8], **link)}, ebn0=True)
    (axes,) = figure.axes
    assert legend(figure)[:2] == ["lab: Radios (Pluto), SNR by added noise", "Emulated, ideal"]
    assert axes.get_title() == "pnc, qpsk, FEC none, forced phase error 22.5°"
    assert axes.get_xlabel() == "Eb/N0 (dB)"
    assert axes.lines[0].get_xdata() == pytest.approx([2.99, 6.99], abs=0.01)
    assert "SNR not reached" in legend(figure)
    assert axes.collections[0].get_offsets()[0, 0] == pytest.approx(10.99, abs=0.01)
    ((ebn0_db, bers),) = (line.get_xydata().T for line in axes.lines if line.get_ls() == "--")
    assert ebn0_db[[0, -1]] == pytest.approx([0.99, 10.99], abs=0.01)
    expected = theory.xor_ber(ebn0_db + 10 * np.log10(2), "qpsk", phase_error_deg=22.5)
    assert bers == pytest.approx(expected)
    coded = made_up(modulation="16qam", fec="3/4").rows[0]
    assert coded["ebn0_db"] == pytest.approx(6 - 10 * np.log10(3))


def test_a_point_out_of_reach_has_no_figures_and_is_marked():
    result = made_up(about=VIRTUAL, snr_db=[6, 14])
    near, far = result.rows
    assert (near["reached"], near["measured_snr_db"]) == (True, 6.2)
    assert (far["reached"], far["measured_snr_db"]) == (False, 10)
    assert {v for k, v in far.items() if k.startswith(("relay", "end_to", "goodput"))} == {None}
    assert labels.connected_text(far) == "not reached"
    text = page.render_page("sweep", result.rows, result.about, {})
    assert "<td>not reached</td><td>10.0</td>" in text and "SNR of 1 of 2 points" in text
    assert "Virtual radios (N210), SNR by added noise" in text and "No real radio" in text
    assert "never connected" not in text


def test_a_page_of_real_radios_names_nothing_of_the_emulator():
    result = made_up(about=PLUTOS, config={"room": "office"}, snr_db=[4, 6])
    text = page.render_page("sweep", result.rows, result.about, {})
    assert "from real radios" in text and "adding noise at the receivers" in text
    assert not [word for word in ("ideal", "office", "Emulated", "No radio") if word in text]
    (row,) = made_up(about=PLUTOS, config={"taps": "eva"}).rows
    assert row["relay_ber_theory"] == theory.xor_ber(6)


def test_a_bench_at_its_own_snr_has_the_theory_of_what_it_measured():
    result = made_up(lambda _: [tally(0.01, measured_snr_db=4.5)], PLUTOS | {"snr_by": None})
    (row,) = result.rows
    assert (row["snr_db"], row["relay_ber_theory"]) == (4.5, theory.xor_ber(4.5))
    assert "SNR as found" in labels.caption(row, result.about)


def test_users_figures_become_columns_and_shadow_none():
    def tallies(settings):
        runs = [{"n2_slips": 1, "n1_snr_db": 30}, {"n2_slips": 2, "n1_snr_db": np.nan}]
        return [tally(0.01, figures=run if settings["variant"] == "mine" else {}) for run in runs]

    result = made_up(tallies, replace={"ours": None, "mine": {"PhaseAligner": MyAligner}})
    assert "n1_snr_db" not in result.rows[1]
    _, content = next(outputs.outputs(result, "", None))
    table = csv.DictReader(io.StringIO(content.decode()))
    cells = [(line["n2_slips"], line["stage_n1_snr_db"]) for line in table]
    assert cells == [("", ""), ("1.5", "30.0")]


def test_an_earlier_releases_theory_is_drawn_only_where_it_is_the_rows_own():
    old = SweepResult.load(V0_1 / "sweep")
    assert "theory: flat channel" in legend(plot([old, V0_2 / "sweep"]))
    for row in old.rows:
        row["align"] = False
    assert [line.get_linestyle() for line in old.figure().axes[0].lines].count("--") == 1  # snc's


def test_what_cannot_be_drawn_is_refused():
    result, auto = made_up(), made_up(lambda _: [tally(0.1)], modulation="auto")
    for call, words in [
        (lambda: plot([]), "no sweep"),
        (lambda: plot([result.rows]), "is no sweep"),
        (lambda: plot(result, "ber"), "relay_ber"),
        (lambda: auto.figure(ebn0=True), "no Eb/N0"),
        (lambda: result.required_snr(0), "between 0 and 1"),
        (lambda: result.required_snr(0.1, "goodput_bps"), "no error rate"),
    ]:
        with pytest.raises(BadInput, match=words):
            call()


def test_the_command_draws_sweeps_and_gives_the_snr_of_each(tmp_path):
    bench = saved(made_up(about=PLUTOS, snr_db=[4, 6]), tmp_path / "my bench")
    short = saved(made_up(snr_db=[0, 2]), tmp_path / "short")
    rate, out = float(theory.xor_ber(4)), tmp_path / "both.PDF"
    curves = cli_json("plot", bench, short, "--rate", rate, "--out", out)["curves"]
    assert [curve["required_db"] for curve in curves] == [pytest.approx(5, abs=0.03), None]
    assert (drawn := out.read_bytes()).startswith(b"%PDF")
    assert "4.00" in cli("plot", bench, "--rate", rate).stdout

    (short / "results.json").write_text('{"sweep_version": 1, "rows": [{}]}')
    assert_refused(cli("plot", short, "--rate", 0.1), 2, "not a complete results.json")
    assert_refused(cli("plot", bench, "--out", out), 2, "already exists")
    assert_refused(cli("plot", bench, "--out", tmp_path / "a.doc"), 2, ".pdf")
    assert out.read_bytes() == drawn


def test_a_point_without_bit_errors_is_marked():
    result = made_up(lambda settings: [tally(0.01 * (settings["snr_db"] < 8))] * 2, snr_db=[4, 8])
    figure = result.figure("relay_ber")
    assert figure.axes[0].collections[-1].get_offsets().tolist() == [[8, 0]]
    assert "no bit error seen" in legend(figure)
    assert "no bit error seen" not in legend(made_up(snr_db=[4, 8]).figure("relay_ber"))


def test_a_sweep_that_lacks_the_column_is_named_in_the_legend(tmp_path):
    brief = made_up(lambda _: [tally(0.01, phase_rms_deg=None)] * 2, about=VIRTUAL, snr_db=[4, 8])
    folders = saved(brief, tmp_path / "brief"), saved(made_up(snr_db=[4, 8]), tmp_path / "long")
    texts = legend(plot(folders, column="phase_rms_deg"))
    assert [text.endswith(": not measured") for text in texts] == [False, True]
