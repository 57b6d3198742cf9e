"""A study from Python keywords, and messages that speak of those in place of TOML."""

import os
import re
from pathlib import Path
from typing import Any

from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.study.loading import build_study, keys_of
from nestflow.tasks.study.models import Study

_FLAT = ("source", "contrast", "model", "evaluate")
"""The sections whose keys are keywords by themselves."""
_DICTS = {
    "risk_free": '{"rate": 0.04, "per": "year"}',
    "contrast": '{"control": "A", "treatment": "B"}',
}
_SECTION = r"\[(?:source|model|evaluate|runner)\]"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_REWRITES: tuple[tuple[str, str], ...] = (
    (rf"(?: in| to| of) {_SECTION}", ""),
    (rf"{_SECTION} needs", "The call needs"),
    (rf"{_SECTION} has", "The call has"),
    (rf"{_SECTION} ", ""),
    (r"the `control` and `treatment` of a \[contrast\]", "`control` and `treatment`"),
    (r"\[contrast\] (?=`)", ""),
    (r"\[contrast\]", "A contrast"),
    (r"\[risk_free\] (`\w+`)", r"\1 of `risk_free`"),
    (r"\[risk_free\]", "`risk_free`"),
    (r"(?<=[a-z]) = true\b", "=True"),
    (r"(?<=[a-z]) = false\b", "=False"),
    (r"\{ ([\w-]+) = ", r'{"\1": '),
    (r"\{ (\0) = ", r"{\1: "),
    (r"\] \}", "]}"),
    (r"\b([a-z_]+) = (?=[\0\[{\d-])", r"\1="),
    (r"true or false(?=\.)", "True or False"),
    (r"the study names", "the call names"),
    (r"the study file's folder", "the current folder"),
)


def from_keywords(keywords: dict[str, Any], path: Path) -> Study:
    """Return the study of the data at `path` that these keys describe, whatever their sections.

    `risk_free` and `contrast` may be dicts of their sections' keys. Other paths start from the
    current folder, and None stands for the default.
    """
    keys: dict[str, Any] = {"source": {"path": str(path)}}
    homes = {key: section for section in ("", *_FLAT) for key in keys_of(section)}
    for key in ("path", "schedule", "runner", "notify", *_FLAT):
        homes.pop(key, None)
    homes["contrast"] = ""
    for key, value in keywords.items():
        if key not in homes:
            advice = suggest(key.lower(), homes) or f" The keywords are {', '.join(homes)}."
            raise InputError(f"There is no keyword `{key}`.{advice}")
        if key in _DICTS and not isinstance(value, dict | None):
            raise InputError(f"`{key}` takes a dict, such as {_DICTS[key]}.")
        if value is not None:
            place = keys.setdefault(homes[key], {}) if homes[key] else keys
            place[key] = _plain(value)
    try:
        return build_study(keys, Path.cwd() / "estimate.toml")
    except InputError as error:
        raise InputError(in_keywords(str(error))) from None


def in_keywords(message: str) -> str:
    """Rewrite a message about a study file for someone who called a function.

    >>> in_keywords('"x = true" is odd. Add dated_columns = true to [source], or set sheet = "a".')
    '"x = true" is odd. Add dated_columns=True, or set sheet="a".'
    """
    # Quoted text may be the user's own, so a null character holds its place meanwhile.
    quotes = iter(re.findall(_QUOTED, message))
    message = re.sub(_QUOTED, "\0", message.replace("\0", ""))
    for pattern, replacement in _REWRITES:
        message = re.sub(pattern, replacement, message)
    return re.sub("\0", lambda _: next(quotes), message)


def _plain(value: Any) -> Any:
    """Return a value as TOML would have given it."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | set | range):
        return [
            _plain(item) for item in (sorted(value, key=str) if isinstance(value, set) else value)
        ]
    return value
