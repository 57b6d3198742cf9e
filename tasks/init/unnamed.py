"""Measurements of several columns that only their values give away."""

from itertools import permutations

from nestflow.tasks.init import relations
from nestflow.tasks.init import vocabulary as words
from nestflow.tasks.init.choices import Doubt, Guess, Reply, named, offers
from nestflow.tasks.init.ids import Likeness, likeness
from nestflow.tasks.init.measures import Columns, finish_form, quantities
from nestflow.tasks.phrases import quoted


def by_values(found: Guess) -> bool:
    """Choose the form that the columns' values show, if there is one."""
    numbers = [c for c in quantities(found) if not c.is_named(words.CIRCUMSTANCE)]
    if any(c.is_named(f"{words.OUTCOME}|{words.PRICES[1]}") and c.words != "y" for c in numbers):
        return False
    for triple in relations.intervals([c for c in numbers if not c.is_named(words.EXTREME)]):
        return _take_all(found, ("estimate", "lower", "upper"), triple, "an interval's ends match")
    return _by_ratio(found, numbers) or _counts_by_values(found, numbers)


def _by_ratio(found: Guess, numbers: Columns) -> bool:
    """Take two columns whose ratio is a third: a rate's counts, or a z statistic's parts."""
    readings = []
    for top, bottom, quotient in relations.ratios(numbers):
        why = f"{quoted(quotient.name)} is the ratio of the two"
        if top.known.min() < 0 < top.known.max() and not bottom.is_count:
            readings.append(({"estimate": top, "standard_error": bottom}, why))
        are_counts = top.is_count and bottom.is_count and not quotient.is_count
        if are_counts and relations.never_exceeds(top, bottom):
            readings.append(({"hits": top, "trials": bottom}, why))
    if len(readings) == 1 and len(numbers) <= 6:
        [(roles, why)] = readings
        return _take_all(found, tuple(roles), list(roles.values()), why)
    if readings:
        answers = [Reply({k: c.reference for k, c in one.items()}, why) for one, why in readings]
        raise Doubt("What is measured?", answers + offers("value", numbers))
    return False


def _counts_by_values(found: Guess, numbers: Columns) -> bool:
    counts = [column for column in numbers if column.is_count and not column.is_binary]
    if len(numbers) > 6 or len(found.sampled[0].codes) < relations.ENOUGH_ROWS:
        return False
    totals = [column for column in counts if named("trials", [column])]
    pairs = [
        (part, whole)
        for part, whole in permutations(counts, 2)
        if part.distinct > 1 and not part.is_laid_out and relations.never_exceeds(part, whole)
        if whole in totals or (not totals and relations.grows_with(part, whole))
    ]
    is_hinted = bool(totals or named("hits", [part for part, _ in pairs]))
    # Where a unit has several rows, one such column alone may be the measurement.
    has_ids = any(c.repeats == 1 and likeness(c) > Likeness.ROW_NUMBER for c in found.sampled)
    if len(pairs) == 1 and (is_hinted or has_ids):
        part, whole = pairs[0]
        if len(numbers) == 2 or (totals and relations.grows_with(part, whole)):
            # For rare events the two agree, and an unknown total may be a span of time.
            is_rare = not totals and part.known.mean() < 0.02 * whole.known.mean()
            form = ("events", "exposure") if is_rare else ("hits", "trials")
            why = "whole numbers, of which one never exceeds the other"
            return _take_all(found, form, pairs[0], why)
    if pairs and is_hinted:
        answers = [
            Reply({"hits": part.reference, "trials": whole.reference}, "a count out of a total")
            for part, whole in pairs
        ]
        raise Doubt("What is measured?", answers + offers("value", numbers))
    return False


def _take_all(found: Guess, form: tuple[str, ...], columns: Columns, why: str) -> bool:
    for key, column in zip(form, columns, strict=True):
        found.take(key, column, why)
    return finish_form(found, form)
