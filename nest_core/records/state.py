"""Fitted dataclasses as JSON's own types, and back, to the bit."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")
_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def pack(value: Any) -> Any:
    """Return `value` with dataclasses as dicts and arrays as lists."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list):
        return [pack(item) for item in value]
    if is_dataclass(value):
        return {field.name: pack(getattr(value, field.name)) for field in fields(value)}
    return value


def unpack(kind: type[T], plain: Any) -> T:
    """Undo `pack` for a dataclass, going by its annotations."""
    return kind(**{name: _field(hint, plain[name]) for name, hint in _hints(kind).items()})


def _field(hint: Any, plain: Any) -> Any:
    if isinstance(plain, dict):
        return unpack(hint if isinstance(hint, type) else get_args(hint)[0], plain)
    if get_origin(hint) is list:
        return [_field(get_args(hint)[0], item) for item in plain]
    return np.array(plain, dtype=float) if isinstance(plain, list) else plain
