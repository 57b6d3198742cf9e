"""Controls and factors that can't be told from the units, or from each other."""

from itertools import combinations

import numpy as np

from nest_core.arrays import Floats, Integers, Mask
from nest_core.data.factor import Factor
from nest_core.data.rows import Rows
from nest_core.effects.strata import Strata
from nest_core.errors import InputError

_GLANCE = 100_000
"""The first so many rows nearly always settle whether one column follows from another."""
_IN_STEP = 0.9
"""The squared correlation with time above which a control gets a note."""
_FAR = 10.0
"""How many times farther out than nearly all others a control's values must be to get a note."""


def check_terms(rows: Rows) -> tuple[str, ...]:
    """Refuse controls and factors whose effects the rows can't show. Return notes on the rest."""
    strata, notes = Strata.of(rows), []
    if rows.period is not None and "period" in rows.factors:
        raise InputError('"period" is the name of the effects of time. Rename that column.')
    if both := sorted(rows.controls.keys() & rows.factors.keys()):
        raise InputError(f"`{both[0]}` is both a control and a factor. Keep it as one of them.")
    if np.isinf(rows.weight).any():
        raise InputError(
            "A row with a standard error of zero can't be adjusted. Leave it out, or leave out "
            "`controls` and `factors`."
        )
    varying = {}
    for name, column in rows.controls.items():
        is_known = ~np.isnan(column)
        notes += _missing(name, is_known)
        if not is_known.any() or np.ptp(column[is_known]) == 0:
            notes.append(f"`{name}` never varies, so nothing is taken out for it.")
            continue
        varying[name] = strata.within(column)
        _require_variation(name, varying[name], rows)
        notes += _far_out(name, column[is_known])
    _require_independence(varying, rows.weight)
    if varying and rows.period is not None:
        notes += _trends(varying, strata.within(rows.period.astype(float)))

    factors = {}
    for name, factor in rows.factors.items():
        is_known = factor.codes >= 0
        notes += _missing(name, is_known)
        if not is_known.any() or np.ptp(factor.codes[is_known]) == 0:
            notes.append(f"`{name}` never varies, so nothing is taken out for it.")
            continue
        factors[name] = factor.codes
        _require_crossing(name, factor, rows, strata)
    for (name, codes), (other, more) in combinations(factors.items(), 2):
        if determines(codes, more) and determines(more, codes):
            raise InputError(
                f"The factors `{name}` and `{other}` group the rows in the same way. Keep one."
            )
    return tuple(notes)


def check_groups(groups: dict[str, Factor]) -> tuple[str, ...]:
    """Return notes on the covariates that are labels."""
    return tuple(
        f"`{name}` is missing for {np.sum(group.codes < 0):,} of {len(group.codes):,} units, so "
        "those are pulled toward the average of all units."
        for name, group in groups.items()
        if np.any(group.codes < 0)
    )


def determines(codes: Integers, other: Integers) -> bool:
    """Return whether rows of one code all have one `other`, where both are known."""
    if len(codes) > _GLANCE and not determines(codes[:_GLANCE], other[:_GLANCE]):
        return False
    if not (is_known := (codes >= 0) & (other >= 0)).all():
        codes, other = codes[is_known], other[is_known]
    any_of = np.zeros(codes.max(initial=0) + 1, dtype=other.dtype)
    any_of[codes] = other
    return bool(np.all(any_of[codes] == other))


def _missing(name: str, is_known: Mask) -> list[str]:
    if is_known.all():
        return []
    return [
        f"`{name}` is missing in {np.sum(~is_known):,} of {len(is_known):,} rows. They count, "
        "with a typical value in its place."
    ]


def _require_variation(name: str, within: Floats, rows: Rows) -> None:
    if within.any():
        return
    if rows.is_treatment is not None:
        raise InputError(
            f"The control `{name}` is constant within each unit's groups, so its effect can't be "
            "told from the treatment's. If it describes the unit, move it to `covariates`; "
            "otherwise leave it out."
        )
    raise InputError(
        f"The control `{name}` is constant within each unit, so its effect can't be told from "
        "the units' own. Move it to `covariates`, which pulls units toward others like them."
    )


def _require_independence(within: dict[str, Floats], weight: Floats) -> None:
    if len(within) < 2:
        return
    table = np.array([column / np.sqrt(weight @ column**2) for column in within.values()])
    sizes, directions = np.linalg.eigh((table * weight) @ table.T)
    if sizes[0] < 1e-9:
        parts = zip(within, np.abs(directions[:, 0]), strict=True)
        *others, last = (f"`{name}`" for name, part in parts if part > 1e-3)
        raise InputError(
            f"Within units, the control {last} follows from {' and '.join(others)}, so their "
            "effects can't be told apart. Leave one of them out."
        )


def _trends(within: dict[str, Floats], time: Floats) -> list[str]:
    return [
        f"Within units, `{name}` moves in step with time, so its effect also includes any trend "
        f"that all units share. The estimates are for the average `{name}`, not for the next "
        "period's."
        for name, column in within.items()
        if (column @ time) ** 2 > _IN_STEP * (column @ column) * (time @ time)
    ]


def _far_out(name: str, values: Floats) -> list[str]:
    distance = np.abs(values - np.median(values))
    usual = np.quantile(distance[distance > 0], 0.9, method="lower")
    if np.sum(distance[distance > _FAR * usual] ** 2) <= np.sum(distance**2) / 2:
        return []
    return [
        f"A few far-out values of `{name}`, such as {values[distance.argmax()]:g}, decide its "
        "effect. Blank them if they stand for a missing value, or else use its logarithm."
    ]


def _require_crossing(name: str, factor: Factor, rows: Rows, strata: Strata) -> None:
    if determines(rows.unit, factor.codes):
        raise InputError(
            f"Each unit has just one label of the factor `{name}`, so its effect can't be told "
            "from the units' own. Move it to `covariates`, which pulls units toward their own "
            "kind."
        )
    if determines(factor.codes, rows.unit):
        advice = "Leave it out, or combine the rows of each label into one."
        if rows.is_treatment is not None:
            advice = "If it pairs the rows, estimate the mean of the pairs' differences instead."
        raise InputError(
            f"Each label of the factor `{name}` is seen in one unit only, so taking it out would "
            f"take out the units' own differences. {advice}"
        )
    if rows.is_treatment is not None and (
        determines(factor.codes, strata.code % 2) or determines(strata.code, factor.codes)
    ):
        raise InputError(
            f"The effect of the factor `{name}` can't be told from the treatment's. That needs a "
            "label seen in both groups, and a unit with two labels in one group. Leave it out."
        )
