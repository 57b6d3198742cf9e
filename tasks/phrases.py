"""Pieces of messages."""

import re
from collections.abc import Sequence

_CONTROLS = re.compile(r"(?!\r\n)[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on or hide."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def without_controls(text: str) -> str:
    """Spell out only what a terminal would act on, and keep lines, tabs and any script's marks."""
    return _CONTROLS.sub(lambda found: printable(found[0]), text)


def quoted(text: str, limit: int = 80) -> str:
    """Quote text from a user's file, shortened and safe to print."""
    return f'"{printable(text[:limit])}{"…" if len(text) > limit else ""}"'


def listed(texts: Sequence[str], limit: int = 30) -> str:
    """Quote the first few texts and count the rest."""
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(map(quoted, texts[:limit])) + more


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
