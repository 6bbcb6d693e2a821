"""What describes the package outside pyproject.toml, and the rule that no test may skip."""

import re
import shutil
import subprocess
import sys

import yaml
from packaging.requirements import Requirement

from pnc_sdr import __version__
from tests.support import HANG_S, ROOT

if sys.version_info < (3, 11):
    import tomli as tomllib
else:
    import tomllib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
RECIPE = yaml.safe_load((ROOT / ".conda/recipe/recipe.yaml").read_text())
CONDA_NAMES = {"matplotlib": "matplotlib-base", "soundfile": "pysoundfile", "soxr": "soxr-python"}


def test_the_conda_package_has_every_dependency():
    for wanted in map(Requirement, PROJECT["dependencies"] + EXTRAS["pluto"]):
        line = f"{CONDA_NAMES.get(wanted.name, wanted.name)} {wanted.specifier}".strip()
        assert line in RECIPE["requirements"]["run"]


def test_the_dev_extra_has_the_others():
    assert set(EXTRAS["pluto"] + EXTRAS["cluster"]) <= set(EXTRAS["dev"])


def test_the_recipe_and_the_manifests_agree():
    manifest = yaml.safe_load((ROOT / "MANIFEST.yml").read_text())
    assert RECIPE["package"]["version"] == manifest["version"] == __version__
    head, description = (ROOT / "MANIFEST.md").read_text().split("---\n")
    older = yaml.safe_load(head) | {"description": description.strip()}
    assert older.pop("gr_supported_version") == f"v{manifest['gr_supported_version'][0]}"
    assert older.items() <= manifest.items()


def test_nothing_tells_pip_to_fetch_our_name_which_we_do_not_own():
    patterns = ("*.md", "*.toml", "docs/*.md", "pnc_sdr/**/*.py")
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        found = re.findall(r"(?<!/)pnc-sdr\[|pip install ['\"]?pnc-sdr(?! ?@)", path.read_text())
        assert not found, path


def test_a_skip_fails_the_run_only_when_asked(tmp_path):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text("import pytest\ndef test_it(): pytest.skip('no reason')")
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", tmp_path]
    for options, status in (([], 0), (["--no-skips"], 1)):
        result = subprocess.run(command + options, cwd=ROOT, capture_output=True, timeout=HANG_S)
        assert result.returncode == status and b"1 skipped" in result.stdout
