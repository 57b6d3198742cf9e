"""Each family's binding: its columns in the study file, and its transforms in SQL."""

from dataclasses import dataclass

import nest_core.families


@dataclass(frozen=True)
class Binding:
    """How the database treats the rows of the `nest_core` family of the same name.

    `value`, `weight`, `faults` and `is_empty` are SQL over a row's numbers, named by their keys.
    `target`, `target_variance` and `is_scored` are SQL over `paired` in metrics/targets.sql.

    Attributes:
        columns: the `[source]` keys that it needs. The first holds the measurement.
        faults: conditions that make a row impossible, each with the reason that users see.
        is_empty: the condition under which a row carries no information.
        target: a unit's held-out value, which `target_variance` gives the noise of.
        may_be_infinite: the columns in which infinity means something.
        takes_returns: whether `prices` and `[risk_free]` apply.
        scaled: the columns that `scale = "percent"` divides by 100.
        tallies: columns of whole numbers, which are kept beside the value.
        checks: the functions of `ingest.plausibility` that look over its rows.
    """

    name: str
    columns: tuple[str, ...]
    optional_columns: tuple[str, ...] = ()
    value: str = "value"
    weight: str = "1"
    faults: tuple[tuple[str, str], ...] = ()
    is_empty: str = "false"
    target: str = "mean"
    target_variance: str = "moderated_variance / total_weight"
    is_scored: str = "true"
    may_be_infinite: tuple[str, ...] = ()
    takes_returns: bool = False
    scaled: tuple[str, ...] = ()
    tallies: tuple[str, ...] = ()
    checks: tuple[str, ...] = ()

    @property
    def model(self) -> nest_core.families.Family:
        """The same family, as the estimators see it."""
        return nest_core.families.FAMILIES[self.name]

    @property
    def all_columns(self) -> tuple[str, ...]:
        """The `[source]` keys that it needs or may take."""
        return self.columns + self.optional_columns


def _gamma(name: str, known: str, value: str, weight: str, target: str, variance: str) -> Binding:
    faults = (
        *((f"{column} <= 0", f"the {column} isn't above zero") for column in ("value", known)),
        (f"{value} not between 1e-150 and 1e150", "the value is too extreme to compute with"),
    )
    return Binding(name, ("value", known), (), value, weight, faults, "false", target, variance)


_RATE = "1 / mean", "1 / (fitted_mean * fitted_mean * total_weight)"
"""A rate's variance is about its square over the total shape."""

FAMILIES = {
    binding.name: binding
    for binding in (
        Binding(
            "normal",
            ("value",),
            optional_columns=("weight",),
            weight="weight",
            faults=(("weight < 0", "the weight is negative"),),
            is_empty="weight = 0",
            takes_returns=True,
            scaled=("value",),
        ),
        Binding(
            "binomial",
            ("hits", "trials"),
            value="asin(sqrt((hits + 0.25) / (trials + 0.5)))",
            weight="4 * trials",
            faults=(
                ("hits < 0 or trials < 0", "a count is negative"),
                ("hits > trials", "there are more hits than trials"),
                ("hits <> floor(hits) or trials <> floor(trials)", "a count isn't a whole number"),
            ),
            is_empty="trials = 0",
            target="asin(sqrt((hits + 0.25) / (trials + 0.5)))",
            target_variance="1 / (4 * trials)",
            tallies=("hits", "trials"),
            checks=("few_trials",),
        ),
        Binding(
            "sharpe",
            ("value",),
            target="mean / sqrt(variance)",
            target_variance="1 / n_replicates",
            is_scored="n_replicates >= 3 and sqrt(variance * n_replicates / total_weight) > "
            f"{nest_core.families.FAMILIES['sharpe'].rounding_noise} * abs(mean)",
            takes_returns=True,
            scaled=("value",),
            checks=("odd_returns", "repeated_periods"),
        ),
        Binding(
            "known_variance",
            ("estimate", "standard_error"),
            value="estimate",
            weight="if(standard_error = 0, 'infinity'::double, pow(standard_error, -2))",
            faults=(("standard_error < 0", "the standard error is negative"),),
            target_variance="1 / total_weight",
            is_scored="total_weight > 0",
            may_be_infinite=("standard_error",),
            scaled=("estimate", "standard_error"),
        ),
        _gamma("gamma_rate", "shape", "value / shape", "shape", *_RATE),
        _gamma("gamma_shape", "rate", "value * rate", "1", "mean", "fitted_mean / total_weight"),
        _gamma("weibull", "shape", "pow(value, shape)", "1", *_RATE),
    )
}
