import hashlib
import json
import os
import shutil
import tarfile
import tracemalloc
import zipfile
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sigmf import SigMFCollection, SigMFFile, sigmffile

from pnc_sdr.errors import BadInput
from pnc_sdr.recordings import Recording
from tests.recordings.signals import noise, read_all, write_pair
from tests.support import ROOT

SAMPLES = noise(70_000)  # more than one chunk


@pytest.fixture
def pair(tmp_path):
    return write_pair(tmp_path / "Müller's [b]run 1.5", SAMPLES)


def with_suffix(stem, suffix):
    return stem.with_name(stem.name + suffix)


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        ("cf32_le", "0000003f 000080be"),
        ("cf32_be", "3f000000 be800000"),
        ("ci16_le", "0040 00e0"),
        ("ci16_be", "4000 e000"),
        ("SC16", "0040 00e0"),
        ("ci8", "40 e0"),
        ("ci8_be", "40 e0"),
        ("cu8", "c0 60"),
        ("cu16_be", "c000 6000"),
    ],
)
def test_each_format_reads_the_same_value(tmp_path, name, raw):
    (tmp_path / "raw").write_bytes(bytes.fromhex(raw))
    assert read_all(Recording(tmp_path / "raw", name, 1e6)).tolist() == [0.5 - 0.25j]


@pytest.mark.parametrize("datatype", ["ci16_le", "ci16_be", "ci8", "cu8"])
def test_integers_scale_as_in_the_sigmf_library(tmp_path, datatype):
    stem = write_pair(tmp_path / "x", np.random.default_rng(0).bytes(4000), datatype)
    expected = sigmffile.fromfile(str(stem)).read_samples()
    np.testing.assert_array_equal(read_all(Recording(stem)), expected)


@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data", ".sigmf-", ".sigmf"])
def test_a_pair_goes_by_any_of_its_names(pair, suffix):
    np.testing.assert_array_equal(read_all(Recording(with_suffix(pair, suffix))), SAMPLES)


def test_a_raw_file_may_name_its_format_in_its_suffix(tmp_path):
    SAMPLES.tofile(tmp_path / "x.cfile")
    np.testing.assert_array_equal(read_all(Recording(tmp_path / "x.cfile", None, 1e6)), SAMPLES)


def pack(pair, archive):
    members = [with_suffix(pair, suffix) for suffix in (".sigmf-data", ".sigmf-meta")]
    if archive.suffix == ".zip":
        with zipfile.ZipFile(archive, "w") as zipped:
            for member in members:
                zipped.write(member, f"x/{member.name}")
    else:
        with tarfile.open(archive, "w:" + archive.suffix[1:].replace("sigmf", "")) as tar:
            for member in members:
                tar.add(member, f"./x/{member.name}")
    return archive


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_are_read_in_place_and_refused_when_cut(pair, tmp_path, suffix):
    archive = pack(pair, tmp_path / f"packed{suffix}")
    for name in (archive, tmp_path / "packed"):
        np.testing.assert_array_equal(read_all(Recording(name)), SAMPLES)
    os.truncate(archive, archive.stat().st_size // 2)
    with pytest.raises(BadInput, match="truncated"):
        read_all(Recording(archive))


@pytest.mark.parametrize(("field", "value"), [(8, 1), (10, 9)], ids=["password", "deflate64"])
def test_a_zip_that_cannot_be_read_in_place(pair, tmp_path, field, value):
    archive = pack(pair, tmp_path / "packed.sigmf.zip")
    content = bytearray(archive.read_bytes())
    content[content.rindex(b"PK\x01\x02") + field] |= value  # in the directory's last entry
    archive.write_bytes(content)
    with pytest.raises(BadInput, match="Unpack it"):
        Recording(archive)


def test_an_archive_from_the_sigmf_library(tmp_path):
    sigmffile.fromfile(str(write_pair(tmp_path / "x", SAMPLES))).archive(str(tmp_path / "y.sigmf"))
    np.testing.assert_array_equal(read_all(Recording(tmp_path / "y.sigmf")), SAMPLES)


@pytest.mark.parametrize("layout", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
@pytest.mark.parametrize("fields", [{}, {"size": -512}, {"name": "x" * (1 << 24 | 1)}], ids=len)
def test_a_tar_header_of_impossible_size_is_refused_unread(pair, tmp_path, layout, fields):
    archive, extra = pack(pair, tmp_path / "packed.sigmf"), tarfile.TarInfo("notes")
    for key, value in fields.items():
        setattr(extra, key, value)
    archive.write_bytes(extra.tobuf(layout) + archive.read_bytes())
    with pytest.raises(BadInput, match="not a SigMF archive") if fields else nullcontext():
        assert Recording(archive).sample_count == len(SAMPLES)


def collect(folder, *stems):
    for stem in stems:
        write_pair(folder / stem, SAMPLES)
    SigMFCollection([f"{stem}.sigmf-meta" for stem in stems], base_path=folder).tofile(
        folder / "all"
    )
    return folder / "all.sigmf-collection"


def test_a_collection_of_one_is_that_recording(tmp_path):
    path = collect(tmp_path, "a")
    for name in (path, tmp_path / "all"):
        np.testing.assert_array_equal(read_all(Recording(name)), SAMPLES)
    path.write_text('{"collection": {"core:streams": [["elsewhere/a", "hash"]]}}')
    assert Recording(path).path == tmp_path / "a.sigmf-data"
    (tmp_path / "a.sigmf-meta").unlink()
    with pytest.raises(BadInput, match=r"Put 'a\.sigmf-meta' in the same folder"):
        Recording(path)


def test_a_larger_collection_names_its_recordings(tmp_path):
    path = collect(tmp_path, "a", "b")
    with pytest.raises(BadInput, match=r"of 2 recordings.*'a\.sigmf-meta', 'b\.sigmf-meta'"):
        Recording(path)
    with pytest.raises(BadInput, match="is a SigMF collection"):
        Recording(path.rename(tmp_path / "all.json"))


@pytest.mark.parametrize("streams", ["[]", "3", '"ab"', "[[]]", "[{}]", '[{"name": 1}]', "null"])
def test_a_collection_that_lists_nothing(tmp_path, streams):
    (path := tmp_path / "x.sigmf-collection").write_text(
        f'{{"collection": {{"core:streams": {streams}}}}}'
    )
    with pytest.raises(BadInput, match="lists no recordings"):
        Recording(path)


def test_an_excerpt_from_the_sigmf_library_is_whole_until_it_is_cut(tmp_path):
    ours = ROOT / "tests/release/v0_1/recordings/pnc-n2.sigmf-meta"
    whole = sigmffile.fromfile(str(ours))
    part = whole.read_samples(0, 5000)
    part.tofile(data := tmp_path / "part.sigmf-data")
    fields = {key: v for key, v in whole.get_global_info().items() if key != "core:sha512"}
    assert fields["pnc:sample_count"] > 5000
    SigMFFile(data_file=data, global_info=fields | {"core:datatype": "cf32_le"}).tofile(
        tmp_path / "part"
    )
    np.testing.assert_array_equal(read_all(Recording(tmp_path / "part")), part)
    os.truncate(data, 8000)
    with pytest.raises(BadInput, match="truncated: it has 1000 samples"):
        Recording(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_in_any_encoding(pair, encoding):
    meta = with_suffix(pair, ".sigmf-meta")
    document = json.loads(meta.read_text())
    document["global"]["core:author"] = "Müller"
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    meta.write_bytes(text.encode(encoding))
    assert Recording(pair).sample_rate_hz == 1e6


def test_headers_and_trailers_of_another_tools_file_are_stepped_over(tmp_path):
    data = b"head" + SAMPLES[:100].tobytes() + b"mid" + SAMPLES[100:300].tobytes() + b"!"
    captures = [{"sample_start": 0, "header_bytes": 4}, {"sample_start": 100, "header_bytes": 3}]
    core = {"dataset": "x.bin", "trailing_bytes": 1, "sha512": hashlib.sha512(data).hexdigest()}
    write_pair(tmp_path / "x", data, captures=captures, **core)
    shutil.move(tmp_path / "x.sigmf-data", tmp_path / "x.bin")
    np.testing.assert_array_equal(read_all(Recording(tmp_path / "x")), SAMPLES[:300])


@pytest.mark.parametrize("first", [0, 5000])
def test_gaps_count_as_time_whether_or_not_indices_include_the_offset(tmp_path, first):
    captures = [
        {"sample_start": first + start, "global_index": index}
        for start, index in ((0, 700), (10, 710), (30, 1000))
    ]
    write_pair(tmp_path / "x", SAMPLES[:50], captures=captures, offset=5000)
    chunks = [(s.first_sample, s.time, len(x)) for s, x in Recording(tmp_path / "x").chunks()]
    assert chunks == [(0, 0, 10), (0, 0, 20), (30, 300, 20)]


@pytest.mark.parametrize(
    ("evidence", "kept_bytes"),
    [
        ({}, 8003),
        ({"pnc:sample_count": len(SAMPLES)}, 8000),
        ({"sha512": hashlib.sha512(SAMPLES.tobytes()).hexdigest()}, 8000),
        ({"annotations": [{"sample_start": 2000}]}, 8000),
        ({"captures": [{"sample_start": 0}, {"sample_start": 2000}]}, 8000),
    ],
)
def test_truncation_is_noticed_by_any_evidence_and_can_be_salvaged(tmp_path, evidence, kept_bytes):
    stem = write_pair(tmp_path / "x", SAMPLES, **evidence)
    assert len(read_all(Recording(stem))) == len(SAMPLES)
    os.truncate(tmp_path / "x.sigmf-data", kept_bytes)
    with pytest.raises(BadInput, match="truncated"):
        read_all(Recording(stem))
    np.testing.assert_array_equal(read_all(Recording(stem, salvage=True)), SAMPLES[:1000])


def test_an_end_within_an_annotation_gets_a_warning(tmp_path, caplog):
    for overhang in (0, 1):
        note = {"sample_start": 10, "sample_count": len(SAMPLES) - 10 + overhang}
        Recording(write_pair(tmp_path / f"x{overhang}", SAMPLES, annotations=[note]))
        assert caplog.text.count("may be truncated") == overhang


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"datatype": "rf32_le"}, "real"),
        ({"datatype": "floats"}, "not a sample format"),
        ({"rate": None}, "--sample-rate"),
        ({"rate": 0}, "use one from"),
        ({"rate": "fast"}, "core:sample_rate cannot be 'fast'"),
        ({"num_channels": 2}, "2 channels"),
        ({"trailing_bytes": 10**9}, "no samples"),
        ({"pnc:scheme": "morse"}, "pnc:scheme"),
        ({"extensions": [{"name": "pnc", "version": "2.0.0"}]}, "Upgrade"),
    ],
)
def test_unusable_metadata_is_explained(tmp_path, fields, words):
    with pytest.raises(BadInput, match=words):
        Recording(write_pair(tmp_path / "x", SAMPLES, **fields))


def test_missing_parts_are_named(pair, tmp_path):
    meta, data = with_suffix(pair, ".sigmf-meta"), with_suffix(pair, ".sigmf-data")

    def refusal(path):
        with pytest.raises(BadInput) as caught:
            Recording(path)
        return str(caught.value)

    assert meta.name in refusal(tmp_path)
    assert "No such file" in refusal(tmp_path / "other")
    os.mkfifo(tmp_path / "pipe")
    assert "not a regular file" in refusal(tmp_path / "pipe")
    data.rename(tmp_path / "alone.sigmf-data")
    assert f"Put {data.name}" in refusal(pair)
    assert "no .sigmf-meta" in refusal(tmp_path / "alone")
    os.truncate(meta, 40)
    assert "truncated" in refusal(pair)


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-9, 2**70) | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
CORE_KEYS = ["datatype", "sample_rate", "offset", "trailing_bytes", "dataset", "extensions"]
CAPTURE_KEYS = ["sample_start", "global_index", "header_bytes", "frequency"]


@given(
    st.dictionaries(st.sampled_from(CORE_KEYS), JSON_VALUES, max_size=1),
    st.lists(
        st.dictionaries(st.sampled_from(CAPTURE_KEYS), st.integers(0, 120) | JSON_VALUES),
        max_size=3,
    ),
)
def test_absurd_metadata_is_refused_or_read_to_its_stated_length(tmp_path_factory, core, captures):
    stem = tmp_path_factory.getbasetemp() / "absurd"
    try:
        recording = Recording(write_pair(stem, SAMPLES[:100], captures=captures, **core))
    except BadInput as error:
        assert "\n" not in str(error)
    else:
        assert len(read_all(recording)) == recording.sample_count <= 100


def test_values_that_are_not_numbers_become_silence(tmp_path, caplog):
    stem = write_pair(tmp_path / "x", np.array([1j, np.nan, 1e30j, 2], np.complex64))
    assert read_all(Recording(stem)).tolist() == [1j, 0, 0, 2]
    assert "2 samples" in caplog.text


def test_a_long_list_of_annotations_is_not_loaded(pair):
    meta = with_suffix(pair, ".sigmf-meta")
    item = json.dumps({"core:sample_start": 0, "core:comment": "x" * 300})
    meta.write_text(meta.read_text().replace("[]", f"[{','.join([item] * 100_000)}]"))
    tracemalloc.start()
    recording = Recording(pair)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.sample_count == len(SAMPLES)
    assert peak_bytes < meta.stat().st_size / 2
