"""The part of SigMF metadata that a receiver needs, and our `pnc` extension."""

import json
import re
from contextlib import suppress
from typing import IO, Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pnc_sdr import modes, sizes
from pnc_sdr.config.link import CodeRate, DecoderName, ModulationName, SchemeName, WaveformName
from pnc_sdr.config.values import NodeName
from pnc_sdr.errors import BadInput

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
COLLECTION_SUFFIX = ".sigmf-collection"
# A reader refuses a higher major version. New keys raise the minor one.
EXTENSION = {"name": "pnc", "version": "1.2.0", "optional": True}
LINK_KEYS = (*modes.KEYS, *sizes.KEYS, "nodes", "carrier_hz", "sample_rate_hz")
_HEAD_BYTES = 4 << 20
_MOST_BYTES = 256 << 20  # that are parsed whole. A small archive can unpack to far more.
_Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}", allow_inf_nan=False)


class Global(_Core):
    datatype: str | None = None
    sample_rate: float | None = None
    num_channels: int = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None
    sha512: str | None = None


class Ours(BaseModel):
    """The global keys of the `pnc` namespace."""

    model_config = ConfigDict(alias_generator=lambda name: f"pnc:{name}")

    node: NodeName | None = None
    emulated: bool = False
    scheme: SchemeName | None = None
    modulation: ModulationName | None = None
    fec: CodeRate | None = None
    decoder: DecoderName | None = None
    waveform: WaveformName | None = None
    fft_size: int | None = None
    prefix_samples: int | None = None
    codeword_bits: int | None = None
    codewords: int | None = None
    nodes: int | None = None
    carrier_hz: float | None = None
    sample_rate_hz: float | None = None
    sample_count: _Count | None = None


class Capture(_Core):
    sample_start: _Count = 0
    global_index: _Count | None = None
    header_bytes: _Count = 0
    frequency: float | None = None


class _Annotation(_Core):
    sample_start: _Count = 0
    sample_count: _Count | None = None


class Metadata(BaseModel):
    """The defaults describe a raw file."""

    core: Global = Field(default=Global(), alias="global")
    ours: Ours = Field(default=Ours(), alias="global")
    captures: list[Capture] = []
    annotations: list[_Annotation] = []


def read_collection(file: IO[bytes], name: str) -> list[str]:
    """The stems of a collection's recordings. Each is listed as an object, or as [name, hash]."""
    document = _parse(file, name)
    with suppress(LookupError, TypeError):
        streams = document["collection"]["core:streams"]
        stems = [stream[0] if isinstance(stream, list) else stream["name"] for stream in streams]
        if stems and all(isinstance(stem, str) for stem in stems):
            return stems
    raise BadInput(f"{name} lists no recordings in core:streams. Name a {META_SUFFIX} file.")


def read_metadata(file: IO[bytes], name: str) -> Metadata:
    document = _parse(file, name)
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise BadInput(f'{name} has no "global" object, so it is not SigMF. Is it the right file?')
    _check_version(document["global"].get("core:extensions"), name)
    try:
        return Metadata.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        key = next(part for part in reversed(problem["loc"]) if isinstance(part, str))
        raise BadInput(
            f"{name}: {key} cannot be {problem['input']!r:.60} ({problem['msg']}). Correct it."
        ) from None


def _check_version(extensions: Any, name: str) -> None:
    for extension in extensions if isinstance(extensions, list) else []:
        if isinstance(extension, dict) and extension.get("name") == EXTENSION["name"]:
            version = str(extension.get("version"))
            if version.split(".")[0] != str(EXTENSION["version"]).split(".")[0]:
                shown = repr(version)[1:-1]
                raise BadInput(
                    f"{name} has version {shown:.40} of the pnc extension. Upgrade pnc-sdr."
                )


def _parse(file: IO[bytes], name: str) -> Any:
    """Annotations grow with the recording, so a long list of them at the end is left unread."""
    try:
        raw = file.read(_HEAD_BYTES)
        if len(raw) == _HEAD_BYTES:
            head = re.split(r',\s*"annotations"\s*:\s*\[', _text(raw), maxsplit=1)[0]
            with suppress(ValueError):
                if {"global", "captures"} <= set(document := json.loads(head + "}")):
                    return document
            raw += file.read(_MOST_BYTES + 1 - len(raw))
        if len(raw) <= _MOST_BYTES:
            return json.loads(_text(raw))
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{name} is truncated or is not JSON ({error}). Copy it again.") from None
    raise BadInput(
        f"{name} has over {_MOST_BYTES >> 20} MiB of metadata. "
        'If it is SigMF, put "annotations" after "global" and "captures".'
    )


def _text(raw: bytes) -> str:
    # Text that is not Unicode can only be in names and comments, which are not read.
    return raw.decode(json.detect_encoding(raw), errors="replace")
