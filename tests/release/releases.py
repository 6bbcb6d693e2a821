"""What each release stored, and how today's results are compared with it.

A release's own commit made the files in its folder, so a failure is never cured by changing them:
dd1ba18 made v0_1/, and 00e26d2 made v0_2/. The recordings are emulated. They were cut to a burst or
a few, and most were turned into ci16. A path of the machine that made a file was taken out.
"""

import json
from pathlib import Path

import pytest

HERE = Path(__file__).parent
V0_1, V0_2 = HERE / "v0_1", HERE / "v0_2"


def each(pattern):
    """Runs a test on each stored `path` that matches, in every release."""
    paths = sorted(HERE.glob(f"v*/{pattern}"))
    assert paths, pattern
    return pytest.mark.parametrize("path", paths, ids=lambda p: p.relative_to(HERE).as_posix())


def stored(path):
    return json.loads(path.read_text("utf-8"))


def leaves(value, path=()):
    """Each value of nested dictionaries and lists, by its path."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in leaves(item, (*path, key)).items()}


def assert_kept(old, new, may_differ=()):
    """`new` may have more keys, and other values for those in `may_differ`."""
    old, new = leaves(old), leaves(new)
    assert not old.keys() - new.keys()
    fixed = [path for path in old if path[-1] not in may_differ]
    assert {path: new[path] for path in fixed} == {path: old[path] for path in fixed}
