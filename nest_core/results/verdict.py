"""Whether shrinkage helped a cohort, in a sentence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from nest_core.data.estimates import MIN_UNITS
from nest_core.data.summary import Summary
from nest_core.records.tuning import Validation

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
    expected_gain: Callable[[], float | None],
    are_alike: Callable[[Summary], bool],
) -> Verdict:
    """Return the verdict on a cohort.

    `expected_gain` gives the share of the raw values' error that the model expects to remove.
    """
    summary = summary.take(summary.weight > 0)
    if len(summary) < MIN_UNITS:
        sentence = f"With fewer than {MIN_UNITS} units there is nothing to learn from."
        return Verdict("unchecked", sentence)
    if are_alike(summary):
        return Verdict(
            "indistinguishable",
            "These units can't be told apart: they differ no more than luck would make them, so "
            "don't rank them.",
            validation,
        )
    if validation is not None:
        return _from_held_out(validation)
    if (gain := expected_gain()) is None:
        return Verdict("unchecked", "The estimates weren't tested on data hidden from them.")
    share = f"about {gain:.0%}" if gain < 0.9 else "over 90%"
    return Verdict(
        "unchecked",
        f"In theory the estimates have {share} less squared error than the raw values. That "
        "wasn't tested on data hidden from them.",
    )


def _from_held_out(validation: Validation) -> Verdict:
    ratio, error = validation.relative_error, validation.standard_error
    held = "later periods" if "periods" in validation.scheme else "data hidden from them"
    aim = "find the units' true values" if validation.is_net_of_noise else "predict new data"
    margin = f" (give or take {max(error, 0.01):.0%})" if error < 1 and ratio < 2 else ""
    margin += ", by a very rough count" * (error >= 1 and ratio < 2)
    if 1 - ratio > max(_CLEAR_STANDARD_ERRORS * error, _LEAST_GAIN):
        kind, gain = "better", f"{min(max(1 - ratio, 0.01), 0.99):.0%} less squared error than"
        sentence = f"Tested on {held}, the estimates {aim} with {gain} the raw values{margin}."
    else:
        kind, share = "no_gain", f"{ratio:.0%} of" if ratio < 2 else "over twice"
        sentence = (
            f"The estimates aren't clearly better than the raw values. Tested on {held}, they "
            f"{aim} with {share} the raw values' squared error{margin}."
        )
    return Verdict(kind, f"{sentence} {_about_the_ends(validation.gap_found)}", validation)


def _about_the_ends(found: float | None) -> str:
    gap = "the gap between the first and last tenth of the ranking"
    if found is None:
        return f"The test was too noisy to tell how much of {gap} is real."
    if found < 0.05:
        return f"None of {gap} showed up in that test, so don't trust who is first or last."
    if found > 1.5:
        return (
            f"All of {gap} showed up in that test, and more: the units may differ more than the "
            "estimates say."
        )
    if found > 0.95:
        return f"All of {gap} showed up in that test."
    return f"About {round(found, 1) or found:.0%} of {gap} showed up in that test."


def seem_alike(summary: Summary) -> bool:
    """Test that all targets are equal, for the methods that don't weigh that themselves.

    The p-value is the smaller of two, doubled: Cochran's Q for many small differences, and the
    largest deviation for one big one.
    """
    scores = summary.family.deviations(summary)
    if scores is None or len(scores) < 2:
        return scores is not None
    many = chdtrc(len(scores) - 1, np.sum(scores**2))
    one = len(scores) * chdtrc(1, np.max(scores**2))
    return bool(2 * min(many, one) > _SIGNIFICANCE)
