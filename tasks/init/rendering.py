"""A reading of a table as the text of a study file."""

import json
import os
import re
from pathlib import Path
from typing import Any

from nestflow.tasks.init.choices import ASKED, Guess
from nestflow.tasks.init.hints import Hint
from nestflow.tasks.init.preview import sentence
from nestflow.tasks.study.models import safe_name


def render(found: Guess, hints: list[Hint], data: Path, out: Path) -> str:
    """Return the study file that is to stand at `out`."""
    name = safe_name(out.stem)
    lines = [f"# {sentence(found)}"]
    lines += ["# Paths start from this file's folder. `nestflow check` tries any change.", ""]
    lines.append(f"name = {_toml(name)}")
    if (out.parent / f"{name}.duckdb").resolve() == data.resolve():
        lines.append(f"results = {_toml(f'{name}_results.duckdb')}")
    lines += ["", "[source]", f"path = {_toml(_path_from(out, data))}", *_source_lines(found)]
    lines += [f"# {hint_line(hint)}" for hint in hints if hint.section == "source"]
    if found.contrast:
        lines += ["", "[contrast]", *_contrast_lines(found)]
    if found.family == "sharpe":
        lines += ["", "# [risk_free]", "# rate = 0.04", '# per = "year"']
    lines += ["", "[model]", *_model_lines(found)]
    lines += [f"# {hint_line(hint)}" for hint in hints if hint.section == "model"]
    lines.append('# methods = ["auto", "nest"]  # the first is the primary')
    lines.append("# min_replicates = 5  # units with fewer measurements get no estimate")
    if {"time", "dated_columns"} & set(found.keys):
        lines += ["", "# [evaluate]", "# holdout_last = 3  # score the methods on the last periods"]
    lines += ["", "# [schedule]", '# cron = "0 6 * * *"  # when `nestflow serve` runs it', ""]
    return "\n".join(lines)


def guessed_lines(found: Guess) -> list[str]:
    """Return the lines of the study file that say how the table is read, each with its reason."""
    return [*_source_lines(found), *_contrast_lines(found), *_model_lines(found)]


def hint_line(hint: Hint) -> str:
    """Return a suggestion as a line of the study file."""
    return _line(hint.key, hint.value, hint.why)


def _source_lines(found: Guess) -> list[str]:
    return [_line(key, value, why) for key, (value, why) in found.keys.items()]


def _contrast_lines(found: Guess) -> list[str]:
    sides = found.contrast.items()
    return [
        _line(side, one, ASKED if side in found.given else "by its name") for side, one in sides
    ]


def _model_lines(found: Guess) -> list[str]:
    better = [_line("better", found.given["better"], ASKED)] if "better" in found.given else []
    return [_line("family", found.family, found.why), *better]


def _line(key: str, value: Any, why: str) -> str:
    return f"{key} = {_toml(value)}  # {why}"


def _path_from(out: Path, data: Path) -> str:
    """Return a relative path where the two files are near each other, so they can move together."""
    target = data.absolute().parent.resolve() / data.name
    try:
        relative = Path(os.path.relpath(target, out.parent.resolve()))
    except ValueError:  # another drive
        return target.as_posix()
    text = (relative if relative.parts.count("..") <= 2 else target).as_posix()
    return f"./{text}" if text.startswith(("~", "env:")) else text


def _toml(value: Any) -> str:
    """JSON's text, numbers and lists are also TOML's, once unprintable characters are escaped."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(one)}' for key, one in value.items())} }}"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[^ -~]", lambda c: c[0] if c[0].isprintable() else f"\\U{ord(c[0]):08x}", text)
