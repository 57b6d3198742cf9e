"""The errors that the command line reports without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from nest_core.errors import InputError

__all__ = ["InputError", "suggest"]


def suggest(word: str, known: Iterable[str]) -> str:
    """Return ` Did you mean "x"?` for the known word nearest to `word`, or nothing."""
    nearest = get_close_matches(word, list(known), n=1)
    return f' Did you mean "{nearest[0]}"?' if nearest else ""
