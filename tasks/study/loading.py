"""From a study file to a `Study`, or to one message that says what to mend."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.sources.secrets import conceal, expand, without_secrets
from nestflow.tasks.study.consistency import contradictions
from nestflow.tasks.study.fields import Section
from nestflow.tasks.study.inputs import RiskFree, Source, describe
from nestflow.tasks.study.models import Evaluate, Model, Notify, Runner, Schedule, Sides, Study

SECTIONS: dict[str, type[Section]] = {
    "": Study,
    "source": Source,
    "risk_free": RiskFree,
    "contrast": Sides,
    "model": Model,
    "evaluate": Evaluate,
    "schedule": Schedule,
    "runner": Runner,
    "notify": Notify,
}
_MAX_BYTES = 2**20
_BACKSLASH = (
    "A backslash between double quotes starts an escape: write paths with / or in single quotes."
)


def load_study(path: str | Path) -> Study:
    """Read a study file, refusing one that couldn't run."""
    path = Path(path).expanduser().absolute()
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Can't read the study file {path}: {error.strerror}. "
            "Check its path, or write one with `nestflow init DATA_FILE`."
        ) from None
    if len(content) > _MAX_BYTES or path.suffix.lower() in (".csv", ".gz", ".xlsx", ".duckdb"):
        raise InputError(
            f"{path.name} looks like data, not a study file. Write one with `nestflow init`."
        )
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return parse_study(content.decode("utf-16" if is_utf16 else "utf-8-sig"), path)
    except UnicodeDecodeError:
        raise InputError(f"{path.name} isn't UTF-8 text. Save it as UTF-8.") from None


def parse_study(text: str, path: Path) -> Study:
    """Return the study that this text would describe if it were the file at `path`."""
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        fault = conceal(_explain_toml(error, text), text)
        raise InputError(f"{path.name} isn't valid TOML: {fault}") from None
    try:
        return build_study(keys, path)
    except InputError as error:
        raise InputError(f"{path.name}: {conceal(str(error), text)}") from None


def build_study(keys: dict[str, Any], path: Path) -> Study:
    """Return the study that these keys and sections would describe in a file at `path`."""
    try:
        study = Study.model_validate(
            {**expand(keys), "path": path}, context={"folder": path.parent}
        )
    except ValidationError as error:
        raise InputError(_explain(error, keys)) from None
    if "path" in keys:
        raise InputError(_unknown_key("", "path"))
    if any(re.search(r"[\b\t\n\f\r]", str(p)) for p in (*study.source.path, study.results)):
        raise InputError(f"A path holds a control character. {_BACKSLASH}")
    for message in contradictions(study):
        raise InputError(message)
    return study


def keys_of(section: str) -> list[str]:
    """Return the keys that users may write in a section, or at the top for ""."""
    return [key for key in SECTIONS[section].model_fields if section or key != "path"]


def _explain_toml(error: tomllib.TOMLDecodeError, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[int(found[1]) - 1 if found else -1 :][:1]
    written = "".join(line).strip()
    if "\\" in written:
        advice = _BACKSLASH
    elif re.search("[“”‘’]", written):
        advice = 'Use straight quotes (") in place of curly ones.'
    elif re.search("overwrite|twice", str(error)):
        advice = "Give each key and each [section] once."
    else:
        advice = 'Write key = value, with text in quotes ("fund"), and true or false in lower case.'
    # A token may be anywhere in an address, and in a broken line nothing says where it ends.
    written = re.sub(r"(?<=://).*|(?<=^url)\b.*", "…", written)
    return f"{error}, in {written[:100]!r}. {advice}"


def _explain(error: ValidationError, keys: dict[str, Any]) -> str:
    # A misspelt key is the cause of the missing one that comes with it.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    place = [str(part) for part in fault["loc"]]
    section, key = place[:2] if place[0] in SECTIONS and len(place) > 1 else ("", place[0])
    if fault["type"] == "extra_forbidden":
        return _unknown_key(section, key)
    about = describe(SECTIONS[section], key)
    if key in SECTIONS and not section:
        return f"The study needs [{key}] on a line of its own, with its keys below. {about}"
    if fault["type"] == "missing":
        return f"[{section}] needs `{key}`. {about}"
    given = (keys[section] if section else keys).get(key)
    written = without_secrets(json.dumps(given, default=str, ensure_ascii=False))[:100]
    if key == "url" and given:
        written = "written that way"
    if isinstance(given, str) and re.fullmatch(r"[-\d.]+|true|false", given):
        about += " Write it without quotes."
    return f"{f'[{section}] ' if section else ''}`{key}` can't be {written}. {about}"


def _unknown_key(section: str, key: str) -> str:
    def where(name: str) -> str:
        return f"in [{name}]" if name else "at the top of the file"

    if homes := [name for name in SECTIONS if key in keys_of(name)]:
        return f"The key `{key}` belongs {where(homes[0])}, not {where(section)}."
    known = keys_of(section)
    advice = suggest(key.lower(), known) or f" The keys there are {', '.join(known)}."
    return f"There is no key `{key}` {where(section)}.{advice}"
