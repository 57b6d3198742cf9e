"""The HTML templates, in which users' text stays text."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from nestflow.tasks.phrases import counted, printable
from nestflow.tasks.report.numbers import whole


def resource(name: str) -> str:
    """Return the text of a file beside this one."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


_ENVIRONMENT = Environment(
    loader=FunctionLoader(resource),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: printable(value) if type(value) is str else value,
)
_ENVIRONMENT.filters |= {
    "counted": counted,
    "commas": whole,
    "file_name": lambda path: Path(path).name,
}


def fill_template(name: str, /, **context: Any) -> str:
    """Return a template, filled in."""
    return _ENVIRONMENT.get_template(name).render(context)
