"""MkDocs hooks that make the README the site's home page, and its last table the navigation."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

README = Path(__file__).parents[1] / "README.md"


def home_page() -> str:
    return README.read_text("utf-8").replace("](docs/", "](")


def on_config(config: MkDocsConfig) -> None:
    config.nav = [{"Overview": "index.md"}]
    for step, cell in re.findall(r"^\| ([^|]+) \| (\[.+\)) \|$", home_page(), re.M):
        links = re.findall(r"\[([^]]+)\]\(([^)]+)\)", cell)
        config.nav.append({step: [{title: page} for title, page in links]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    files.append(File.generated(config, "index.md", content=home_page()))


def on_page_markdown(markdown: str, **_: object) -> str:
    """GitHub needs a bar escaped in a table's code, where MkDocs would print the backslash."""
    return markdown.replace(r"\|", "|")
