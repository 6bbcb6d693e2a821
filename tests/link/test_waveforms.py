"""Links with other sizes than the default's."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pnc_sdr import load_config, sizes, sweep
from pnc_sdr.config import with_options
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.link.station import Station
from pnc_sdr.recordings import Recording, decode, station_for
from pnc_sdr.recordings.search import why_no_frames
from pnc_sdr.recordings.writer import RecordingWriter
from tests.support import assert_crossed, file_simulation, random_file, report_of

FOUR_MS = {"latency_ms": 4} | {name: {"lead_ms": 4} for name in ("n1", "n2", "n3")}
LINKS = [
    {},
    {"scheme": "anc", "modulation": "qpsk"},
    {"scheme": "snc", "modulation": "auto"},
    {"scheme": "traditional", "modulation": "16qam", "fec": "3/4"},
    {"modulation": "auto"},
    {"modulation": "qpsk", "decoder": "joint"},
    {"nodes": 4},
]


@st.composite
def valid_sizes(draw):
    fft_size = draw(st.sampled_from(sizes.FFT_SIZES))
    return {
        "fft_size": fft_size,
        "prefix_samples": 8 * draw(st.integers(1, min(16, fft_size // 32))),
        "codeword_bits": draw(st.sampled_from(sizes.CODEWORD_BITS)),
    }


def exchange_and_record(folder, **options):
    """Two files cross. Return the simulation, and N2's recording of it."""
    files = random_file(folder / "a", 3000), random_file(folder / "b", 2000), folder / "out"
    simulation = file_simulation(*files, start_spread_s=0, snr_db=25, **options)
    writer = RecordingWriter(folder / "n2", simulation.config, "n2")
    while not simulation.finished.issuperset(simulation.config.topology.ends):
        writer.write(*simulation.step()["n2"])
    writer.close()
    assert_crossed(*files, nodes=options.get("nodes", 3))
    return simulation, Recording(folder / "n2.sigmf-meta")


@settings(max_examples=6)
@given(valid_sizes(), st.sampled_from(LINKS))
@example({"fft_size": 64, "codeword_bits": 9216}, LINKS[0])
@example({"fft_size": 2048, "codeword_bits": 576}, LINKS[1])
@example({"codeword_bits": 576}, LINKS[2])
@example({"waveform": "short"}, LINKS[4])
@example({"waveform": "short"}, LINKS[6])
def test_files_cross_and_the_recording_decodes(tmp_path_factory, given_sizes, link):
    simulation, recording = exchange_and_record(
        tmp_path_factory.mktemp("link"), **given_sizes, **link
    )
    lost_share = 0.2 * (link.get("modulation") == "auto")  # which tries its fastest mode too
    report = report_of(simulation)
    assert report["frames_resent"] <= lost_share * sum(
        report["nodes"][n]["bursts_sent"] for n in ("n1", "n3")
    )
    checks = [burst.check for burst in decode(recording)]
    good = checks.count("analog" if link.get("scheme") == "anc" else "ok")
    assert good >= max(4, (1 - lost_share) * len(checks))


def test_decode_names_the_waveform_that_would_work(tmp_path):
    _, recording = exchange_and_record(tmp_path, waveform="short")
    station = station_for(recording, load_config(waveform="default"))
    assert not any(burst.check == "ok" for burst in decode(recording, station))
    assert why_no_frames(recording, station).endswith("frames with: --waveform short")


def test_a_key_overrides_the_named_set_and_the_others_follow_it():
    config = load_config(prefix_samples=16)
    assert with_options(config, waveform="short").link.sizes == (64, 16, 576, 1)


@pytest.mark.parametrize(
    ("wanted", "nearest"),
    [
        ({"fft_size": 100}, {"fft_size": 128}),
        ({"fft_size": 4096, "codeword_bits": 648}, {"fft_size": 2048, "codeword_bits": 672}),
        ({"waveform": "short", "prefix_samples": 32}, {"prefix_samples": 16}),
        ({"prefix_samples": 18}, {"prefix_samples": 16}),
        ({"fft_size": 1024, "codewords": 1}, {"codewords": 2}),
        ({"codewords": 20}, {"codewords": 4}),
    ],
)
def test_sizes_that_cannot_work_are_refused_with_the_nearest_that_can(wanted, nearest):
    with pytest.raises(BadInput, match="cannot be") as refusal:
        load_config(**wanted)
    offered = re.findall(r"(\w+) = (\d+)", str(refusal.value))
    assert {key: int(value) for key, value in offered} == nearest
    load_config(**wanted | nearest)


@pytest.mark.parametrize(
    ("theirs", "nodes", "words"),
    [
        ({"waveform": "short"}, 3, "n1 hears an fft_size of 128, and is itself set to 64"),
        # 19040 samples, and ((3 + 34) * 2 + 4) * 144 + 2 * 160
        ({"codeword_bits": 2304}, 3, "the relay runs another waveform: its cycle is 1.65 times"),
        ({"codeword_bits": 4224}, 4, "n2 runs another waveform"),
    ],
)
def test_a_node_with_another_waveform_says_so(files, theirs, nodes, words):
    simulation = file_simulation(*files, start_spread_s=0, start_timeout_s=1, nodes=nodes)
    ours = simulation.config
    simulation.config = with_options(ours, **theirs)
    simulation.start("n1")
    with pytest.raises(JobFailed, match=words):
        simulation.run(5)


@pytest.mark.parametrize("scheme", ["pnc", "traditional"])
def test_the_delay_is_that_of_the_slots(scheme):
    """A frame waits a cycle at its end and one at the relay, since 4 ms is less than a cycle."""
    config = load_config(waveform="short", scheme=scheme, start_spread_s=0, **FOUR_MS)
    [row] = sweep(config, frames=40, runs=1, workers=1).rows
    station = Station(config, "n1")
    assert station.lead_samples == 4000
    assert row["end_to_end_fer"] == 0
    sent = station.frame.uplink_samples + station.frame.downlink_samples
    assert 8 + sent / 1000 < row["delay_ms"] < 8 + (sent + 2 * station.cycle_samples) / 1000
    assert row["goodput_bps"] == pytest.approx(2 * 32 * 8e6 / station.cycle_samples)


def test_a_long_prefix_holds_a_halls_echoes_at_20_megasamples():
    link = {"sample_rate_hz": 20e6, "room": "hall", "modulation": "qpsk", "fec": "3/4"}
    config = load_config(waveform="wide", snr_db=25, start_spread_s=0, **link)
    [row] = sweep(config, frames=20, runs=1, workers=1).rows
    assert row["goodput_bps"] > 11e6
