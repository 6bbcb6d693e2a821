"""The manual's commands, examples, links and names. The tutorial has a test of its own."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from pnc_sdr.cli.main import app
from pnc_sdr.config import load_config
from pnc_sdr.experiments.sweeps import outputs
from tests.support import HANG_S, ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
# These install things, open windows or run this very suite, and are tested elsewhere.
NOT_HERE = re.compile(r"tools/|pnc-sdr grc$")


def by_name(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def smaller(line):
    """The same command on less data: the first of each list, and few frames."""
    line = re.sub(r"head -c \d+", "head -c 2000", line)
    line = re.sub(r"(--[\w-]+ [^\s,:]+)[,:]\S+", r"\1", line)
    line = re.sub(r"(for \w+ in \w+)[^;]*", r"\1", line)
    line = re.sub(r"--frame-bits \d+", "--frame-bits 64", line)
    if line.startswith("pnc-sdr sweep"):
        return line + " --snr 10 --frames 2 --runs 1 --workers 1"
    return line + " --seeds 1" * line.startswith("pnc-sdr network gain")


def run_line(line):
    if re.match(r"pnc-sdr (sweep|plot|network|decode|config)", line):  # spares a start-up each
        assert not app(shlex.split(line, comments=True)[1:], standalone_mode=False)
        return
    if re.fullmatch(r"pnc-sdr [^;|&<>$*]*", line):  # with no shell, it starts warm
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.returncode == 0, result.stderr
        return
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", line], env=env, check=True, timeout=HANG_S)


@by_name(
    [p for p in PAGES if p.name != "tutorial.md" and re.search("```(sh|py|toml)", p.read_text())]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Drawing takes most of a small sweep's time, and the sweep's own tests cover it.
    monkeypatch.setattr(outputs, "_pictures", lambda *_: {"png": b"", "pdf": b""})
    for language, text in FENCE.findall(page.read_text()):
        if language == "sh":
            for line in text.splitlines():
                if not NOT_HERE.search(line):
                    run_line(smaller(line))
        elif language == "python":
            Path("example.py").write_text(text)
            subprocess.run([sys.executable, "example.py"], check=True, timeout=HANG_S)
        elif language == "toml":
            Path("example.toml").write_text(text)
            assert load_config("example.toml") != load_config()


@by_name(PAGES)
def test_every_command_and_option_that_is_named_exists(page):
    for line in re.findall(
        r"(?:^|`|do )(?:pnc-sdr|tools/run) ([a-z][^`\n;]*)", page.read_text(), re.M
    ):
        command, words = typer.main.get_command(app), line.split("#")[0].split()
        while hasattr(command, "commands") and words:
            command = command.commands[words.pop(0)]
        known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= known | {"--help"}, line


@by_name(PAGES)
def test_every_link_leads_somewhere(page):
    text = FENCE.sub("", page.read_text())
    for target, _, anchor in (
        t.partition("#") for t in re.findall(r'(?:\]\(|src=")([^)":]+)[)"]', text)
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
        ]


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in PAGES[0].read_text()] == []
