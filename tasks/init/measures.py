"""Tables in which several columns make one measurement, such as an estimate and its error."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nestflow.tasks.errors import InputError
from nestflow.tasks.init import relations
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, named, offers
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.evidence import is_in_title
from nestflow.tasks.phrases import quoted

Columns = Sequence[SampledColumn]

FORMS = {
    ("estimate", "standard_error"): ("known_variance", "each estimate has a standard error"),
    ("value", "standard_deviation", "count"): ("normal", "each row sums up several measurements"),
    ("estimate", "variance"): ("known_variance", "each estimate has a variance"),
    ("estimate", "lower", "upper"): ("known_variance", "each estimate has an interval"),
    ("estimate", "statistic"): ("known_variance", "each estimate has a t or z statistic"),
    ("hits", "trials"): ("binomial", "there are counts and their totals"),
    ("events", "exposure"): ("poisson", "there are counts and their exposure"),
    ("value", "shape"): ("gamma_rate", "there are columns of value and shape"),
    ("value", "rate"): ("gamma_shape", "there are columns of value and rate"),
}
"""The keys that go together, in order of preference, with their family and the reason."""
KEYS = tuple(dict.fromkeys(key for form in FORMS for key in form))
_COUNTS = ("hits", "trials", "events", "count")
_POSITIVE = ("standard_error", "standard_deviation", "variance", "exposure", "shape", "rate")


def quantities(found: Guess) -> list[SampledColumn]:
    """Return the free columns of numbers that aren't ids, dates or row numbers."""
    numbers = [c for c in found.free if c.is_numeric and not (c.is_row_number and c.is_first)]
    return [c for c in numbers if not _is_code(c)] or numbers


def _is_code(column: SampledColumn) -> bool:
    if column.is_named(f"{words.ID}|year|month|date") or not column.is_count:
        return column.is_named(f"{words.ID}|year|month|date")
    is_timed = column.is_named(words.CALENDAR) and not column.is_named(words.OUTCOME)
    is_padded = any(re.match(r"0\d", text) for text in column.levels[:50].to_pylist())
    return is_timed or is_padded or column.is_named(f"{words.UNIT}|{words.RATER}")


def as_asked(found: Guess) -> bool:
    """Complete the form that the user's flags or family begin, if they begin one."""
    given = {key for key in KEYS if key in found.roles}
    if given & {"hits", "events"}:
        given.discard("count")
    family = {"weibull": "gamma_rate"}.get(found.given.get("family", ""), found.given.get("family"))
    needed = {"standard_deviation", "count"} - given
    is_summary = "value" in given and all(fitting(key, quantities(found)) for key in needed)
    if given <= {"value", "count"} and family in (None, "normal", "sharpe") and not is_summary:
        return False
    forms = [f for f, (name, _) in FORMS.items() if given <= set(f) and family in (None, name)]
    if not forms:
        flags = [
            f"--{key.replace('_', '-')}" for key in (*sorted(given), *["family"] * bool(family))
        ]
        raise InputError(f"{' and '.join(flags)} don't go together. Leave one out.")
    numbers = quantities(found)
    form = max(forms, key=lambda f: all(key in given or fitting(key, numbers) for key in f))
    for key in form:
        if key in found.roles:
            continue
        first, numbers = found.column(form[0]), quantities(found)
        binary = first if key == "trials" and first and first.is_binary else None
        if binary and (binary.is_boolean or not fitting(key, numbers)):
            break
        able = [column for column in numbers if _can_be(key, column)]
        if key == "trials" and first:
            able = [column for column in able if relations.never_exceeds(first, column)]
        if key == "exposure":
            plain = [c for c in able if not (c.is_binary or c.is_named(words.CIRCUMSTANCE))]
            able = named(key, able) or named("trials", able) or (plain if len(plain) == 1 else [])
            if not able:
                break
        if not able:
            raise InputError(
                f"No column can be the `{key}`. Name one with --{key.replace('_', '-')}."
            )
        _take_one(found, key, fitting(key, able) or able, "it is the one that suits")
    _set_model(found, form)
    return True


def by_names(found: Guess) -> bool:
    """Choose the form whose columns are named as they usually are, if there is one."""
    numbers = quantities(found)
    family = found.given.get("family")
    for form in (form for form in list(FORMS)[:-1] if family in (None, FORMS[form][0])):
        options = {key: fitting(key, numbers) for key in form}
        if form == ("estimate", "standard_error") and len(options["standard_error"]) == 1:
            options["estimate"] = _beside(options["standard_error"][0], numbers)
        if form[0] in ("hits", "events"):
            options[form[0]] = [c for c in options[form[0]] if c not in options[form[1]]]
        if all(options.values()) and _holds(form, options, numbers):
            for key, columns in options.items():
                _take_one(found, key, columns, "by its name")
            return finish_form(found, form)
    return False


def _can_be(key: str, column: SampledColumn) -> bool:
    if key == "exposure" and column.is_named(".* (rate|ratio|percent|pct|density|dens)"):
        return False
    return column.is_count if key in _COUNTS else key not in _POSITIVE or column.known.min() >= 0


def fitting(key: str, numbers: Columns) -> list[SampledColumn]:
    """Return the columns whose names and values suit a key."""
    able = [column for column in numbers if _can_be(key, column)]
    if key not in ("hits", "trials"):
        return named(key, able)
    # Counts of several seasons stand side by side as H1, AB1, H2, AB2.
    bare = {replace(c, name=re.sub(r"(?<=[A-Z])\d$", "", c.name)): c for c in able[:100]}
    return [bare[column] for column in named(key, list(bare))]


def _beside(error: SampledColumn, numbers: Columns) -> list[SampledColumn]:
    """Return the columns that a standard error may belong to."""
    others = [column for column in numbers if column is not error]
    stem = re.sub(r"\b(se|sem|std ?err(or)?|standard error)\b", "", error.words).strip()
    same = [column for column in others if stem and column.words == stem]
    if found := same or named("estimate", others):
        return found
    plain = [c for c in others if not c.is_named(f"{words.STATISTIC}|{words.ROLES['count'][0]}")]
    return plain if len(plain) <= 6 else []


def _holds(
    form: tuple[str, ...], options: dict[str, list[SampledColumn]], numbers: Columns
) -> bool:
    """Return whether the values bear out what the names suggest."""
    first, second, *_ = (options[key][0] for key in form)
    is_specific = first.is_named(words.ROLES["estimate"][0])
    if form == ("hits", "trials"):
        has_exposure = any(column.is_named(words.ROLES["exposure"][0]) for column in numbers)
        # A row for yes and a row for no, each with how often it was seen.
        is_tally = first.is_binary and first.known.mean() > 0.3 and second.known.mean() > 5
        return not (has_exposure or is_tally) and relations.never_exceeds(first, second)
    if "lower" in form:
        upper = options["upper"][0]
        return relations.never_exceeds(second, first) and relations.never_exceeds(first, upper)
    if "statistic" in form:
        agree = np.sign(first.numbers) * np.sign(second.numbers)
        return is_specific and not second.is_count and not (agree < 0).any()
    if "variance" in form:
        # Beside a mean, a variance may be that of the measurements.
        return not first.is_named(words.ROLES["value"][0])
    return True


def _take_one(found: Guess, key: str, columns: Columns, why: str) -> None:
    if len(titled := [column for column in columns if is_in_title(found, column)]) == 1:
        columns = titled
    if len(columns) > 1:
        raise Doubt(f"Which column holds the {key.replace('_', ' ')}?", offers(key, columns))
    found.take(key, columns[0], why)


def _set_model(found: Guess, form: tuple[str, ...]) -> None:
    """Set the family, and the coverage that an interval's names give, as "lower_90" does."""
    found.set_family(*FORMS[form])
    ends = [found.roles[key][0] for key in ("lower", "upper") if key in form]
    levels = {level for end in ends for level in re.findall(r"\d+", end.name)}
    if len(levels) == 1 and (level := levels.pop()) in ("50", "68", "80", "89", "90", "99"):
        found.keys["interval_level"] = int(level) / 100, "by the columns' names"


def finish_form(found: Guess, form: tuple[str, ...]) -> bool:
    """Set the family of a form whose columns are taken, stopping at an interval around a ratio."""
    _set_model(found, form)
    if "lower" in form:
        estimate, lower, upper = (found.roles[key][0] for key in form)
        triple = estimate, lower, upper
        if relations.is_centred(triple, in_logs=True) and not relations.is_centred(triple):
            keys = {key: found.keys[key][0] for key in form}
            raise Doubt(
                f"{quoted(estimate.name)} looks like a ratio, whose interval is even only in logs. "
                "It is best to put their logs in the file. Use the three columns as they are?",
                [Reply(keys, "standard errors will be rough")],
            )
    return True
