"""A rule that was trained without the effects, extended to units as they are given."""

from dataclasses import replace
from functools import partial

import numpy as np

from nest_core.arrays import Integers
from nest_core.data.sample import Sample, Settings
from nest_core.data.summary import Summary
from nest_core.effects.fitted import FittedEffects, without_kinds
from nest_core.effects.kinds import Kinds, is_shifted
from nest_core.effects.moved import moved
from nest_core.errors import InputError
from nest_core.methods.method import Estimates, Rule
from nest_core.results.tuning import Effect
from nest_core.results.verdict import chance_of_spread


def with_effects(
    rule: Rule, effects: FittedEffects, given: Sample, adjusted: Sample, settings: Settings
) -> Rule:
    """Return the rule for samples like `given`, which the effects made into `adjusted`."""

    def apply(new: Sample) -> Estimates:
        places: Integers = np.arange(len(given.summary))
        net = adjusted
        if new is not given:
            _require_terms(new, given)
            places = _places(new.summary, given.summary)
            codes = places if given.members is None else np.append(given.members, -1)[places]
            net = effects.adjust(new, settings, codes)
        estimates = (
            rule(net) if effects.kinds is None else _by_kind(rule, effects.kinds, net, places)
        )
        own: tuple[Effect, ...] = ()
        if (adjustment := effects.adjustment) is not None and (rows := new.rows) is not None:
            own = adjustment.effects
            if (doubt := adjustment.shared_doubt(rows)).any():
                estimates = moved(estimates, 0 * doubt, doubt)
        units = net.summary
        units = units.take((units.weight > 0) & (units.n_replicates >= settings.min_replicates))
        test = partial(_chance_of_spread, effects.kinds, estimates, units)
        return replace(estimates, effects=own + estimates.effects, chance_of_spread=test)

    def plain(new: Sample) -> Estimates:
        if _terms(new) - _terms(given):
            _require_terms(new, given)
        return rule(new)

    return apply if effects else plain


def _by_kind(rule: Rule, kinds: Kinds, sample: Sample, places: Integers) -> Estimates:
    hearsay = kinds.hearsay(sample.summary, places)
    estimates = rule(without_kinds(sample, hearsay, hearsay.best))
    if is_shifted(sample.summary):
        doubt = kinds.leaning(hearsay) ** 2 * hearsay.doubt * (1 - hearsay.own_share)
        estimates = moved(estimates, hearsay.best, doubt)
    elif sample.summary.family.rate_of:
        # They were fitted on the model's scale, and those of counts are read as on the link.
        return estimates
    own = tuple(effect for levels in kinds.columns for effect in levels.effects)
    return replace(estimates, effects=own + estimates.effects)


def _chance_of_spread(kinds: Kinds | None, estimates: Estimates, adjusted: Summary) -> float:
    if estimates.chance_of_spread is None:
        return chance_of_spread(adjusted)
    # The rule's own test saw only the differences within kinds.
    kinds_differ = kinds is not None and any(levels.variance for levels in kinds.columns)
    return min(estimates.chance_of_spread(), chance_of_spread(adjusted) if kinds_differ else 1)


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


def _places(new: Summary, fitted: Summary) -> Integers:
    """Return each unit's place in the fit, if its name and data are the same there; or else -1."""

    def identities(units: Summary) -> list[tuple[object, ...]]:
        columns = (units.unit, np.nan_to_num(units.mean), units.weight, units.count)
        return list(zip(*(column.tolist() for column in columns), strict=True))

    place = {identity: index for index, identity in enumerate(identities(fitted))}
    return np.array([place.get(identity, -1) for identity in identities(new)])
