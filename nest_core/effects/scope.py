"""Which methods and families have their effects taken out here, and which can have none."""

from nest_core.data.rows import Rows
from nest_core.data.sample import Sample, Settings
from nest_core.effects.checks import check_groups, check_terms
from nest_core.effects.fitted import FittedEffects
from nest_core.errors import InputError


def adds_up(rows: Rows) -> bool:
    """Return whether effects simply add to the rows' values, and to the target."""
    family = rows.family
    return family.effect_scale is None and not (family.is_ratio or family.is_positive)


def fit_effects(
    sample: Sample, method: str, settings: Settings
) -> tuple[FittedEffects, Sample, tuple[str, ...]]:
    """Return the effects to take out before `method` runs, the adjusted sample, and notes.

    The estimators of counts fit their own, on the logit or log scale.
    """
    family, history = sample.summary.family, sample.history
    fits_offsets = method == "auto" and family.blend == "counts"
    notes = check_groups(sample.summary.groups)
    if history is not None and (history.controls or history.factors):
        if not (fits_offsets or adds_up(history)):
            raise InputError(_refusal(history, method))
        notes = check_terms(history.latest(sample.window)) + notes
    if fits_offsets or family.prior == "counts":
        return FittedEffects(), sample, notes
    effects, adjusted = FittedEffects.fit(sample, settings)
    return effects, adjusted, notes + effects.notes


def _refusal(rows: Rows, method: str) -> str:
    family = rows.family
    if family.rate_of is None:
        return (
            f'The family "{family.name}" takes no `controls` or `factors`, since their effects '
            "can't be subtracted from what it estimates. Leave them out, or adjust the values "
            "first."
        )
    if rows.is_treatment is not None:
        return (
            "A contrast of counts takes no `controls` or `factors`. Leave them out, or contrast "
            'the rates themselves with the family "normal".'
        )
    return (
        f'The method "{method}" can\'t take `controls` or `factors` out of counts. '
        'Use "auto", or leave them out.'
    )
