"""A commented study file for a data file, tried before it is handed over."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from nestflow.tasks.checking import describe, trial_ingest
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest.files import name_of
from nestflow.tasks.ingest.plausibility import likely_codes, likely_percent
from nestflow.tasks.init.guessing import Guess, guess
from nestflow.tasks.readers import Wanted, open_table
from nestflow.tasks.study import InputFile, Study, parse_study
from nestflow.tasks.study.inputs import describe as about
from nestflow.tasks.study.models import safe_name

_PACKED = (".gz", ".bz2", ".xz", ".zip")


@dataclass(frozen=True)
class WrittenStudy:
    """A study file that has been written.

    Attributes:
        guesses: its lines that were guessed, each with the reason.
        findings: what reading the data with it gave.
        fault: why it doesn't run yet, if so.
    """

    path: Path
    guesses: list[str]
    findings: list[str]
    warnings: tuple[str, ...] = ()
    fault: str | None = None


def draft_study(
    data: Path, out: Path | None, *, force: bool = False, **reading: Any
) -> WrittenStudy:
    """Write a study for a data file, by default in the current folder.

    `reading` holds keys of `[source]`, such as `sheet`, that are known beforehand.
    """
    stem = Path(data.stem).stem if data.suffix.lower() in _PACKED else data.stem
    out = (out or Path(f"{safe_name(stem)}.toml")).absolute()
    if out.resolve() == data.resolve() or out.is_dir():
        raise InputError(f"{name_of(out)} can't be the study file. Choose another with --out.")
    if out.exists() and not force:
        raise InputError(f"{name_of(out)} exists. Pass --force to replace it, or choose an --out.")
    reading = {key: value for key, value in reading.items() if value is not None}
    try:
        settings = InputFile(**reading)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        option = f"--{key.replace('_', '-')}"
        raise InputError(f"{option} can't be {reading[key]!r}. {about(InputFile, key)}") from None
    try:
        found = guess(open_table(data, settings, Wanted()))
    except InputError as error:
        raise InputError(f"{name_of(data)}: {error}") from None
    found.keys |= {key: (value, "as you asked") for key, value in reading.items()}
    findings: list[str] = []
    warnings: tuple[str, ...] = ()
    fault = None
    try:
        findings, warnings = _try(found, data, out)
    except InputError as error:
        fault = str(error)
    try:
        out.write_text(_render(found, data, out), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}. Choose another --out.") from None
    guesses = [*_source_lines(found), _family_line(found)]
    return WrittenStudy(out, guesses, findings, warnings, fault)


def _try(found: Guess, data: Path, out: Path) -> tuple[list[str], tuple[str, ...]]:
    """Read the data as guessed, again each time that the values themselves suggest a key."""
    while True:
        study = parse_study(_render(found, data, out), out)
        with trial_ingest(study) as (connection, ingested):
            if not _refine(found, connection, study, ingested.loads[0].load_id):
                return describe(connection, study, ingested), ingested.warnings


def _refine(found: Guess, connection: Connection, study: Study, load_id: int) -> bool:
    # 999 may be a real measurement, so only a warning mentions it.
    codes = [code for code in likely_codes(connection, load_id, 1) if code <= -99]
    if codes and "missing" not in found.keys:
        found.keys["missing"] = codes, "these look like codes for a missing value"
        return True
    is_returns = found.family == "sharpe" and not study.source.prices
    if is_returns and "scale" not in found.keys and likely_percent(connection):
        found.keys["scale"] = "percent", "the returns are too large to be decimals"
        return True
    return False


def _render(found: Guess, data: Path, out: Path) -> str:
    name = safe_name(out.stem)
    lines = ["# Paths start from this file's folder. `nestflow check` tries any change.", ""]
    lines.append(f"name = {_toml(name)}")
    if (out.parent / f"{name}.duckdb").resolve() == data.resolve():
        lines.append(f"results = {_toml(f'{name}_results.duckdb')}")
    lines += ["", "[source]", f"path = {_toml(_path_from(out, data))}", *_source_lines(found)]
    if found.cohort:
        lines.append(f"# cohort = {_toml(found.cohort)}  # fit each group apart")
    if "time" in found.keys and "layout" in found.keys:
        lines.append('# scale = "percent"  # if 1.5 means 1.5%')
    if found.family == "sharpe":
        lines += ["", "# [risk_free]", "# rate = 0.04", '# per = "year"']
    lines += ["", "[model]", _family_line(found)]
    lines.append('# methods = ["auto", "nest"]  # the first is the primary')
    lines.append("# min_replicates = 5  # units with fewer are listed, not fitted")
    if "time" in found.keys:
        lines += ["", "# [evaluate]", "# holdout_last = 3  # score the methods on the last periods"]
    lines += ["", "# [schedule]", '# cron = "0 6 * * *"  # when `nestflow serve` runs it', ""]
    return "\n".join(lines)


def _source_lines(found: Guess) -> list[str]:
    return [f"{key} = {_toml(value)}  # {why}" for key, (value, why) in found.keys.items()]


def _family_line(found: Guess) -> str:
    return f"family = {_toml(found.family)}  # {found.why}"


def _path_from(out: Path, data: Path) -> str:
    """Return a relative path where the two files are near each other, so they can move together."""
    target = data.absolute().parent.resolve() / data.name
    try:
        relative = Path(os.path.relpath(target, out.parent.resolve()))
    except ValueError:  # another drive
        return target.as_posix()
    text = (relative if relative.parts.count("..") <= 2 else target).as_posix()
    return f"./{text}" if text.startswith("~") else text


def _toml(value: Any) -> str:
    """JSON's text, numbers and lists are also TOML's, once unprintable characters are escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[^ -~]", lambda c: c[0] if c[0].isprintable() else f"\\U{ord(c[0]):08x}", text)
