"""A split's outcomes as rows of the small tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nest_core import Validation, Verdict
from nestflow.tasks.analysis.outcomes import Outcome
from nestflow.tasks.study import Study

Row = dict[str, Any]


def bandwidths(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """Yield a row for each candidate that was tried."""
    for outcome in outcomes:
        for method, tuning in outcome.tunings.items():
            fit = _identify(outcome, method)
            for number, candidate in enumerate(tuning.candidates, 1):
                yield {**fit, "candidate": number, **vars(candidate)}


def blends(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """Yield a row for each estimator of each blend."""
    for outcome in outcomes:
        for method, tuning in outcome.tunings.items():
            fit = _identify(outcome, method) | _errors(tuning.validation)
            for estimator, weight in tuning.blend.items():
                yield {**fit, "estimator": estimator, "weight": weight}


def half_lives(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    """Yield a row for each half-life that was backtested."""
    for outcome in outcomes:
        for half_life, error in outcome.half_life.tried if outcome.half_life else ():
            yield {
                "cohort": outcome.job.cohort,
                "half_life": half_life,
                "relative_error": error,
                "is_chosen": half_life == outcome.job.settings.half_life,
                "is_cached": "half_life" in outcome.cached,
            }


def verdicts(
    outcomes: Sequence[Outcome], study: Study, backtests: Mapping[int, Validation]
) -> Iterator[Row]:
    """Yield a row a cohort. The study's `backtests` outrank the method's own check."""
    # A method that isn't shown the periods can only average over them.
    method, aim = study.methods[0], "past" if study.source.has_time else None
    for outcome in outcomes:
        job, fit = outcome.job, outcome.fits.get(method)
        if fit is None or fit.verdict is None:
            verdict = Verdict("failed", f"The fit failed. {outcome.failures[method].message}")
        else:
            backtest = backtests.get(job.cohort_id)
            verdict = replace(
                fit.verdict.given(backtest), validation=backtest or fit.verdict.validation
            )
        yield {
            "cohort": job.cohort,
            "method": method,
            "verdict": verdict.kind,
            "sentence": verdict.sentence,
            **_errors(verdict.validation),
            "held_out": verdict.validation and verdict.validation.scheme,
            "n_units": int(np.isfinite(fit.columns["estimate"]).sum()) if fit else 0,
            "threshold": fit.threshold if fit and np.isfinite(fit.threshold) else None,
            "half_life": job.settings.half_life,
            "aim": fit and (fit.aim or aim),
            "gap_found": verdict.validation and verdict.validation.gap_found,
        }


def effects(outcomes: Sequence[Outcome], method: str) -> Iterator[Row]:
    """Yield a row for each slope and level that a method took out."""
    for outcome in outcomes:
        for effect in outcome.fits[method].effects if method in outcome.fits else ():
            yield {"cohort": outcome.job.cohort, **vars(effect)}


def notes(outcomes: Sequence[Outcome], study: Study) -> Iterator[Row]:
    """Yield a row for each fallback and each failure, the primary method's first."""
    for outcome in outcomes:
        chosen = outcome.half_life.notes if outcome.half_life else ()
        said: list[tuple[str | None, str, str]] = [(None, "fit", note) for note in chosen]
        for method in study.methods:
            if fit := outcome.fits.get(method):
                said += [(method, "fit", note) for note in fit.notes]
            elif failure := outcome.failures.get(method):
                said.append((method, "failure", failure.message))
        for about, kind, note in said:
            yield {"cohort": outcome.job.cohort, "method": about, "kind": kind, "note": note}


def _identify(outcome: Outcome, method: str) -> Row:
    return {"cohort": outcome.job.cohort, "method": method, "is_cached": method in outcome.cached}


def _errors(validation: Validation | None) -> Row:
    return {
        "relative_error": validation and validation.relative_error,
        "standard_error": validation and validation.standard_error,
    }
