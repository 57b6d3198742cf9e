"""Values written as "env:NAME", and keeping what is secret out of messages."""

import os
import re
from typing import Any

from nestflow.tasks.errors import InputError

REFERENCE = re.compile(r"env:([A-Za-z_][A-Za-z0-9_]*)")
ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_READ_WHEN_USED = ("url", "query")


def reveal(text: str) -> str:
    """Return the variable that "env:NAME" stands for, or any other text as it is."""
    if not (reference := REFERENCE.fullmatch(text)):
        return text
    if not (value := os.environ.get(reference[1], "").strip()):
        raise InputError(
            f'The environment variable {reference[1]}, for "{text}", isn\'t set. '
            "Set it where nestflow runs."
        )
    return value


def is_remote(entry: Any) -> bool:
    """Tell whether an entry of `path` is an address, or a variable that is yet to be read."""
    return isinstance(entry, str) and bool(ADDRESS.match(entry) or REFERENCE.fullmatch(entry))


def expand(value: Any, key: str = "") -> Any:
    """Return a study file's keys with each "env:NAME" filled in, but for those that hold secrets.

    Addresses and queries are revealed only where they are used. So a study never holds them, and
    its results can be read by someone who lacks them.
    """
    if isinstance(value, dict):
        return {name: expand(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [expand(each, key) for each in value]
    if not isinstance(value, str) or not REFERENCE.fullmatch(value) or key in _READ_WHEN_USED:
        return value
    found = os.environ.get(value.removeprefix("env:"), "").strip()
    return value if key == "path" and (not found or "://" in found) else reveal(value)


def conceal(message: str, written: str) -> str:
    """Put "env:NAME" back in a message, for each variable that the text `written` refers to."""
    for name in REFERENCE.findall(written):
        if value := os.environ.get(name, "").strip():
            message = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", f"env:{name}", message)
    return without_secrets(message)


def without_secrets(text: str) -> str:
    """Drop the user, the password and the query string from each address in a text."""
    # A password may hold an unescaped / or @, so everything up to the last @ goes.
    text = re.sub(r"(?<=://)([^/@\s]*:\S*|[^/\s]*)@", "", text)
    return re.sub(r"(://[^\s?]*)\?[^\s'\"]*", r"\1", text)


def shown(address: str) -> str:
    """Return an address, as written in the study file, in the form that may be stored."""
    return without_secrets(address.replace(" ", "%20"))
