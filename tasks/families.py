"""How each family's columns become a value and a weight on the model's scale.

The SQL fragments read the family's columns as numbers, under the names of the study file's keys.
The transforms are those of `nest_core.families`.
"""

from dataclasses import dataclass

import nest_core.families


@dataclass(frozen=True)
class Family:
    """A sampling model, as the database sees it.

    Attributes:
        columns: the `[source]` keys that it needs. The first holds the measurement.
        target: the name of the query that gives a unit's held-out target.
        faults: conditions that make a row impossible, each with the reason that users see.
        is_empty: the condition under which a row carries no information.
        may_be_infinite: the columns in which infinity means something.
        takes_returns: whether `prices` and `[risk_free]` apply.
        is_returns: whether values are sure to be returns, and are checked as such.
        is_counts: whether it has `hits` and `trials`, which are kept beside the value.
        scaled: the columns that `scale = "percent"` divides by 100.
    """

    name: str
    columns: tuple[str, ...]
    target: str
    optional_columns: tuple[str, ...] = ()
    value: str = "value"
    weight: str = "1"
    faults: tuple[tuple[str, str], ...] = ()
    is_empty: str = "false"
    may_be_infinite: tuple[str, ...] = ()
    takes_returns: bool = False
    is_returns: bool = False
    is_counts: bool = False
    scaled: tuple[str, ...] = ()

    @property
    def model(self) -> nest_core.families.Family:
        """The same family, as the estimators see it."""
        return nest_core.families.FAMILIES[self.name]

    @property
    def all_columns(self) -> tuple[str, ...]:
        """The `[source]` keys that it needs or may take."""
        return self.columns + self.optional_columns


def _positive(*columns: str) -> tuple[tuple[str, str], ...]:
    return tuple((f"{column} <= 0", f"the {column} isn't above zero") for column in columns)


def _representable(value: str) -> tuple[str, str]:
    return f"{value} not between 1e-150 and 1e150", "the value is too extreme to compute with"


_NEGATIVE_WEIGHT = ("weight < 0", "the weight is negative")

FAMILIES = {
    family.name: family
    for family in (
        Family(
            "normal",
            ("value",),
            target="mean",
            optional_columns=("weight",),
            weight="weight",
            faults=(_NEGATIVE_WEIGHT,),
            is_empty="weight = 0",
            takes_returns=True,
            scaled=("value",),
        ),
        Family(
            "binomial",
            ("hits", "trials"),
            target="binomial",
            value="asin(sqrt((hits + 0.25) / (trials + 0.5)))",
            weight="4 * trials",
            faults=(
                ("hits < 0 or trials < 0", "a count is negative"),
                ("hits > trials", "there are more hits than trials"),
                ("hits <> floor(hits) or trials <> floor(trials)", "a count isn't a whole number"),
            ),
            is_empty="trials = 0",
            is_counts=True,
        ),
        Family(
            "sharpe",
            ("value",),
            target="sharpe",
            takes_returns=True,
            is_returns=True,
            scaled=("value",),
        ),
        Family(
            "known_variance",
            ("estimate", "standard_error"),
            target="known_variance",
            value="estimate",
            weight="if(standard_error = 0, 'infinity'::double, pow(standard_error, -2))",
            faults=(("standard_error < 0", "the standard error is negative"),),
            may_be_infinite=("standard_error",),
            scaled=("estimate", "standard_error"),
        ),
        Family(
            "gamma_rate",
            ("value", "shape"),
            target="gamma_rate",
            value="value / shape",
            weight="shape",
            faults=(*_positive("value", "shape"), _representable("value / shape")),
        ),
        Family(
            "gamma_shape",
            ("value", "rate"),
            target="gamma_shape",
            value="value * rate",
            faults=(*_positive("value", "rate"), _representable("value * rate")),
        ),
        Family(
            "weibull",
            ("value", "shape"),
            target="gamma_rate",
            value="pow(value, shape)",
            faults=(*_positive("value", "shape"), _representable("pow(value, shape)")),
        ),
    )
}

FAMILY_COLUMNS = tuple(
    dict.fromkeys(column for family in FAMILIES.values() for column in family.all_columns)
)
"""Every `[source]` key that belongs to some family."""
