"""Which periods each fit may see, and which it is scored on."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import Calendar
from nestflow.tasks.study import Evaluate

EVER = 2**63 - 1
"""A period later than any."""


@dataclass(frozen=True)
class Split:
    """A fit on the periods before `start`, scored on those from `start` up to `stop`."""

    name: str
    start: int = EVER
    stop: int = EVER

    @property
    def is_scored(self) -> bool:
        return self.start != EVER


def plan_backtests(evaluate: Evaluate, calendar: Calendar, periods: Sequence[int]) -> list[Split]:
    """Return the held-out splits in time order."""
    span = f"The data run from {calendar.label(periods[0])} to {calendar.label(periods[-1])}."
    starts = {calendar.parse(value) for value in evaluate.holdout_from}
    if evaluate.holdout_last:
        if evaluate.holdout_last >= len(periods):
            raise InputError(
                f"`holdout_last` = {evaluate.holdout_last} leaves nothing to fit. {span} "
                f"Make it less than {len(periods)}."
            )
        starts = {periods[-evaluate.holdout_last]}
    splits = []
    for start in sorted(starts):
        if not periods[0] < start <= periods[-1]:
            lack = "fit" if start <= periods[0] else "score"
            raise InputError(
                f"`holdout_from` = {calendar.label(start)} leaves nothing to {lack}. {span} "
                "Choose one of those periods after the first."
            )
        end = bisect_left(periods, start) + (evaluate.horizon or len(periods))
        stop = periods[end] if end < len(periods) else EVER
        splits.append(Split(calendar.label(start), start, stop))
    return splits
