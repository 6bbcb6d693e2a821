"""The files that ship beside the code: block definitions, flowgraphs, configs, notebooks."""

import os
from collections.abc import Container
from contextlib import ExitStack
from pathlib import Path

from pnc_sdr.files import check_new, new_file

_PACKAGE = Path(__file__).resolve().parent
BLOCK_DEFINITIONS = _PACKAGE / "blocks" / "grc"
# A wheel carries the checkout's flowgraphs/, hw_configs/ and notebooks/ inside the package.
IS_INSTALLED = (_PACKAGE / "examples").is_dir()
EXAMPLES = _PACKAGE / "examples" if IS_INSTALLED else _PACKAGE.parent


def flowgraphs() -> list[Path]:
    return sorted((EXAMPLES / "flowgraphs").glob("*.grc"))


def notebooks() -> list[Path]:
    return sorted((EXAMPLES / "notebooks").glob("*.ipynb"))


def configs() -> list[Path]:
    return sorted((EXAMPLES / "hw_configs").glob("*.toml"))


def codes() -> list[Path]:
    return sorted((EXAMPLES / "codes").glob("*.py"))


def copy_examples(folder: Path) -> list[Path]:
    """Copy the examples into `folder`, and return the new paths."""
    originals = [*flowgraphs(), *configs(), *notebooks(), *codes()]
    return write_new({folder / path.relative_to(EXAMPLES): path.read_bytes() for path in originals})


def write_new(contents: dict[Path, bytes], replaceable: Container[Path] = ()) -> list[Path]:
    """Write all of these files, or none if one exists already or the disk is full."""
    for path in sorted(contents, key=lambda path: not os.path.lexists(path)):
        if path not in replaceable:
            check_new(path)
    with ExitStack() as publishing:
        for path, content in contents.items():
            scratch = publishing.enter_context(new_file(path, replace=path in replaceable))
            scratch.write_bytes(content)
    return list(contents)
