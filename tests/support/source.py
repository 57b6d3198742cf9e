"""The project's own modules and files."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = {
    "nest_core": "nest_core",
    "sql": "nestflow.sql",
    "tasks": "nestflow.tasks",
    "flows": "nestflow.flows",
    # Last, since its name begins the three before it.
    "nestflow": "nestflow",
}


def modules():
    """Return each module's path by its importable name."""
    found = {}
    for folder, package in PACKAGES.items():
        for path in sorted((ROOT / folder).rglob("*.py")):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            found[".".join((package, *parts)).removesuffix(".__init__")] = path
    return found
