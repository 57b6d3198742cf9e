"""A rule that was trained without the effects, extended to units as they are given."""

from dataclasses import replace

import numpy as np

from nest_core.arrays import Integers
from nest_core.data.estimates import Estimates, Rule
from nest_core.data.factor import Factor
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.effects.fitted import FittedEffects, without_kinds
from nest_core.effects.kinds import KindEffects, is_shifted
from nest_core.effects.levels import recode
from nest_core.effects.moved import moved
from nest_core.errors import InputError


def with_effects(
    rule: Rule, effects: FittedEffects, given: Sample, adjusted: Sample, settings: Settings
) -> Rule:
    """Return the rule for samples like `given`, which the effects made into `adjusted`."""

    def apply(new: Sample) -> Estimates:
        places: Integers = np.arange(len(given.summary))
        net = adjusted
        if new is not given:
            _require_terms(new, given)
            new, places = _recoded(new, given), _places(new.summary, given.summary)
            codes = places if given.members is None else np.append(given.members, -1)[places]
            net = effects.adjust(new, settings, codes)
        kinds, adjustment = effects.kinds, effects.adjustment
        estimates = rule(net) if kinds is None else _by_kind(rule, kinds, net, places)
        if adjustment is not None and (rows := new.rows) is not None:
            doubt = adjustment.shared_doubt(rows)
            estimates = moved(estimates, 0 * doubt, doubt) if doubt.any() else estimates
        return replace(
            estimates,
            effects=effects.table(given) + estimates.effects,
            statistics=net.summary,
        )

    def plain(new: Sample) -> Estimates:
        if _terms(new) - _terms(given):
            _require_terms(new, given)
        return rule(new)

    return apply if effects else plain


def _by_kind(rule: Rule, kinds: KindEffects, sample: Sample, places: Integers) -> Estimates:
    hearsay = kinds.hearsay(sample.summary, places)
    estimates = rule(without_kinds(sample, hearsay, hearsay.best))
    if not is_shifted(sample.summary):
        return estimates
    doubt = kinds.leaning(hearsay) ** 2 * hearsay.doubt * (1 - hearsay.own_share)
    return replace(moved(estimates, hearsay.best, doubt), zero_chance=None)


def _require_terms(new: Sample, given: Sample) -> None:
    ours, theirs = _terms(given), _terms(new)
    for argument, name in sorted(ours ^ theirs):
        has, lacks = "The fit had", "the new units lack"
        if (argument, name) in theirs:
            has, lacks = "The new units have", "the fit lacked"
        raise InputError(
            f"{has} `{name}` among the `{argument}`, and {lacks} it. Build both the same way."
        )


def _terms(sample: Sample) -> set[tuple[str, str]]:
    names = {"covariates": list(sample.summary.groups)}
    if (rows := sample.history) is not None:
        names |= {"controls": list(rows.controls), "factors": list(rows.factors)}
    return {(argument, name) for argument in names for name in names[argument]}


def _recoded(new: Sample, given: Sample) -> Sample:
    """Return `new` with its labels coded as they were in the fit."""

    def like(columns: dict[str, Factor], fitted: dict[str, Factor]) -> dict[str, Factor]:
        return {name: recode(column, fitted[name].levels) for name, column in columns.items()}

    history, groups = new.history, like(new.summary.groups, given.summary.groups)
    if history is not None:
        factors = like(history.factors, given.history.factors) if given.history else {}
        history = replace(
            history, factors=factors, groups=like(history.groups, given.summary.groups)
        )
    return replace(new, summary=new.summary.replace(groups=groups), history=history)


def _places(new: Summary, fitted: Summary) -> Integers:
    """Return each unit's place in the fit, if its name and data are the same there; or else -1."""

    def identities(units: Summary) -> list[tuple[object, ...]]:
        columns = (units.unit, np.nan_to_num(units.mean), units.weight, units.count)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    place = {identity: index for index, identity in enumerate(identities(fitted))}
    return np.array([place.get(identity, -1) for identity in identities(new)])
