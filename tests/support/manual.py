"""The manual's pages, and the fenced blocks in them."""

import re
import textwrap
import tomllib
from typing import NamedTuple

from support.source import ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
_FENCED = re.compile(r"^ *(`{3,}|~{3,})(.*?)\n(.*?)^ *\1", re.M | re.S)


class Block(NamedTuple):
    """A fenced block. `section` is the last heading of the second level above it."""

    page: str
    section: str
    kind: str
    text: str


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(name):
    """Return every fenced block of a page, whatever its language, fence or indent."""
    text, found = (ROOT / name).read_text(), []
    for match in _FENCED.finditer(text):
        *_, section = "", *re.findall(r"^## (.*)", text[: match.start()], re.M)
        found.append(Block(name, section, match[2].strip(), textwrap.dedent(match[3])))
    return found


def prose(page):
    """Return a page without its fenced blocks."""
    return _FENCED.sub("", page.read_text())
