"""What the summary, the artifacts and the report all say, read from the results file."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from nest_core import FAMILIES
from nest_core.families import Family
from nest_core.records.status import MEANINGS, NO_RATIO
from nestflow.tasks.database import Connection
from nestflow.tasks.errors import InputError, suggest
from nestflow.tasks.phrases import counted, listed, quoted
from nestflow.tasks.report.numbers import NumberFormat, usual_base
from nestflow.tasks.results.reading import Record, records

FALSE_RATE = 0.05
CLOSE_CALL = 0.2
"""A false rate is an average, so many clear units let in some with a sign error above this."""
STATUS_MEANINGS = {status.value: meaning for status, meaning in MEANINGS.items()} | {
    "failed": "The calculation failed for its cohort, so it has no estimate. The notes say why."
}
_VERDICT_COUNTS = {
    "better": "the estimates beat the raw values in {}",
    "no_gain": "the estimates aren't clearly better than the raw values in {}",
    "indistinguishable": "the units can't be told apart in {}",
    "unchecked": "the estimates are unchecked in {}",
    "failed": "the fit failed in {}",
}
_AIMS = {
    "future": 'The estimates say what to expect of each unit next (aim = "future").',
    "past": 'The estimates are of each unit\'s average so far (aim = "past").',
}


@dataclass(frozen=True)
class Overview:
    """The latest run that has results.

    Attributes:
        run: the row of `sql/reading/run.sql` and, for rates and ratios, that of `scale.sql`.
        cohorts: the rows of `sql/reading/cohorts.sql`, the largest cohort first.
        notes: each distinct warning, fallback and failure, as a sentence.
    """

    run: Record
    cohorts: list[Record]
    notes: list[str]

    @property
    def family(self) -> Family:
        return FAMILIES[self.run["family"]]

    @property
    def better(self) -> str:
        """The end that has rank 1. Runs of format 1 don't say, and had no choice."""
        return self.run["better"] or "higher"

    @property
    def sign(self) -> int:
        """What makes the better of two values the larger."""
        return -1 if self.better == "lower" else 1

    @cached_property
    def per(self) -> int:
        """What values are multiplied by to be shown: more than 1 for rare events."""
        return usual_base(self.run["usual_size"]) if self.family.rate_of else 1

    @property
    def is_annualised(self) -> bool:
        return self.family.is_ratio and bool(self.run["periods_per_year"])

    @property
    def headline(self) -> str:
        """The verdict on the whole study, in a sentence."""
        if len(self.cohorts) == 1:
            return self.cohorts[0]["sentence"]
        counts = Counter(cohort["verdict"] for cohort in self.cohorts)
        total = len(self.cohorts)
        if len(counts) == 1:
            everywhere = "both cohorts" if total == 2 else f"all {total:,} cohorts"
            return _VERDICT_COUNTS[next(iter(counts))].format(everywhere).capitalize() + "."
        parts = [_VERDICT_COUNTS[kind].format(f"{n:,}") for kind, n in counts.most_common()]
        return f"Of {total:,} cohorts, {'; '.join(parts)}."

    @property
    def legend(self) -> list[str]:
        """Sentences that say what the numbers are."""
        said = [f"Each value is a difference: {self.run['contrast']}."] * bool(self.run["contrast"])
        if len(self._aims) == 1:
            said.append(_AIMS[self._aims[0]])
        elif self._aims:
            said.append(
                "Some cohorts' estimates are forecasts, and others' are averages so far. See "
                "`aim` in the table `verdicts`."
            )
        if self.better == "lower":
            said.append("Lower is better, so rank 1 has the lowest estimate.")
        if self.per > 1:
            said.append(f"Rates are shown per {self.per:,} {self.family.rate_of}.")
        if self.family.is_ratio:
            said.append(self._describe_ratios())
        return said

    @property
    def status_meanings(self) -> dict[str, str]:
        """What each status says of a unit, with Sharpe ratios left out of other studies."""
        unsaid = "" if self.family.is_ratio else NO_RATIO
        return {status: text.removesuffix(unsaid) for status, text in STATUS_MEANINGS.items()}

    def verdict(self, cohort: Record) -> str:
        """Return a cohort's verdict, with its aim if that isn't the same for all."""
        is_own = len(self._aims) > 1 and cohort["aim"]
        return f"{cohort['sentence']} {_AIMS[cohort['aim']]}" if is_own else cohort["sentence"]

    def cohort(self, name: str) -> Record:
        """Return a cohort's row, or refuse its name."""
        known = {cohort["cohort"]: cohort for cohort in self.cohorts}
        if name not in known:
            advice = suggest(name, known) or f" The cohorts are {listed(list(known))}."
            raise InputError(f"There is no cohort {quoted(name)}.{advice}")
        return known[name]

    def number_format(self, cohort: Record) -> NumberFormat:
        """Return the format of a cohort's values."""
        return NumberFormat([cohort["low"], cohort["high"]], self.per, bool(cohort["is_positive"]))

    def count_sure(self, cohort: Record) -> tuple[int, int]:
        """Return how many of a cohort's units are surely better, and how many surely worse."""
        above, below = cohort["n_above"], cohort["n_below"]
        return (above, below) if self.sign > 0 else (below, above)

    def finds(self, cohort: Record | None = None) -> str:
        """Say how many units are surely on either side of the threshold, in a cohort or in all."""
        cohorts = [cohort] if cohort else self.cohorts
        judged = [each for each in cohorts if each["has_decisions"]]
        if not judged:
            return f"No unit can be called surely better or surely worse: {self._why_unjudged()}."
        better, worse = map(sum, zip(*map(self.count_sure, judged), strict=True))
        is_average = not self.run["contrast"] and self._given_threshold is None
        if is_average and len(cohorts) > 1:
            line = "their cohort's average"
        else:
            line = "the average, " * is_average + self._show_threshold(judged[0], is_average)
        good, bad = ("above", "below")[:: self.sign]
        said = f"No unit is surely above or surely below {line}."
        if better or worse:
            said = (
                f"{counted(better, 'unit')} {'is' if better == 1 else 'are'} surely better "
                f"({good} {line}) and {worse:,} surely worse ({bad} it). "
                f"Expect up to {FALSE_RATE:.0%} of these calls to be wrong."
            )
        if close := sum(each["n_close"] for each in judged):
            calls = counted(close, "close call")
            said += f" They include {calls}, less than {1 - CLOSE_CALL:.0%} sure."
        alike = (each for each in judged if each["verdict"] == "indistinguishable")
        if is_average and (doubtful := sum(sum(self.count_sure(each)) for each in alike)):
            said += f" Doubt {doubtful:,} of them, among units that can't be told apart as a whole."
        if left := len(cohorts) - len(judged):
            said += (
                f" That leaves out {counted(left, 'cohort')} where sureness couldn't be worked out."
            )
        return said

    @cached_property
    def _aims(self) -> list[str]:
        return list({cohort["aim"] for cohort in self.cohorts} - {None})

    @property
    def _given_threshold(self) -> float | None:
        return json.loads(self.run["settings"] or "{}").get("model", {}).get("threshold")

    def _describe_ratios(self) -> str:
        if not self.is_annualised:
            return (
                "Sharpe ratios are per period. For yearly ones, set `periods_per_year` in [source]."
            )
        run = self.run
        period, fewest = run["frequency"].replace("_", " "), run["fewest_periods"]
        opening = (
            f"Sharpe ratios are per {period}. The yearly one, `annualised`, is the estimate times "
            "the square root of"
        )
        if fewest == run["most_periods"]:
            return f"{opening} {fewest or run['periods_per_year']:g}."
        return (
            f"{opening} each unit's own periods a year, from {fewest:g} to "
            f"{run['most_periods']:g}. Ranks are of the ratios per {period}."
        )

    def _show_threshold(self, cohort: Record, is_average: bool) -> str:
        value = cohort["threshold"]
        shown = self.number_format(cohort)(value) if is_average else f"{value * self.per:,.10g}"
        return shown + f" per {self.per:,}" * (self.per > 1 and value != 0)

    def _why_unjudged(self) -> str:
        if self.run["better"] is None:
            return "an earlier nestflow made these results, so run the study again"
        return f"the method {self.run['primary_method']} doesn't say how sure it is here"


def read_overview(connection: Connection) -> Overview:
    """Return the overview, or say why there is none."""
    runs = records(connection, "run")
    if not runs:
        [(error,)] = connection.sql("select arg_max_null(error, run_id) from runs").fetchall()
        raise InputError(f"No run has succeeded yet. The last one said: {error}")
    run, family = runs[0], FAMILIES[runs[0]["family"]]
    if family.rate_of or family.is_ratio:
        run |= records(connection, "scale")[0]
    cohorts = records(connection, "cohorts", false_rate=FALSE_RATE, close_call=CLOSE_CALL)
    notes = [_phrase(note, len(cohorts)) for note in records(connection, "notes")]
    return Overview(run, cohorts, notes)


def _phrase(note: Record, n_cohorts: int) -> str:
    methods = note["methods"] or ()
    where = [f"method{'s' * (len(methods) > 1)} {' and '.join(methods)}"] if methods else []
    if note["n_cohorts"] == 1 and n_cohorts > 1:
        where.append(f"cohort {note['cohort']}")
    elif note["n_cohorts"] > 1:
        where.append(counted(note["n_cohorts"], "cohort"))
    if note["split"]:
        where.append(f"in the test from {note['split']}")
    failed = "Failed: " if note["kind"] == "failure" else ""
    return failed + note["note"] + (f" ({', '.join(where)})" if where else "")
