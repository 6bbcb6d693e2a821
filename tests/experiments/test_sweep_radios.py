"""`sweep --radios`, on virtual radios, and the counting that all sweeps share."""

import pytest

from pnc_sdr import load_config, sweep
from pnc_sdr.config import with_options
from pnc_sdr.emulator.truth import Meters
from pnc_sdr.errors import BadInput
from pnc_sdr.experiments import theory
from pnc_sdr.stages import Arq, Mapper
from pnc_sdr.testbed import processes, start_line


def bench(radio, **settings):
    nodes = {name: {"radio": radio} for name in ("n1", "n2", "n3")}
    return load_config(**{"profile": "ideal", "snr_db": 25} | nodes | settings)


class Counted(Mapper):
    bursts = 0

    def process(self, tx):
        self.bursts += tx.sending
        return super().process(tx)

    def figures(self):
        return {"mapped": self.bursts, "maker": "us"}


@pytest.fixture
def launched(monkeypatch):
    names, start = [], processes.Family.start

    def noted(family, name, *arguments, **options):
        names.append(name)
        return start(family, name, *arguments, **options)

    monkeypatch.setattr(processes.Family, "start", noted)
    return names


def test_virtual_plutos_give_theorys_curve_and_stay_open(launched, monkeypatch):
    def emulate_with_no_truth(config, parent):
        Meters.figures = lambda meters: {}
        start_line.emulate(with_options(config, scheme="snc"), parent)  # which has no meter at all
        return {}

    monkeypatch.setattr("pnc_sdr.testbed.open_radios.emulate", emulate_with_no_truth)
    options = {"fec": "none", "frames": 40, "runs": 2, "replace": {"Mapper": Counted}}
    result = sweep(bench("virtual-pluto"), radios=True, snr_db=[4, 6, 30], **options)
    *reached, beyond = result.rows
    for row in reached:
        # The bench sets its SNR to within 0.2 dB, and a run on radios does not repeat exactly.
        better, worse = theory.xor_ber([row["snr_db"] + 0.25, row["snr_db"] - 0.35])
        assert better < row["relay_ber"] < worse
        assert row["measured_snr_db"] == pytest.approx(row["snr_db"], abs=0.5)
        assert row["n1_mapped"] > 20 and row["amplitude_rms_db"] is None
    assert (beyond["reached"], beyond["relay_ber"]) == (False, None)
    assert launched == ["emulator", "n1", "n2", "n3"]
    assert (result.about["radios"]["n2"], result.about["snr_by"]) == ("virtual-pluto", "noise")


@pytest.mark.slow
def test_a_lost_radio_costs_only_its_run(launched, caplog):
    config = bench(
        "virtual-pluto", faults=[{"kind": "unplug", "node": "n3", "at_s": 5}], start_spread_s=0
    )
    rows = sweep(config, radios=True, snr_db=[10, 12, 14], frames=40, runs=1).rows
    assert "open again" in caplog.text and launched.count("n3") == 2
    assert [row["end_to_end_fer"] for row in rows] == [0, 0, 0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"room": "office"}, "room cannot be set on radios"),
        ({"n1_snr_db": 3}, "n1_snr_db cannot be set on radios"),
        ({"latency_ms": [4, 8]}, "latency_ms cannot be set on radios"),
        ({"workers": 2}, "one run at a time"),
        ({"config": bench("pluto")}, "n1.device is empty"),
    ],
)
def test_what_radios_cannot_do_is_refused_before_any_starts(launched, options, words):
    with pytest.raises(BadInput, match=words):
        sweep(**{"config": bench("virtual-pluto")} | options, radios=True)
    assert not launched


def test_no_count_needs_the_emulators_truth(monkeypatch):
    options = {"snr_db": 5, "fec": "none", "frames": 10, "runs": 1, "workers": 1}
    [usual] = sweep(**options).rows
    monkeypatch.setattr(Meters, "figures", lambda meters: {})
    [blind] = sweep(**options).rows
    assert usual["relay_bit_errors"] > 0
    assert usual | dict.fromkeys(("phase_rms_deg", "amplitude_rms_db")) == blind


def test_a_users_arq_still_decides_the_goodput():
    class EveryOther(Arq):
        def process(self, tx):
            tx.is_probe |= tx.cycle % 2 == 1
            return super().process(tx)

    variants = {"ours": None, "lazy": {"Arq": EveryOther}}
    ours, lazy = sweep(replace=variants, frames=20, runs=1, workers=1).rows
    assert lazy["goodput_bps"] == pytest.approx(ours["goodput_bps"] / 2)
