"""`nestflow.estimate`: a whole run in one call, in a folder that is gone afterwards."""

import os
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

from nestflow.tasks.errors import InputError, RunError
from nestflow.tasks.phrases import counted
from nestflow.tasks.run.estimation import Estimation
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.run.frames import write_frame
from nestflow.tasks.run.keywords import Column, Columns, Keywords
from nestflow.tasks.run.order import execute
from nestflow.tasks.run.progress import showing_bar
from nestflow.tasks.sources.secrets import is_remote
from nestflow.tasks.study import Study
from nestflow.tasks.study.keywords import from_keywords, in_keywords
from nestflow.tasks.study.models import safe_name


class _CallExecutor(Executor):
    """Keeps the warnings, worded for someone who wrote no study file."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, message: str) -> str:
        self.warnings.append(in_keywords(message))
        return self.warnings[-1]


def estimate(frame: Any, **keywords: Unpack[Keywords]) -> Estimation:
    """Estimate each unit's true value from its noisy rows, as `nestflow run` would.

    It needs no server, and leaves no file unless `results` names one.

    Args:
        frame: a pandas, polars or Arrow table, or the path or glob of any file that nestflow reads.
        keywords: the study file's keys, whatever their sections. Most calls need `unit` and one of
            `value`, `hits` with `trials`, `events` with `exposure`, or `estimate` with
            `standard_error`. `time`, `cohort`, `label`, `factors` and `better` are the next.

    Raises:
        InputError: the data or the keywords are wrong. The message says how to mend them.

    >>> import pandas as pd
    >>> shots = pd.DataFrame({"player": ["a", "b"], "made": [3, 40], "taken": [4, 100]})
    >>> done = estimate(shots, unit="player", hits="made", trials="taken")
    >>> list(done.predictions.unit)
    ['a', 'b']
    """
    executor = _CallExecutor()
    with TemporaryDirectory(prefix="nestflow-") as folder:
        study = _study(frame, dict(keywords), Path(folder))
        try:
            with showing_bar(has_lines=False):
                finished = execute(study, executor)
        except (InputError, RunError) as error:
            kind = InputError if isinstance(error, InputError) else RunError
            raise kind(in_keywords(str(error))) from None
        done = Estimation(finished.results.read_bytes())
    if missing := int(done.query("select sum(rows_missing) as n from loads where is_current").n[0]):
        executor.warn(f"Left out {counted(missing, 'row')} with a missing value or nothing to add.")
    for message in filter(None, (*executor.warnings, finished.error)):
        warnings.warn(message, stacklevel=2)
    return done


def _study(frame: Any, keywords: dict[str, Any], folder: Path) -> Study:
    defaults = {"name": "estimate", "results": folder / "results.duckdb"}
    if isinstance(frame, str | os.PathLike):
        # As text, since a Path would drop a slash from an address.
        path: Any = os.fspath(frame)
        # An address may hold a secret.
        if not is_remote(frame):
            defaults["name"] = safe_name(Path(frame).name.partition(".")[0].strip("*?-_"))
    else:
        # Messages name the file, so its name reads well in them.
        names = write_frame(frame, path := folder / "The frame")
        for key, kind in Keywords.__annotations__.items():
            if kind in (Column, Columns) and key in keywords and key not in ("sheet", "block"):
                keywords[key] = _by_name(keywords[key], names)
    rates = keywords.get("risk_free")
    if isinstance(rates, dict) and not isinstance(rates.get("path", ""), str | os.PathLike | list):
        write_frame(rates["path"], folder / "The frame of rates")
        keywords["risk_free"] = rates | {"path": folder / "The frame of rates"}
    given = {key: value for key, value in keywords.items() if value is not None}
    return from_keywords(defaults | given, path)


def _by_name(column: Any, names: list[str]) -> Any:
    """Read a number as a column's name where one has it, as pandas does, and not as a position."""
    if isinstance(column, list | tuple):
        return [_by_name(each, names) for each in column]
    return str(column) if str(column) in names else column
