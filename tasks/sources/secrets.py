"""Values written as "env:NAME", and keeping what is secret out of messages."""

import os
import re
from typing import Any

from nestflow.tasks.errors import InputError

REFERENCE = re.compile(r"env:([A-Za-z_][A-Za-z0-9_]*)")
ADDRESS = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_READ_WHEN_USED = ("url", "query")
_ADDRESS_IN_TEXT = re.compile(r"""://(\S*?)(?=['".,:)\]]*(?:\s|$))""")
_QUERY = re.compile(r"[?#]|[&;]\w+=")
_HOSTS = re.compile(r"(?:(?:\[[\w:.%]*\]|[^\[\]:,=&]*)(?::\d+)?(?:,|$))+")
_HIDDEN = "…"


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
    return _ADDRESS_IN_TEXT.sub(lambda found: f"://{_location(found[1])}", text)


def shown(address: str) -> str:
    """Return an address, as written in the study file, in the form that may be stored."""
    if REFERENCE.fullmatch(address):
        return address
    if scheme := ADDRESS.match(address):
        return scheme[0] + _location(re.sub(r"\s", "%20", address[scheme.end() :]))
    return _HIDDEN


def _location(address: str) -> str:
    """Return the host and path of what follows ://, or nothing of it where they are in doubt.

    People leave @, / and ? unescaped in passwords, and @ in queries, so URL parsers can't be
    trusted to tell which part is which.
    """
    mark = _QUERY.search(address)
    before, query = (address[: mark.start()], address[mark.start() :]) if mark else (address, "")
    authority, slash, _ = before.partition("/")
    if "@" in query:
        if "=" not in query.partition("@")[0]:
            # The mark is part of a password.
            return _location(query.partition("@")[2])
        if not _HOSTS.fullmatch(authority.rpartition("@")[2]) or (":" in authority and not slash):
            return _HIDDEN
    # Without a colon there is no password, and an @ after the first slash belongs to the path.
    login = (before if ":" in authority else authority).rpartition("@")
    location = before[len(login[0] + login[1]) :]
    return location if _HOSTS.fullmatch(location.partition("/")[0]) else _HIDDEN
