"""The errors that the command line reports without a traceback."""

import errno
import os
from collections.abc import Iterable
from difflib import get_close_matches

from nest_core.errors import InputError
from nestflow.tasks.phrases import without_controls

__all__ = ["InputError", "RunError", "is_disk_full", "is_forbidden", "one_line", "suggest"]


class RunError(RuntimeError):
    """A run couldn't finish, through no fault of its input. The message names cause and mend."""


def one_line(error: BaseException) -> str:
    """Return an error's message on one line, with its type if it wasn't foreseen."""
    message = without_controls(" ".join(str(error).split()))
    is_foreseen = isinstance(error, InputError | RunError)
    return message if is_foreseen else f"{type(error).__name__}: {message[:500]}"


def is_disk_full(error: BaseException) -> bool:
    """Tell whether Python or DuckDB failed for lack of room."""
    return _has_cause(error, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def is_forbidden(error: BaseException) -> bool:
    """Tell whether Python or DuckDB failed for lack of the right to a file."""
    return _has_cause(error, errno.EACCES, errno.EPERM, errno.EROFS)


def _has_cause(error: BaseException, *causes: int) -> bool:
    return not isinstance(error, InputError) and any(os.strerror(c) in str(error) for c in causes)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return ` Did you mean "x"?` for the known word nearest to `word`, or nothing."""
    nearest = get_close_matches(word, list(known), n=1)
    return f' Did you mean "{nearest[0]}"?' if nearest else ""
