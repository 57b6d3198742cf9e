"""What the pipeline needs to know of a family."""

from collections.abc import Collection
from dataclasses import dataclass

import nest_core.families


@dataclass(frozen=True)
class Binding:
    """How the database treats the rows of the `nest_core` family of the same name.

    `value`, `weight`, `multiplicity`, `squares`, `faults` and `is_empty` are SQL over a row's
    numbers, named by their keys. An optional column that the study doesn't name is 1.
    `target`, `target_variance` and `is_scored` are SQL over `paired` in metrics/1_targets.sql.

    Attributes:
        columns: the `[source]` keys that it needs. The first holds the measurement.
        faults: conditions that make a row impossible, each with the reason that users see.
        doubts: conditions that get a warning if many rows meet them, each with its text.
        is_empty: the condition under which a row carries no information.
        target: a unit's held-out value, which `target_variance` gives the noise of.
        multiplicity: how many replicates a row stands for. `weight` is their total.
        unrolls: says that `weight` is that of each of them. It is then made their total.
        squares: those replicates' weighted sum of squares about the row's value.
        may_be_missing: columns, each with the condition under which a row can do without it.
        may_be_infinite: the columns in which infinity means something.
        takes_returns: whether `prices` and `[risk_free]` apply.
        scaled: the columns that `scale = "percent"` divides by 100, as often as they are listed.
        tallies: columns of whole numbers, which are kept beside the value.
        checks: the names of the checks in `ingest` that look over its rows.
        takes_contrast: whether `[contrast]` applies.
        takes_effects: whether `controls` and `factors` apply.
        adjusting_methods: the only methods that can then run, if not all can.
        adjusts_contrasts: whether they apply to a contrast too.
        deviance: SQL for an `estimate`'s deviance on a unit's held-out `events` and `exposure`.
        alternatives: the same family, from other columns.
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
    doubts: tuple[tuple[str, str], ...] = ()
    multiplicity: str = "1"
    unrolls: bool = False
    squares: str = "0"
    may_be_missing: tuple[tuple[str, str], ...] = ()
    takes_contrast: bool = False
    takes_effects: bool = False
    adjusting_methods: tuple[str, ...] = ()
    adjusts_contrasts: bool = False
    deviance: str | None = None
    alternatives: tuple["Binding", ...] = ()

    def __post_init__(self) -> None:
        if self.unrolls:
            object.__setattr__(self, "weight", f"({self.weight}) * ({self.multiplicity})")
            object.__setattr__(self, "unrolls", False)

    @property
    def model(self) -> nest_core.families.Family:
        """The same family, as the estimators see it."""
        return nest_core.families.FAMILIES[self.name]

    @property
    def all_columns(self) -> tuple[str, ...]:
        """The `[source]` keys that it needs or may take."""
        return self.columns + self.optional_columns

    @property
    def forms(self) -> tuple["Binding", ...]:
        """Every way to give the family's rows."""
        return self, *self.alternatives

    @property
    def keys(self) -> tuple[str, ...]:
        """The `[source]` keys of all its forms."""
        return tuple(dict.fromkeys(key for form in self.forms for key in form.all_columns))

    def form_for(self, keys: Collection[str]) -> "Binding":
        """Return the form that uses the most of these `[source]` keys, and lacks the fewest."""
        given = set(keys)
        return min(
            self.forms,
            key=lambda form: (len(given - set(form.all_columns)), len(set(form.columns) - given)),
        )
