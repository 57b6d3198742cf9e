"""Each family's binding: its columns in the study file, and its transforms in SQL."""

from dataclasses import replace

import nest_core.families
from nestflow.tasks.binding import Binding

__all__ = ["FAMILIES", "Binding"]


def _gamma(name: str, known: str, value: str, weight: str, target: str, variance: str) -> Binding:
    faults = (
        *((f"{column} <= 0", f"the {column} isn't above zero") for column in ("value", known)),
        (f"{value} not between 1e-150 and 1e150", "the value is too extreme to compute with"),
    )
    return Binding(name, ("value", known), (), value, weight, faults, "false", target, variance)


_COUNT_FAULTS = (
    ("count < 0", "the count is negative"),
    ("count <> floor(count)", "the count isn't a whole number"),
    ("count > 1e12", "the count is over the limit of a trillion (give totals instead)"),
)


def _repeated(form: Binding) -> Binding:
    """Return the form in which a row occurred `count` times, as in a table of frequencies."""
    return replace(
        form,
        columns=(*form.columns, "count"),
        faults=(*form.faults, *_COUNT_FAULTS),
        is_empty=f"{form.is_empty} or count = 0",
        weight=f"{form.weight} * count",
        multiplicity="count",
        checks=tuple(check for check in form.checks if check != "subtotal_rows"),
    )


def _surprise(count: str, rate: str) -> str:
    return f"if({count} > 0, {count} * ln({count} / (exposure * {rate})), 0)"


_RATE = "1 / mean", "1 / (fitted_mean * fitted_mean * total_weight)"
"""A rate's variance is about its square over the total shape."""

_NORMAL = Binding(
    "normal",
    ("value",),
    optional_columns=("weight",),
    weight="weight",
    faults=(("weight < 0", "the weight is negative"),),
    is_empty="weight = 0",
    takes_returns=True,
    scaled=("value",),
    checks=("weights_like_counts", "subtotal_rows"),
    takes_contrast=True,
    takes_effects=True,
    adjusts_contrasts=True,
)
_COUNTED = replace(
    _NORMAL,
    columns=("value", "count"),
    weight="weight * count",
    multiplicity="count",
    faults=(*_NORMAL.faults, *_COUNT_FAULTS),
    is_empty="weight * count = 0",
    checks=("counted_means",),
)
_SUMMARISED = replace(
    _COUNTED,
    columns=("value", "count", "standard_deviation"),
    squares="if(count > 1, weight * (count - 1) * standard_deviation * standard_deviation, 0)",
    faults=(*_COUNTED.faults, ("standard_deviation < 0", "the standard deviation is negative")),
    may_be_missing=(("standard_deviation", "count = 1"),),
    scaled=("value", "standard_deviation"),
    checks=(),
)

_EXACT_OR_PLAIN = ("auto", "raw", "grand_mean", "last_period")
_ARCSINE = "asin(sqrt((hits + 0.25) / (trials + 0.5)))"
_BINOMIAL = Binding(
    "binomial",
    ("hits", "trials"),
    value=_ARCSINE,
    weight="4 * trials",
    faults=(
        ("hits < 0 or trials < 0", "a count is negative"),
        ("hits > trials", "there are more hits than trials"),
        ("hits <> floor(hits) or trials <> floor(trials)", "a count isn't a whole number"),
    ),
    is_empty="trials = 0",
    target=_ARCSINE,
    target_variance="1 / (4 * trials)",
    tallies=("hits", "trials"),
    checks=("few_trials", "subtotal_rows"),
    takes_contrast=True,
    takes_effects=True,
    adjusting_methods=_EXACT_OR_PLAIN,
    deviance=f"2 * ({_surprise('events', 'estimate')} + "
    f"{_surprise('(exposure - events)', '(1 - estimate)')})",
)
_ONE_TRIAL = replace(
    _BINOMIAL,
    columns=("hits",),
    optional_columns=("trials",),
    faults=(("hits not in (0, 1)", "the hits aren't 0 or 1 (if out of several, set `trials`)"),),
    checks=("few_trials",),
)

_POISSON = Binding(
    "poisson",
    ("events",),
    optional_columns=("exposure",),
    value="events / exposure",
    weight="exposure",
    faults=(
        ("events < 0", "a count is negative"),
        ("events <> floor(events)", "a count isn't a whole number"),
        ("exposure < 0", "the exposure is negative"),
        ("events > 0 and exposure = 0", "there are events, but the exposure is zero"),
        ("events > 1e150 * exposure", "the rate is too extreme to compute with"),
    ),
    is_empty="exposure = 0",
    target_variance="cohort_mean / total_weight",
    takes_effects=True,
    adjusting_methods=_EXACT_OR_PLAIN,
    deviance=f"2 * ({_surprise('events', 'estimate')} - events + exposure * estimate)",
    tallies=("events",),
    checks=("subtotal_rows",),
)

_KNOWN = Binding(
    "known_variance",
    ("estimate", "standard_error"),
    value="estimate",
    weight="if(standard_error = 0, 'infinity'::double, pow(standard_error, -2))",
    faults=(("standard_error < 0", "the standard error is negative"),),
    target_variance="1 / total_weight",
    is_scored="total_weight > 0",
    may_be_infinite=("standard_error",),
    takes_effects=True,
    scaled=("estimate", "standard_error"),
)
_KNOWN_OTHERWISE = (
    replace(
        _KNOWN,
        columns=("estimate", "variance"),
        weight="if(variance = 0, 'infinity'::double, 1 / variance)",
        faults=(("variance < 0", "the variance is negative"),),
        may_be_infinite=("variance",),
        scaled=("estimate", "variance", "variance"),
    ),
    # An interval reaches `z` standard errors each way, by the study's `interval_level`.
    replace(
        _KNOWN,
        columns=("estimate", "lower", "upper"),
        weight="if(lower = upper, 'infinity'::double, pow((upper - lower) / (2 * z), -2))",
        faults=(
            ("lower > upper", "the lower end is above the upper"),
            ("estimate not between lower and upper", "the estimate is outside its interval"),
        ),
        may_be_infinite=("lower", "upper"),
        scaled=("estimate", "lower", "upper"),
        doubts=(
            (
                "abs(upper + lower - 2 * estimate) > 0.15 * (upper - lower)",
                "the estimate isn't in the middle of its interval. If these are ratios, such as "
                "odds ratios, give the logarithms of all three columns",
            ),
        ),
    ),
    replace(
        _KNOWN,
        columns=("estimate", "statistic"),
        weight="pow(statistic / estimate, 2)",
        faults=(("estimate * statistic < 0", "the estimate and its statistic differ in sign"),),
        is_empty="estimate * statistic = 0",
        scaled=("estimate",),
    ),
)

FAMILIES = {
    binding.name: binding
    for binding in (
        replace(_NORMAL, alternatives=(_COUNTED, _SUMMARISED)),
        replace(_BINOMIAL, alternatives=(_ONE_TRIAL, _repeated(_BINOMIAL), _repeated(_ONE_TRIAL))),
        replace(_POISSON, alternatives=(_repeated(_POISSON),)),
        Binding(
            "sharpe",
            ("value",),
            target="mean / sqrt(variance)",
            target_variance="1 / n_replicates",
            is_scored="n_replicates >= 3 and sqrt(variance * n_replicates / total_weight) > "
            f"{nest_core.families.FAMILIES['sharpe'].rounding_noise} * abs(mean)",
            takes_returns=True,
            scaled=("value",),
            checks=("odd_returns", "repeated_periods", "steady_prices"),
        ),
        replace(_KNOWN, alternatives=_KNOWN_OTHERWISE),
        _gamma("gamma_rate", "shape", "value / shape", "shape", *_RATE),
        _gamma("gamma_shape", "rate", "value * rate", "1", "mean", "fitted_mean / total_weight"),
        _gamma("weibull", "shape", "pow(value, shape)", "1", *_RATE),
    )
}
