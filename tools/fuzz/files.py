"""Damaged captures and channel responses. Each is read, or refused with a short BadInput."""

import gzip
import hashlib
import io
import json
import lzma
import os
import struct
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from pnc_sdr.config import load_config
from pnc_sdr.config.responses import check_paths
from pnc_sdr.emulator.channel import Channel
from pnc_sdr.errors import BadInput
from pnc_sdr.recordings import Recording, station_for
from tests.recordings.signals import noise, write_pair
from tests.recordings.test_containers import FORMS, file_meta
from tools.fuzz.mutator import Mutator
from tools.fuzz.outcomes import is_refused

_SAMPLES = noise(160) / 8
_MAT_HEADER_BYTES = 128
Files = dict[str, bytes]  # by name. The first is the one to open.


def _read(files: Files, folder: Path, mutator: Mutator) -> bool:
    for name, content in files.items():
        (folder / name).write_bytes(content)
    salvage = mutator.happens(0.3)

    def read() -> None:
        recording = Recording(folder / next(iter(files)), salvage=salvage)
        count = 0
        for _, samples in recording.chunks():
            assert np.isfinite(samples).all(), "a sample is not finite"
            count += len(samples)
        assert count == recording.sample_count, "it gave another number of samples than it stated"
        station_for(recording)

    return is_refused(BadInput, read)


@cache
def _valid_captures() -> dict[str, list[Files]]:
    """What other programs write, by container."""
    forms = {name: write for name, write in FORMS.items() if "sigmf" not in name}
    forms["segments"] = partial(file_meta, segment=50)
    forms["detached_segments"] = partial(file_meta, segment=50, detached=True)
    marks = {"wav": (b"RIFF", b"RF64", b"riff"), "npy": (b"\x93NUMPY",), "mat": (b"MATLAB",)}
    found: dict[str, list[Files]] = {}
    for name, write in forms.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, name), _SAMPLES)
            files = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        kind = next((kind for kind, mark in marks.items() if files[name].startswith(mark)), "names")
        if any(b"rx_rate" in content for content in files.values()):
            kind = "file-meta"
        found.setdefault("mat" if name.endswith(".mat") else kind, []).append(files)
    return found


def container(kind: str, mutator: Mutator, folder: Path) -> bool:
    valid = _valid_captures()[kind]
    files = dict(mutator.random.choice(valid))
    name = list(files)[-1 if mutator.happens(0.8) else 0]
    content = files[name]
    if kind == "npy" and mutator.happens(0.6):
        files[name] = _damaged_npy_header(content, mutator)
    elif kind == "mat" and content[_MAT_HEADER_BYTES] == 15 and mutator.happens(0.7):
        files[name] = _damaged_before_compression(content, mutator)
    else:
        files[name] = mutator.binary(content, list(mutator.random.choice(valid).values()))
    return _read(files, folder, mutator)


def _damaged_npy_header(content: bytes, mutator: Mutator) -> bytes:
    end = content.index(b"\n") + 1
    header = mutator.text(content[10:end])
    return content[:8] + struct.pack("<H", len(header)) + header + content[end:]


def _damaged_before_compression(content: bytes, mutator: Mutator) -> bytes:
    """The first variable of a MAT-file of version 7, so that zlib's checksum still holds."""
    start = _MAT_HEADER_BYTES + 8
    end = start + int.from_bytes(content[start - 4 : start], "little")
    packed = zlib.compress(mutator.binary(zlib.decompress(content[start:end])))
    return content[: start - 4] + struct.pack("<I", len(packed)) + packed + content[end:]


def file_name(mutator: Mutator, folder: Path) -> bool:
    [(name, content)] = mutator.random.choice(_valid_captures()["names"]).items()
    damaged = mutator.random.choice([mutator.text, mutator.binary])(name.encode())
    allowed = damaged.translate(None, b"/\0\n").lstrip(b".")[:250] or b"x"
    return _read({os.fsdecode(allowed): content}, folder, mutator)


def sigmf(mutator: Mutator, folder: Path) -> bool:
    data = _SAMPLES.tobytes()
    link = {"node": "n2", "scheme": "pnc", "modulation": "bpsk", "fec": "1/2", "nodes": 3}
    link |= {"carrier_hz": 915e6, "sample_rate_hz": 1e6, "sample_count": len(_SAMPLES)}
    capture = {"frequency": 915e6, "header_bytes": 0}
    write_pair(
        folder / "x",
        data,
        captures=[capture | {"sample_start": at, "global_index": 9 + 2 * at} for at in (0, 50)],
        annotations=[{"sample_start": 10, "sample_count": 20}],
        extensions=[{"name": "pnc", "version": "1.1.0"}],
        sha512=hashlib.sha512(data).hexdigest(),
        dataset="x.sigmf-data",
        num_channels=1,
        offset=0,
        trailing_bytes=0,
        **{f"pnc:{key}": value for key, value in link.items()},
    )
    meta = (folder / "x.sigmf-meta").read_bytes()
    files = {"x.sigmf-meta": meta, "x.sigmf-data": data}
    if not (damages_archive := mutator.happens(0.5)):
        is_binary = mutator.happens(0.2)
        files["x.sigmf-meta"] = (
            mutator.binary(meta) if is_binary else mutator.json(json.loads(meta))
        )
    if damages_archive or mutator.happens(0.2):
        damage = mutator.binary if damages_archive else bytes
        suffix = mutator.random.choice(["", ".gz", ".xz", ".zip"])
        name = "x.bin" if mutator.happens(0.2) else f"x.sigmf{suffix}"
        files = {
            name: _zip(files, damage) if suffix == ".zip" else _tar(files, suffix, mutator, damage)
        }
    return _read(files, folder, mutator)


def _zip(files: Files, damage: Callable[[bytes], bytes]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(f"x/{name}"), content, zipfile.ZIP_DEFLATED)
    return damage(packed.getvalue())


def _tar(files: Files, suffix: str, mutator: Mutator, damage: Callable[[bytes], bytes]) -> bytes:
    """Some fields are changed before the header is written, so that its checksum holds."""
    packed = b""
    for name, content in files.items():
        member = tarfile.TarInfo(f"x/{name}")
        member.size = len(content)
        if damage is not bytes and mutator.happens(0.25):
            member.size = mutator.integer(member.size) * mutator.random.choice([1, 1, -1])
            if mutator.happens(0.5):
                member.type = bytes([mutator.random.choice(b"0125LKSxg")])
        layout = mutator.random.choice([tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
        packed += member.tobuf(layout) + content + bytes(-len(content) % tarfile.BLOCKSIZE)
    packed += bytes(2 * tarfile.BLOCKSIZE)
    compress = {".gz": partial(gzip.compress, mtime=0), ".xz": partial(lzma.compress, preset=0)}
    packed = compress.get(suffix, bytes)(packed)
    return damage(packed) if mutator.happens(0.7) else packed


def response(mutator: Mutator, folder: Path) -> bool:
    """One that is accepted must also carry a burst."""
    taps = _SAMPLES[:12].reshape(mutator.random.choice([(12,), (3, 4), (12, 1)]))
    forms = [
        taps,
        taps.astype(">c16"),
        taps.real.astype("g"),
        (99 * taps.real).astype("i2"),
        taps.T,
    ]
    np.save(saved := io.BytesIO(), mutator.random.choice(forms))
    content, path = saved.getvalue(), folder / "taps.npy"
    if mutator.happens(0.4):
        content = _damaged_npy_header(content, mutator)
    elif mutator.happens(0.5):
        content = content[:128] + mutator.binary(content[128:])
    else:
        content = mutator.binary(content)
    path.write_bytes(content)

    def read() -> None:
        own = {"response": str(path), "response_interval_ms": 1}
        config = load_config(channel={"profile": "ideal", "n1": own})
        assert check_paths([config])
        channel = Channel(config)
        assert channel.transmit("n1", 1000, _SAMPLES)
        assert np.isfinite(channel.step()["n2"][1]).all(), "the relay got NaN"

    return is_refused(BadInput, read)
