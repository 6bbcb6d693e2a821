import errno
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pnc_sdr.endpoints.file import FileEndpoint
from pnc_sdr.errors import BadInput, JobFailed
from pnc_sdr.files import PendingFile


def stream_of(path, segment_bytes=100):
    endpoint = FileEndpoint(path)
    segments = list(iter(lambda: endpoint.read(segment_bytes), b""))
    endpoint.close()
    return segments


@given(st.binary(max_size=300), st.integers(1, 400))
def test_a_file_takes_its_name_with_its_last_segment(tmp_path_factory, data, segment_bytes):
    folder = tmp_path_factory.mktemp("endpoint")
    (folder / "sent").write_bytes(data)
    receiver = FileEndpoint(receive=folder / "got")
    for segment in stream_of(folder / "sent", segment_bytes):
        assert not (folder / "got").exists()
        receiver.write(segment)
    assert (folder / "got").read_bytes() == data


def test_a_wrong_byte_leaves_nothing_behind(files):
    a, _, out = files
    stream = bytearray(b"".join(stream_of(a)))
    stream[500] ^= 1
    receiver = FileEndpoint(receive=out / "got")
    receiver.write(bytes(stream[:1000]))
    with pytest.raises(JobFailed, match="checksum"):
        receiver.write(bytes(stream[1000:]))
    receiver.close()
    assert list(out.iterdir()) == []


@pytest.mark.parametrize("size", [10, 50_000, 50_001], ids=["shrinks", "is rewritten", "grows"])
def test_a_file_that_changes_gets_no_checksum(tmp_path, size):
    (tmp_path / "a").write_bytes(bytes(50_000))
    os.utime(tmp_path / "a", (0, 0))
    sender = FileEndpoint(tmp_path / "a")
    sender.read(100)
    (tmp_path / "a").write_bytes(b"x" * size)
    with pytest.raises(JobFailed, match="changed while it was being sent"):
        sender.read(10**6)


def test_a_full_disk_is_named_and_leaves_nothing_behind(files, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    a, _, out = files
    monkeypatch.setattr(os, "fsync", fail)
    receiver = FileEndpoint(receive=out / "got")
    with pytest.raises(JobFailed, match="No space left"):
        receiver.write(b"".join(stream_of(a)))
    receiver.close()
    assert list(out.iterdir()) == []


def test_a_file_that_appears_meanwhile_is_kept(files):
    a, _, out = files
    receiver = FileEndpoint(receive=out / "got")
    (out / "got").write_text("precious")
    with pytest.raises(BadInput, match="appeared meanwhile"):
        receiver.write(b"".join(stream_of(a)))
    assert (out / "got").read_text() == "precious"


def test_a_killed_runs_part_file_is_removed_and_no_other(files):
    a, _, out = files
    killed, living, unrelated = (PendingFile(out / name) for name in ("got", "got", "other"))
    with living.open_afresh():
        killed.scratch.write_text("half")
        unrelated.scratch.write_text("half")
        receiver = FileEndpoint(receive=out / "got")
        receiver.write(b"".join(stream_of(a)))
        receiver.close()
    assert living.scratch.exists()
    living.discard()
    assert set(out.iterdir()) == {out / "got", unrelated.scratch}


def test_a_peer_that_restarts_with_another_file_fails_clearly(files):
    a, b, out = files
    receiver = FileEndpoint(receive=out / "got")
    for _ in range(2):
        receiver.write(b"".join(stream_of(a)))
        receiver.restart()
    with pytest.raises(JobFailed, match="another file"):
        receiver.write(b"".join(stream_of(b)))
    assert (out / "got").read_bytes() == a.read_bytes()


def test_too_long_a_name_is_refused_before_the_transfer(tmp_path):
    with pytest.raises(BadInput, match="cannot write"):
        FileEndpoint(receive=tmp_path / ("x" * 300))


@pytest.mark.parametrize("edited", [None, "sent", "received"])
def test_after_a_kill_only_the_same_files_count_as_crossed(files, edited):
    a, b, out = files
    killed = FileEndpoint(a, out / "got")
    killed.read(10**6)
    killed.write(b"".join(stream_of(b)))
    killed.note_complete()
    if edited:
        (a if edited == "sent" else out / "got").write_bytes(b"other bytes")
    if edited == "received":
        with pytest.raises(BadInput, match="already exists"):
            FileEndpoint(a, out / "got")
    else:
        again = FileEndpoint(a, out / "got")
        assert again.was_complete == (edited is None)
        again.close()
        assert [path.name for path in out.iterdir()] == ["got"]
    killed.close()
