"""A commented study file for a data file, tried before it is handed over."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from nestflow.tasks.checking import describe, trial_ingest
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.families import FAMILIES
from nestflow.tasks.ingest.files import name_of
from nestflow.tasks.ingest.plausibility import likely_codes, likely_percent
from nestflow.tasks.init.choices import ASKED, Doubt, Guess, Reply
from nestflow.tasks.init.columns import sample_columns, words_of
from nestflow.tasks.init.guessing import guess
from nestflow.tasks.init.hints import hints
from nestflow.tasks.init.namesakes import merged_namesakes
from nestflow.tasks.init.preview import cautions, raw_values, sentence
from nestflow.tasks.init.rendering import guessed_lines, hint_line, render
from nestflow.tasks.init.vocabulary import SUBTOTAL
from nestflow.tasks.phrases import listed, quoted
from nestflow.tasks.readers import Wanted, open_table
from nestflow.tasks.study import InputFile, Study, parse_study
from nestflow.tasks.study.inputs import describe as about
from nestflow.tasks.study.models import safe_name
from nestflow.tasks.study.protection import is_among

_PACKED = (".gz", ".bz2", ".xz", ".zip")
_READING_KEYS = ("sheet", "table", "block", "encoding", "header_row")

Ask = Callable[[Doubt], Reply]


@dataclass(frozen=True)
class WrittenStudy:
    """A study file that has been written.

    Attributes:
        meaning: a sentence on what will be estimated, and a few units' raw values.
        guesses: its lines that were guessed, each with the reason.
        suggestions: its comments that hold a key which looks likely.
        findings: what reading the data with it gave.
        fault: why it doesn't run yet, if so.
    """

    path: Path
    meaning: list[str]
    guesses: list[str]
    suggestions: list[str]
    findings: list[str]
    warnings: tuple[str, ...] = ()
    fault: str | None = None


def draft_study(
    data: Path, out: Path | None, *, force: bool = False, ask: Ask | None = None, **given: Any
) -> WrittenStudy:
    """Write a study for a data file, by default in the current folder.

    `given` holds the keys that are known beforehand, such as `sheet` or `unit`. Where the file
    leaves a role in doubt, `ask` is called; without it nothing is written, and the error lists
    the candidates.
    """
    stem = Path(data.stem).stem if data.suffix.lower() in _PACKED else data.stem
    out = (out or Path(f"{safe_name(stem)}.toml")).absolute()
    if is_among(out, [data]) or out.is_dir() or _holds_data(out):
        raise InputError(f"{name_of(out)} can't be the study file. Choose another with --out.")
    if out.exists() and not force:
        raise InputError(f"{name_of(out)} exists. Pass --force to replace it, or choose an --out.")
    given = {key: value for key, value in given.items() if value is not None}
    if (family := given.get("family", "normal")) not in FAMILIES:
        raise InputError(
            f"--family can't be {quoted(family)}. It is one of {listed(list(FAMILIES))}."
            + suggest(family, FAMILIES)
        )
    found = _read(data, given, ask)
    likely = hints(found)
    findings: list[str] = []
    warnings: tuple[str, ...] = ()
    fault = None
    try:
        findings, warnings = _try(found, data, out)
    except InputError as error:
        fault = str(error)
    warnings += (*cautions(found), *merged_namesakes(found))
    likely = [hint for hint in likely if hint.key not in found.keys]
    try:
        out.write_text(render(found, likely, data, out), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}. Choose another --out.") from None
    meaning, suggestions = [sentence(found), *raw_values(found)], list(map(hint_line, likely))
    return WrittenStudy(out, meaning, guessed_lines(found), suggestions, findings, warnings, fault)


def _holds_data(path: Path) -> bool:
    """Tell whether a file is anything but a study file, which alone --force may replace."""
    if path.suffix.lower() == ".toml" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            tomllib.loads(file.read(2**20).decode("utf-8-sig"))
    except (OSError, ValueError):
        return True
    return False


def _read(data: Path, given: dict[str, Any], ask: Ask | None) -> Guess:
    """Guess at a file, again after each answer."""
    opened = None
    while True:
        reading = {key: given[key] for key in _READING_KEYS if key in given}
        settings = _settings(reading)
        try:
            if settings != opened:
                table, opened = open_table(data, settings, Wanted()), settings
                columns = sample_columns(table)
            found = guess(table, columns, given, words_of(data.name.split(".")[0]))
        except InputError as error:
            if not (ask and isinstance(error, Doubt)):
                raise InputError(f"{name_of(data)}: {error}") from None
            given = {**given, **ask(error).keys}
            continue
        if table.block:
            found.keys["block"] = table.block, "the closing prices, of the header's two rows"
        found.keys |= {key: (value, ASKED) for key, value in reading.items()}
        return found


def _settings(reading: dict[str, Any]) -> InputFile:
    try:
        return InputFile(**reading)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        option = f"--{key.replace('_', '-')}"
        raise InputError(f"{option} can't be {reading[key]!r}. {about(InputFile, key)}") from None


def _try(found: Guess, data: Path, out: Path) -> tuple[list[str], tuple[str, ...]]:
    """Read the data as guessed, again each time that the values themselves suggest a key."""
    while True:
        study = parse_study(render(found, [], data, out), out)
        with trial_ingest(study) as (connection, ingested):
            is_refined = _refine(found, connection, study, ingested.loads[0].load_id)
            if not (is_refined or _exclude_subtotals(found, ingested.warnings)):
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


def _exclude_subtotals(found: Guess, warnings: tuple[str, ...]) -> bool:
    """Take the fix that a warning names, where the rows are called totals as well as being sums."""
    for advice in re.findall(r"exclude = \{.*\}", "\n".join(warnings)):
        with suppress(tomllib.TOMLDecodeError):
            [(name, marks)] = tomllib.loads(advice)["exclude"].items()
            is_sure = name in found.table.names and all(re.fullmatch(SUBTOTAL, m) for m in marks)
            if is_sure and "exclude" not in found.keys:
                found.keys["exclude"] = {name: marks}, "these rows are the sums of others"
                return True
    return False
