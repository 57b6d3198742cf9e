"""Tables that are nearly a known one, whose columns would else pass for replicates."""

from itertools import permutations

import numpy as np

from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, named, offers
from nestflow.tasks.init.measures import Columns, finish_form, fitting, quantities
from nestflow.tasks.phrases import listed, quoted


def complete(found: Guess) -> bool:
    """Take successes and failures whose sum is a column too, or ask about what is lacking."""
    numbers = quantities(found)
    _doubt_uncertainty(numbers)
    if not (pair := _successes_and_failures(numbers)):
        return False
    hits, misses = pair
    for total in (column for column in numbers if column not in pair):
        if np.mean(hits.numbers + misses.numbers == total.numbers) > 0.9:
            found.take("hits", hits, "by its name")
            found.take("trials", total, "it is the sum of the successes and the failures")
            return finish_form(found, ("hits", "trials"))
    raise Doubt(
        f"{listed([hits.name, misses.name])} look like successes and failures. For a rate, add "
        "their sum as a column. Or is one column the measurement?",
        offers("value", numbers),
    )


def _doubt_uncertainty(numbers: Columns) -> None:
    """Stop at an estimate beside something that is not quite its standard error."""
    # Among very many columns, a mean and a spread are seldom of one thing.
    estimates = named("estimate", numbers) if len(numbers) <= 20 else []
    for key, spread in (("standard_error", "standard_deviation"), ("variance", "variance")):
        if estimates and (spreads := fitting(spread, numbers)) and not spreads[0].is_count:
            keys = {"estimate": estimates[0].reference, key: spreads[0].reference}
            raise Doubt(
                f"Is {quoted(spreads[0].name)} the uncertainty of {quoted(estimates[0].name)}? If "
                "it is the spread of single measurements, nestflow needs it as a standard "
                "deviation, with a column of how many there were.",
                [Reply(keys, "it is"), Reply({"value": estimates[0].reference}, "leave it out")],
            )
    tests = [column for column in numbers if column.is_named("f|lr") and column.known.min() >= 0]
    if estimates and tests and estimates[0].is_named(words.ROLES["estimate"][0]):
        estimate, test = quoted(estimates[0].name), quoted(tests[0].name)
        raise Doubt(
            f"{estimate} has no standard error. If {test} tests it alone, add a column named z: "
            f"the square root of {test}, with the sign of {estimate}. Or go without?",
            [Reply({"value": estimates[0].reference}, "its uncertainty is left out")],
        )


def _successes_and_failures(numbers: Columns) -> Columns:
    """Return two counts whose names are opposites, such as W and L or agree and disagree."""
    counts = [column for column in numbers if column.is_count and not column.is_binary][:100]
    hits, misses = fitting("hits", counts), [c for c in counts if c.is_named(words.FAILURES)]
    if hits and misses:
        return [hits[0], misses[0]]
    for one, other in permutations(counts, 2):
        negated = (f"{prefix}{one.words}" for prefix in ("un", "dis", "non", "non ", "not "))
        if other.words in (words.OPPOSITES.get(one.words), *negated):
            return [one, other]
    return []
