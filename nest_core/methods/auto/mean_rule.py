"""The fitted blend for means: each kind of unit's weights, and the posterior around the result."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nest_core.arrays import Floats
from nest_core.data.rows import Rows
from nest_core.data.sample import Sample
from nest_core.data.summary import Summary
from nest_core.methods.auto.candidates import Guesses, PlainRules, own_reach
from nest_core.methods.auto.intervals import ErrorModel, SkewedLaws
from nest_core.methods.auto.regression import features
from nest_core.methods.method import Estimates
from nest_core.methods.nest.normal import Answer, Nest
from nest_core.results.status import Status

NAMES = ("robust", "linear", "moderated", "raw", "regression", "limited", "nest")
_NO_ROWS = "A Summary has no quartiles, so linear shrinkage stands in for them."


def uses_own(weights: Floats) -> Floats:
    """Return each kind of unit's weight on the candidates that go by its own variance."""
    return 1 - weights[:, [NAMES.index("robust"), NAMES.index("linear")]].sum(axis=1)


def usable(sample: Sample) -> tuple[Summary, Rows | None]:
    """Return the statistics to shrink, and their rows if each is one replicate of them."""
    rows = sample.rows if sample.recent is None else None
    return sample.statistics, rows and rows.singly()


@dataclass(frozen=True)
class MeanBlend:
    """A rule.

    Attributes:
        flexible: `nest`; None where it was sure to get no weight.
        weights: (kinds of unit, `NAMES`).
        coefficients: the regression's.
        errors: None where the noise is normal, so that `nest`'s posterior holds.
    """

    plain: PlainRules
    flexible: Nest | None
    weights: Floats
    coefficients: Floats
    errors: ErrorModel | None

    def __call__(self, sample: Sample) -> Estimates:
        summary, rows = usable(sample)
        answer = self.flexible.predict(summary) if self.flexible else None
        needs_rows = self.weights[:, [NAMES.index("robust"), NAMES.index("regression")]].any()
        guesses = self.plain.guess(summary, rows if needs_rows or self.errors else None)
        moves = self.moves(rows, guesses, answer)
        used = np.flatnonzero(self.weights.any(axis=0))
        target = guesses.plain.estimate + sum(
            moves[:, column] * self.weights[:, column][guesses.kind] for column in used
        )

        # A lone real effect is far from all the others, and its own replicates agree that it is.
        mean, reach = summary.mean, own_reach(summary, guesses.variance)
        is_outlier = guesses.is_gross | (answer.is_outlier if answer else False)
        distance = np.abs(mean - self.plain.extent.centre)
        is_lone = is_outlier & (distance > own_reach(summary, guesses.variance, borrowed=2))
        is_own = is_lone | (np.abs(target - mean) > reach)
        target = np.where(is_lone, mean, np.clip(target, mean - reach, mean + reach))

        precision = answer.precision if answer else 1 / guesses.variance
        notes = (_NO_ROWS,) if needs_rows and not rows else ()
        if self.errors is None:
            assert self.flexible is not None
            posterior = partial(self.flexible.moved_posterior, summary, target, 0.0)
            return Estimates(
                target, precision, {Status.OUTLIER: is_outlier}, posterior, notes=notes
            )
        target = np.clip(target, *self.errors.bounds)
        variance, skew = self.errors.spread(
            self.plain, guesses, summary.weight, target, uses_own(self.weights)[guesses.kind]
        )
        own = np.fmax(summary.variance, guesses.variance) / summary.weight + (target - mean) ** 2
        sd = np.sqrt(np.where(is_own, own, variance))
        laws = SkewedLaws(target, sd, skew * ~is_own, self.errors.degrees, self.errors.bounds)
        flags = {Status.OUTLIER: guesses.is_gross | is_lone}
        return Estimates(target, precision, flags, laws.take, notes=notes)

    def moves(self, rows: Rows | None, guesses: Guesses, answer: Answer | None) -> Floats:
        """Return each candidate's move away from the plain estimate, in the order of `NAMES`."""
        start = guesses.plain.estimate
        moves = {name: guess - start for name, guess in guesses.by_name.items()}
        if rows and self.coefficients.any():
            moves["regression"] = self.regressors(rows, guesses) @ self.coefficients
        if answer:
            leash = np.sqrt(guesses.plain.variance)
            moves["nest"] = answer.mean - start
            moves["limited"] = np.clip(moves["nest"], -leash, leash)
        columns = np.zeros((len(NAMES), len(start)))
        for name, move in moves.items():
            columns[NAMES.index(name)] = move
        return columns.T

    def regressors(self, rows: Rows, guesses: Guesses) -> Floats:
        linear = self.plain.linear
        level = (guesses.plain.estimate - linear.origin) / (linear.scale * np.sqrt(linear.between))
        return features(rows, guesses.by_name, np.tanh(level)) * ~guesses.is_gross[:, None]
