"""Which one column of a long table is the measurement, and of what kind."""

import numpy as np

from nestflow.tasks.errors import InputError
from nestflow.tasks.init import relations
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, named, offers
from nestflow.tasks.init.columns import SampledColumn
from nestflow.tasks.init.ids import REPEATED
from nestflow.tasks.init.measures import quantities
from nestflow.tasks.init.outcomes import Promise, likeliest_first, promises, shortlist
from nestflow.tasks.phrases import listed, quoted

SHARPE = 'these look like returns; "normal" gives their means'
_UNITS_TRIED = 20


def choose_value(found: Guess, also: list[Reply]) -> None:
    """Take the measurement and choose its family. `also` are answers to offer in a doubt."""
    unit = found.roles["unit"][0]
    if "value" not in found.roles:
        _choose_column(found, unit, also)
    value, is_free = found.roles["value"][0], "family" not in found.given
    found.set_family(found.family, found.why)
    if "time" in found.roles and (value.is_named(words.RETURNS) or _are_prices(found, value, unit)):
        found.set_family("sharpe", SHARPE)
    elif is_free and value.is_binary and value.distinct > 1 and "weight" not in found.roles:
        found.take("hits", value, found.keys["value"][1])
        found.drop("value")
        found.set_family("binomial", "each row is one trial, which succeeds or fails")


def _choose_column(found: Guess, unit: SampledColumn, also: list[Reply]) -> None:
    numbers = quantities(found)
    if not numbers:
        raise InputError(f"None of the columns {listed(found.table.names)} holds measurements.")
    if _take_tally(found, unit, numbers):
        return
    ranks = promises(found, numbers)
    top, best = max(ranks.values()), shortlist(found, ranks)
    if "time" in found.roles:
        market = ([c for c in numbers if c.is_named(p)] for p in (words.RETURNS, *words.PRICES))
        best = next(filter(None, market), best)
    weights = named("weight", numbers) if len(numbers) > 1 else []
    if unit.repeats < REPEATED and len(numbers) == 2:
        # A unit's one value is then a mean, as sure as the number behind it.
        counts = [column for column in numbers if column.is_count]
        weights = weights or named("count", counts) or named("trials", counts)
    if len(best) == 2 and weights and not weights[0].is_named("weight|wt"):
        best = [column for column in best if column not in weights] or best
    if len(best) > 1 or (ranks[best[0]] <= Promise.CIRCUMSTANCE and len(numbers) > 1):
        question = "Which column is the measurement?"
        if unit.repeats < REPEATED:
            question = (
                "Each unit has one row, and its columns look like neither repeated measurements, "
                f"an estimate and its error, nor a count and its total. {question}"
            )
        raise Doubt(question, also + offers("value", likeliest_first(found, ranks)))
    worded = [c for c in found.free if not c.is_numeric and c.is_named(words.OUTCOME)]
    is_design = top <= Promise.CIRCUMSTANCE and relations.is_set_by_design(best[0], unit)
    if is_design:
        worded += [c for c in found.free if _is_answer(c, unit)]
    if worded and top < Promise.NAMED and (len(numbers) > 1 or is_design):
        raise Doubt(
            f"{quoted(worded[0].name)} looks like the outcome, but holds words. To use it, write "
            "it as numbers, or as yes and no. Or is another column the measurement?",
            offers("value", dict.fromkeys([*best, *numbers])),
        )
    why = (
        "the one column that varies as measurements do" if len(numbers) > 1 else "the only numbers"
    )
    found.take("value", best[0], "by its name" if top == Promise.NAMED else why)
    is_plain = best[0].is_named(words.OUTCOME) or not (weights and weights[0].is_named("weight|wt"))
    is_timed_return = "time" in found.roles and best[0].is_named(words.RETURNS)
    if weights and weights != best and is_plain and not is_timed_return and _is_normal(found):
        found.take("weight", weights[0], "by its name")


def _is_answer(column: SampledColumn, unit: SampledColumn) -> bool:
    """Return whether a column holds a few words that change within units, and by no design."""
    is_few = not column.is_numeric and 1 < column.distinct <= 7
    return is_few and not (column.is_trait_of(unit) or column.is_laid_out)


def _is_normal(found: Guess) -> bool:
    return found.given.get("family", "normal") == "normal" and "weight" not in found.roles


def _take_tally(found: Guess, unit: SampledColumn, numbers: list[SampledColumn]) -> bool:
    """Take a table with a row for each unit and grade, and how often that grade was given."""
    counts = named("count", [column for column in numbers if column.is_count])
    grades = [column for column in numbers if column not in counts and column.distinct <= 21]
    if len(counts) != 1 or len(numbers) != 2 or not grades or unit.repeats < REPEATED:
        return False
    is_tally = (
        grades[0].is_binary
        or grades[0].is_named(words.OUTCOME)
        or counts[0].is_named("votes|freq|frequency")
    )
    if not is_tally or not _is_normal(found):
        return False
    found.take("value", grades[0], "the same few values for every unit")
    found.take("count", counts[0], "how often each value was seen")
    return True


def _are_prices(found: Guess, value: SampledColumn, unit: SampledColumn) -> bool:
    if found.given.get("prices"):
        return True
    if found.given.get("family", "sharpe") != "sharpe":
        return False
    is_quote = any(map(value.is_named, words.PRICES))
    if not is_quote:
        is_security = unit.is_named(words.SECURITY) or "family" in found.given
        is_named = value.is_named(words.PRICE)
        series = [value.numbers[unit.codes == code] for code in range(unit.distinct)[:_UNITS_TRIED]]
        wander = np.mean([relations.wanders(one) for one in series]) > 0.5
        if not (is_security and (is_named or wander)):
            if is_named and wander:
                raise price_doubt(f"Is {quoted(value.name)} the price of an investment?")
            return False
    found.keys["prices"] = True, "these are price levels, to be turned into returns"
    return True


def price_doubt(question: str) -> Doubt:
    """Return the question of whether levels are to be turned into returns."""
    return Doubt(
        question,
        [
            Reply({"prices": True}, "yes: estimate Sharpe ratios of the returns"),
            Reply({"family": "normal"}, "no: estimate the mean level"),
        ],
    )
