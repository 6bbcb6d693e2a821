"""The files that each release stored open whole, through public names and the command line."""

import csv
import io
import json
import shutil

import numpy as np
import pytest

from pnc_sdr.blocks import FileEndpoint
from pnc_sdr.config import load_config
from pnc_sdr.experiments.sweeps import SweepResult
from pnc_sdr.network import Ring, Schedule, execute
from pnc_sdr.recordings import Recording, decode
from tests.release.releases import assert_kept, each, leaves, stored
from tests.support import assert_crossed, cli, cli_json


def assert_keys_kept(old, new, settings):
    assert_kept(old, new, may_differ={path[-1] for path in leaves(old)} - settings)


@each("*.toml")
def test_a_config_keeps_every_value(path):
    config = load_config(path)
    for keys, expected in leaves(stored(path.with_suffix(".loaded.json"))).items():
        value = config
        for key in keys:
            value = value[key] if isinstance(key, int) else getattr(value, key)
        if expected is not None and keys != ("version",):  # None is left to a default
            is_a_file = keys[-1] == "response"
            assert value == (str(path.with_name(expected)) if is_a_file else expected), keys
    assert cli("config", "check", path).returncode == 0


@each("testbed.toml")
def test_files_cross_on_the_config_and_the_report_keeps_its_keys(path, files):
    a, b, out = files
    report = cli_json("exchange", a, b, "--out", out, "--config", path)
    assert_crossed(a, b, out)
    link = {"scheme", "modulation", "fec", "decoder", "complete", "radio"}
    channel = {"profile", "room", "snr_db", "seed"}
    assert_keys_kept(stored(path.with_suffix(".exchange.json")), report, link | channel)


@each("recordings/*.sigmf-meta")
def test_a_recording_decodes_to_the_same_frames(path):
    old, stem = stored(path.with_suffix(".decoded.json")), path.with_suffix("")
    assert [burst.reception.payload.hex() for burst in decode(Recording(stem))] == old["payloads"]

    report = cli_json("decode", stem)
    estimates = {"snr_db", "frequency_offset_hz", "delay_samples", "phase_deg", "gain_db"}
    incidental = {"time_s", "sample_start", "recording", "pnc_sdr_version", "report_version"}
    assert_kept(old["report"], report, may_differ=estimates | incidental)
    for then, now in zip(old["report"]["burst_list"], report["burst_list"], strict=True):
        assert now["sample_start"] == pytest.approx(then["sample_start"], abs=16)


@each("receipt")
def test_a_receipt_tells_a_restarted_end_that_its_file_had_arrived(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "end")
    endpoint = FileEndpoint(folder / "sent", folder / "received")
    assert endpoint.was_complete
    endpoint.close()
    assert sorted(file.name for file in folder.iterdir()) == ["received", "sent"]
    assert (folder / "received").read_bytes() == (path / "received").read_bytes()


@each("sweep")
def test_a_sweep_keeps_its_rows(path):
    result = SweepResult.load(path)
    assert_kept(stored(path / "results.json"), result.as_json(), may_differ={"sweep_version"})
    table = csv.DictReader(io.StringIO((path / "results.csv").read_text("utf-8")))
    for line, row in zip(table, result.rows, strict=True):
        assert line == {key: "" if row[key] is None else str(row[key]) for key in line}


@pytest.mark.parametrize(
    "column", ["relay_ber", "relay_fer", "end_to_end_ber", "end_to_end_fer", "goodput_bps"]
)
@each("sweep/results.json")
def test_a_sweep_draws_its_figures(path, column):
    result = SweepResult.load(path)
    figure = result.figure(column)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    drawn = [y for axes in figure.axes for line in axes.lines for y in line.get_ydata()]
    unit = 1000 if column == "goodput_bps" else 1  # drawn in kbit/s
    for row in result.rows:
        assert pytest.approx(row[column] / unit) in drawn


@each("schedule.json")
def test_a_schedule_delivers(path):
    old, schedule = stored(path), Schedule.from_json(path.read_text())
    assert (schedule.scheme, schedule.network, schedule.slots) == ("pnc", Ring(8), old["slots"])
    assert execute(schedule, np.random.default_rng(0)).flow_delivered == (True,) * 4
    assert_kept(old, json.loads(schedule.to_json()), may_differ={"version"})


@each("network.json")
def test_the_network_report_keeps_its_keys(path, tmp_path):
    report = cli_json("network", "ring", "--nodes", 8, "--seed", 1, "--out", "net", cwd=tmp_path)
    assert_keys_kept(stored(path), report, {"nodes", "seed", "delivered"})
