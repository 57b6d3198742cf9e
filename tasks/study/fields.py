"""The kinds of value that the study file's keys take."""

import glob
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from nestflow.tasks.sources.secrets import ADDRESS, REFERENCE, is_remote

T = TypeVar("T")


class Section(BaseModel):
    """A table of the study file. A key's docstring is its description in messages and docs."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Let one value stand for a list of one."""
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def resolve(value: Any, info: ValidationInfo) -> Any:
    """Read a path from the study file's folder."""
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        return value
    return _folder(info) / Path(value).expanduser()


def _resolve_pattern(value: Any, info: ValidationInfo) -> Any:
    if is_remote(value):
        return value
    path = resolve(value, info)
    if not isinstance(value, str) or not isinstance(path, Path):
        return path
    with suppress(OSError):
        if path.exists():
            return literal_pattern(path)
    return literal_pattern(_folder(info)) / Path(value).expanduser()


def literal_pattern(path: Path) -> Path:
    """Return the glob that matches this path alone, whatever brackets or stars it holds."""
    return Path(glob.escape(str(path)))


def _folder(info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path.cwd())


Text = Annotated[str, Field(min_length=1)]
Count = Annotated[int, Field(ge=1, le=2**31 - 1)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(gt=0, lt=1)]
Column = Text | Count
"""A column's name, or its position counted from 1."""
OneOrMore = Annotated[tuple[T, ...], BeforeValidator(as_tuple)]
Cells = Annotated[OneOrMore[str | bool | int | float], Field(min_length=1)]
"""What a column's cells may hold: a text, a number, true or false, or a list of them."""
Address = Annotated[str, Field(pattern=f"^({ADDRESS.pattern}|{REFERENCE.pattern}$)")]
"""A URL, or "env:NAME" for one that is read only when it is used."""
Pattern = Annotated[Path | Address, BeforeValidator(_resolve_pattern)]
