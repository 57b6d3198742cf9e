"""Whether shrinkage helped a cohort, in a sentence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from nest_core.data.summary import Summary
from nest_core.methods.method import MIN_UNITS
from nest_core.results.tuning import Validation

_SIGNIFICANCE = 0.05
_CLEAR_STANDARD_ERRORS = 1.645
_LEAST_GAIN = 0.005


@dataclass(frozen=True)
class Verdict:
    """A cohort's verdict.

    Attributes:
        kind: "better", "no_gain", "indistinguishable" or "unchecked".
        sentence: the same for a reader who has never heard of shrinkage.
        validation: the held-out error that it rests on, if any.
    """

    kind: str
    sentence: str
    validation: Validation | None = None

    def given(self, validation: Validation | None) -> "Verdict":
        """Return the verdict in the light of a study's backtests, which outrank its own check."""
        return (
            self
            if validation is None or self.kind == "indistinguishable"
            else _from_held_out(validation)
        )


def judge(
    summary: Summary,
    validation: Validation | None,
    expected_gain: float | None,
    test: Callable[[], float] | None = None,
) -> Verdict:
    """Return the verdict on a cohort.

    `expected_gain` is the share of the raw values' error that the model expects to remove.
    `test` stands in for `chance_of_spread`.
    """
    summary = summary.take(summary.weight > 0)
    if len(summary) < MIN_UNITS:
        sentence = f"With fewer than {MIN_UNITS} units there is nothing to learn from."
        return Verdict("unchecked", sentence)
    if (test() if test else chance_of_spread(summary)) > _SIGNIFICANCE:
        return Verdict(
            "indistinguishable",
            "These units can't be told apart: they differ no more than luck would make them, "
            "so a ranking would be noise.",
            validation,
        )
    if validation is not None:
        return _from_held_out(validation)
    if expected_gain is None:
        return Verdict("unchecked", "The estimates weren't checked against held-out data.")
    return Verdict(
        "unchecked",
        f"If the noise is as the model assumes, the estimates have about {expected_gain:.0%} less "
        "squared error than the raw values. That wasn't checked against held-out data.",
    )


def _from_held_out(validation: Validation) -> Verdict:
    gain, error = 1 - validation.relative_error, validation.standard_error
    held = validation.scheme.split()[-1]
    aim = "find the true values" if validation.is_net_of_noise else "predict new data"
    if gain > max(_CLEAR_STANDARD_ERRORS * error, _LEAST_GAIN):
        return Verdict(
            "better",
            f"The estimates {aim} with {gain:.1%} less squared error than the raw values "
            f"(give or take {error:.1%}), judged on held-out {held}.",
            validation,
        )
    return Verdict(
        "no_gain",
        f"Shrinkage doesn't clearly help here: judged on held-out {held}, the estimates have "
        f"{validation.relative_error:.1%} of the raw values' error (give or take {error:.1%}).",
        validation,
    )


def chance_of_spread(summary: Summary) -> float:
    """Return the chance of units differing this much, were all their targets equal.

    It is the smaller of two p-values, doubled: Cochran's Q for many small differences, and the
    largest deviation for one big one.
    """
    scores = summary.family.deviations(summary)
    if scores is None:
        return 0.0
    if len(scores) < 2:
        return 1.0
    many = chdtrc(len(scores) - 1, np.sum(scores**2))
    one = len(scores) * chdtrc(1, np.max(scores**2))
    return float(min(1.0, 2 * min(many, one)))
