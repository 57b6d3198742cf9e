"""Bring the repository's files that the manual links to into the site, the README as its home."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    others = ["CHANGELOG.md", "LICENSE", "benchmarks/studies/*.toml"]
    paths = {str(path.relative_to(ROOT)): path for each in others for path in ROOT.glob(each)}
    for name, path in {"index.md": ROOT / "README.md", **paths}.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Mend the links that cross between the repository's root and docs/, which are one here."""
    return re.sub(r"\]\((?:docs/|\.\./(?=benchmarks/|CHANGELOG))", "](", markdown)
