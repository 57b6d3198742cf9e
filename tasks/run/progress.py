"""Telling of long work: a bar at a terminal, and plain lines elsewhere.

Work reports to a logger, so it needn't know who listens, and says nothing where nobody does.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_log = logging.getLogger("nestflow.progress")


def say(message: str) -> None:
    """Report a line that should stay."""
    _log.info(message)


def begin(activity: str) -> None:
    """Report what is being done now."""
    _log.debug(activity, extra={"bar": {"description": activity}})


def advance(share: float) -> None:
    """Report how much of the work is done, from 0 to 1."""
    _log.debug(f"{share:.0%} done", extra={"bar": {"completed": share, "total": 1}})


class _BarHandler(logging.Handler):
    def __init__(self, bars: "Progress", has_lines: bool) -> None:
        super().__init__()
        self._bars, self._has_lines = bars, has_lines
        self._bar = bars.add_task("starting", total=None)

    def emit(self, record: logging.LogRecord) -> None:
        if changes := getattr(record, "bar", None):
            self._bars.update(self._bar, **changes)
        elif self._has_lines:
            self._bars.console.out(record.getMessage(), highlight=False)


@contextmanager
def showing_bar(*, has_lines: bool = True) -> Iterator[None]:
    """Show a bar below the lines, and take it away after, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    console = Console(stderr=True)
    if not (console.is_interactive and console.file.isatty()):
        yield
        return
    activity = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
    columns = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), activity)
    before = _log.handlers, _log.level, _log.propagate
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        _log.handlers, _log.propagate = [_BarHandler(bars, has_lines)], False
        _log.setLevel(logging.DEBUG)
        try:
            yield
        finally:
            _log.handlers, level, _log.propagate = before
            _log.setLevel(level)
