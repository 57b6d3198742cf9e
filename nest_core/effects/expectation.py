"""Putting effects back, to compare adjusted estimates with rows as they were measured."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.effects.levels import look_up
from nest_core.records.tuning import Effect

_LINKS = {"log odds": (logit, expit), "log rate": (np.log, np.exp)}


def expected(rows: Rows, target: Floats, effects: Iterable[Effect]) -> Floats:
    """Return the value to expect of each unit's `rows`, on the model's scale.

    The effects of the rows' controls and factors are added to `target`, the units' estimates on
    that scale. A missing value or a new level adds nothing, nor do periods and covariates. A unit
    without rows keeps its estimate.

    >>> from nest_core import Replicates
    >>> rows = Replicates([0, 1], [0, 0], factors={"rater": ["kind", "new"]}).rows
    >>> expected(rows, np.array([3.0, 3.0]), [Effect("rater", "kind", 0.5)])
    array([3.5, 3. ])
    """
    offset, family = _offsets(rows, tuple(effects)), rows.family
    if not offset.any():
        return target
    if family.effect_scale is None:
        move = replace(rows, value=offset).summarise().mean
        return target + np.where(np.isfinite(move), move, 0)
    link, inverse = _LINKS[family.effect_scale]
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = inverse(link(family.to_user(target))[rows.unit] + offset)
        pooled = rows.total(rows.weight * rate) / rows.total(rows.weight)
    return np.where(rows.count > 0, family.from_user(pooled), target)


def _offsets(rows: Rows, effects: tuple[Effect, ...]) -> Floats:
    offset = np.zeros(len(rows.unit))
    for effect in effects:
        if (control := rows.controls.get(effect.term)) is None:
            continue
        if effect.centre is None:
            # A method may give the rows that lack a control an effect of their own.
            offset += effect.estimate * np.isnan(control)
        else:
            offset += effect.estimate * np.nan_to_num(control - effect.centre)
    for name, factor in rows.factors.items():
        known = {e.level: e.estimate for e in effects if e.term == name and e.level is not None}
        offset += look_up(factor, known)
    return offset
