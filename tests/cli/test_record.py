"""--record and --interference on the real flowgraphs."""

import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
from sigmf import sigmffile

from pnc_sdr.config import load_config
from pnc_sdr.errors import BadInput
from pnc_sdr.recordings import Recording, decode
from pnc_sdr.testbed.exchange import exchange
from tests.recordings.signals import noise, write_pair
from tests.support import (
    HANG_S,
    assert_crossed,
    assert_refused,
    cli,
    cli_json,
    free_port,
    is_filling,
    random_file,
    shared_data,
    wait_until,
)


def test_decode_finds_exactly_what_each_node_annotated(files, tmp_path):
    a, b, out = files
    config, folder = tmp_path / "gap.toml", tmp_path / "two wörds [b]"
    config.write_text(
        "[channel]\nstart_spread_s = 0\n"
        'faults = [{kind = "drop", node = "n2", at_s = 0.3, duration_s = 0.01}]'
    )
    options = ["--config", config, "--modulation", "qpsk", "--fec", "3/4", "--record", folder]
    report = cli_json("exchange", a, b, "--out", out, *options)
    assert_crossed(a, b, out)
    assert len(list(folder.iterdir())) == 6
    for name, stem in zip(("n1", "n2", "n3"), report["recordings"], strict=True):
        recording = sigmffile.fromfile(stem)
        recording.validate()
        assert len(recording.get_captures()) == 1 + report["nodes"][name]["overflows"]
        annotated = [
            (note["core:sample_start"], note["core:label"], note["pnc:check"])
            for note in recording.get_annotations()
        ]
        decoded = [(x.sample_start, x.senders, x.check) for x in decode(Recording(stem))]
        assert decoded == annotated
        assert sum(check == "ok" for *_, check in decoded) >= report["frames_sent"] / 2
    assert report["nodes"]["n2"]["overflows"]


@pytest.mark.outside_data
def test_files_cross_under_a_real_interferer_10_db_stronger(tmp_path):
    a, b = (random_file(tmp_path / name, 30_000) for name in "ab")  # 2.5 passes of the recording
    out = tmp_path / "out"
    options = ["--interference", shared_data("nbiot-uplink.sigmf-meta"), "--interference-db", 10]
    report = cli_json("exchange", a, b, "--out", out, *options)
    assert_crossed(a, b, out)
    assert report["goodput_bps"] > 200e3


def test_a_full_disk_ends_the_exchange_and_leaves_no_part_of_a_file(files, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    a, b, out = files
    options = ["--profile", "ideal", "--record", tmp_path / "r"]
    result = cli("exchange", a, b, "--out", out, *options, preexec_fn=limit_files)
    assert_refused(result, 1, ".sigmf-data", "Free some space")
    assert not list((tmp_path / "r").iterdir())


def test_a_lone_relay_records_the_emulators_interference_until_ctrl_c(start, tmp_path):
    config, folder = tmp_path / "lone.toml", tmp_path / "r"
    config.write_text(
        '[channel]\nprofile = "ideal"\nsnr_db = 40\n'
        f'[emulator]\nclock = "real"\naddress = "127.0.0.1:{free_port()}"'
    )
    tone = np.exp(2j * np.pi * 0.125 * np.arange(8000)).astype("c8")
    start("emulator", "--config", config, "--interference", write_pair(tmp_path / "tone", tone))
    relay = start("node", "n2", "--config", config, "--record", folder)
    wait_until(lambda: relay.poll() is not None or any(map(is_filling, folder.glob(".*"))))
    relay.send_signal(signal.SIGINT)
    assert relay.wait(HANG_S) == 130
    assert sorted(path.name for path in folder.iterdir()) == ["n2.sigmf-data", "n2.sigmf-meta"]
    samples = sigmffile.fromfile(str(folder / "n2")).read_samples(0, 4000)
    assert np.argmax(np.abs(np.fft.fft(samples))) == 500


def test_an_earlier_recording_stops_the_exchange_before_it_starts(files, tmp_path):
    write_pair(tmp_path / "n3", noise(10))
    with pytest.raises(BadInput, match=r"n3\.sigmf-data already exists"):
        exchange(*files, load_config(), record=tmp_path)
    assert json.loads((tmp_path / "n3.sigmf-meta").read_text())["annotations"] == []
    assert not files[2].exists()


def test_a_folder_that_cannot_be_made_is_refused(files):
    with pytest.raises(BadInput, match="Choose a folder"):
        exchange(*files, record=files[0] / "below a file")


def test_a_level_needs_a_recording(files):
    a, b, out = files
    result = cli("exchange", a, b, "--out", out, "--interference-db", 3)
    assert_refused(result, 2, "Add --interference")


def test_a_plain_exchange_loads_none_of_this():
    script = "import sys, pnc_sdr.cli.main, pnc_sdr.testbed.exchange; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pnc_sdr.blocks.recorder" in modules
    assert not {"sigmf", "soxr", "scipy.signal", "pnc_sdr.recordings"} & set(modules)
