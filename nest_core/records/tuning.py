"""What a method chose from the data, in a form that JSON carries to the bit."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class Candidate:
    """One bandwidth and ridge that was tried.

    Attributes:
        step: what it estimates: "mean", "precision", or "both".
        bandwidth, ridge: None for the candidate that applies no correction.
        criterion: lower is better, within a step.
        weight: its share in the step's average.
        is_chosen: whether it is the step's best.
    """

    step: str
    bandwidth: float | None
    ridge: float | None
    criterion: float
    weight: float
    is_chosen: bool


@dataclass(frozen=True)
class Validation:
    """How the estimates fared on replicates that they hadn't seen.

    Attributes:
        scheme: "random replicates" or "later periods".
        relative_error: squared error in predicting held-out values, over the raw estimates'.
        standard_error: of `relative_error`.
        n_units: how many units were scored.
        is_net_of_noise: whether the held-out values' own noise is taken out of both errors, which
            leaves the errors against the true values.
        gap_found: the held-out gap between the first and last tenth of the units by estimate,
            over the gap between their estimates; None where it is too noisy to tell.
    """

    scheme: str
    relative_error: float
    standard_error: float
    n_units: int
    is_net_of_noise: bool = False
    gap_found: float | None = None


@dataclass(frozen=True)
class Effect:
    """Something that was taken out of the values, or that a unit's kind adds to its prior.

    Attributes:
        term: the name of a control, a factor or a covariate of labels; or "period".
        level: the label or the period; None for a control.
        estimate: what that level adds; for a control, the slope.
        centre: for a control, the value at which it adds nothing.
    """

    term: str
    level: str | None
    estimate: float
    centre: float | None = None


@dataclass(frozen=True)
class Tuning:
    """The costly half of a fit, which a pipeline can cache.

    Attributes:
        candidates: the bandwidths tried.
        blend: for `auto`, each estimator's weight.
        validation: for `auto`, the held-out error.
        notes: sentences that users should see, such as a fallback taken.
        state: whatever else the method needs, as JSON's own types.
    """

    candidates: tuple[Candidate, ...] = ()
    blend: dict[str, float] = field(default_factory=dict)
    validation: Validation | None = None
    notes: tuple[str, ...] = ()
    state: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return plain lists, dicts, strings and numbers."""
        return {
            "candidates": [dict(vars(candidate)) for candidate in self.candidates],
            "blend": self.blend,
            "validation": None if self.validation is None else asdict(self.validation),
            "notes": list(self.notes),
            "state": self.state,
        }

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Self:
        """Undo `to_dict`."""
        return cls(
            tuple(Candidate(**candidate) for candidate in plain["candidates"]),
            plain["blend"],
            None if plain["validation"] is None else Validation(**plain["validation"]),
            tuple(plain["notes"]),
            plain["state"],
        )
