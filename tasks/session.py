"""One run's hold on its files: the steps that touch a database, in the order they are taken."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

import duckdb

from nestflow import sql
from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.fitting import Failure
from nestflow.tasks.analysis.outcomes import Outcome, Outcomes
from nestflow.tasks.analysis.splits import Split, plan_splits
from nestflow.tasks.analysis.statistics import Statistics, attach_staging
from nestflow.tasks.database import connect
from nestflow.tasks.errors import InputError, RunError, is_disk_full, one_line
from nestflow.tasks.ingest import Ingested, ingest
from nestflow.tasks.ingest.plausibility import lookalike_units
from nestflow.tasks.phrases import counted, quoted
from nestflow.tasks.results import history
from nestflow.tasks.results.draft import Draft, drafting
from nestflow.tasks.results.history import Latest, Run
from nestflow.tasks.results.tables import append
from nestflow.tasks.results.workspace import Workspace, locked, remove_database
from nestflow.tasks.results.writing import Writer
from nestflow.tasks.study import Study
from nestflow.tasks.versions import pipeline_version

Say = Callable[[str], None]


class Session:
    """A run in progress. Nothing that it does is seen until `publish`."""

    def __init__(self, study: Study, run: Run, draft: Draft, latest: Latest, say: Say) -> None:
        self.study, self.run, self.say = study, run, say
        self.cache = Cache(draft.workspace.cache)
        self._draft, self._latest = draft, latest
        self._writer = Writer(draft.connection, study, run)
        self._failures: list[tuple[str, Failure]] = []
        self._ingested: Ingested | None = None

    def ingest(self) -> Ingested:
        """Bring the staging database up to date, and copy its account of the files."""
        study, run, connection = self.study, self.run, self._draft.connection
        self._ingested = ingested = _ingest(self._draft.workspace, study, self.say)
        attach_staging(connection, self._draft.workspace.staging)
        connection.execute(sql.load("results/mirror_loads", now=sql.literal(str(history.now()))))
        for warning in ingested.warnings:
            self._note("input", warning)
        run.settings = study.model_dump_json(include={"model", "evaluate"})
        inputs = (ingested.fingerprint, run.settings, pipeline_version())
        run.fingerprint = hashlib.sha256(repr(inputs).encode()).hexdigest()
        run.family, run.level = study.model.family, study.model.level
        run.primary_method, run.baseline = study.methods[0], study.evaluate.baseline
        if calendar := ingested.calendar:
            run.frequency, run.periods_per_year = calendar.frequency, calendar.periods_per_year
        return ingested

    @property
    def has_nothing_new(self) -> bool:
        """Whether the latest results came from the same input, settings and code."""
        return self.run.fingerprint == self._latest.fingerprint

    def reuse_results(self) -> None:
        """Let this run show the latest results, without storing them again."""
        self._draft.connection.execute(
            sql.load("results/repeat_notes"), {"run_id": self.run.run_id}
        )
        self.run.computed_in = self._latest.computed_in

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics(self._draft.connection, self.study)

    def plan(self) -> list[Split]:
        """Sort the replicates, and return the splits to fit."""
        assert self._ingested is not None
        periods = self.statistics.periods
        for warning in lookalike_units(self._draft.connection, "units"):
            # Not an input note, which a run that reuses these results would drop.
            self._note("fit", warning)
        return plan_splits(self.study.evaluate, self._ingested.calendar, periods)

    def summarise(self, split: Split) -> Outcomes:
        """Return each cohort of a split, with its statistics."""
        jobs = self.statistics.jobs(split)
        if not split.is_scored and (outside := self.statistics.units_outside_window()):
            note = f"No estimate for {counted(outside, 'unit')} with no rows in the window."
            self._note("fit", note, split.name)
        return Outcomes(jobs, self.cache, self.study.methods[0])

    def weigh_by_recency(self, outcomes: Outcomes) -> None:
        """Add the statistics under each cohort's half-life, now that it is known."""
        jobs = self.statistics.with_recency([outcome.job for outcome in outcomes.each])
        for outcome, job in zip(outcomes.each, jobs, strict=True):
            outcome.job = job

    def write(self, split: Split, outcomes: Outcomes) -> None:
        """Store a split's results."""
        self._writer.write(split, outcomes.each)
        self.run.computed_in = self.run.run_id
        for outcome in outcomes.each:
            where = f"cohort {quoted(outcome.job.cohort)}, split {split.name}"
            self._failures += [(f"{m} on {where}", f) for m, f in outcome.failures.items()]
        if not split.is_scored:
            self._require_estimates(outcomes.each)

    def publish(self) -> None:
        """Record the run and make its results the published ones."""
        if self.cache.n_damaged:
            self._note(
                "input", f"Chose again for {counted(self.cache.n_damaged, 'damaged cache file')}."
            )
        if self._failures:
            where, first = self._failures[0]
            error = f"{counted(len(self._failures), 'fit')} failed, first {where}: {first.message}"
            self.run.end("partial", error)
        else:
            self.run.end("succeeded", None)
        if self.run.computed_in == self.run.run_id:
            self.cache.forget_unused()
        history.publish(self._draft, self.run, self.study.keep_runs)

    def _require_estimates(self, outcomes: Sequence[Outcome]) -> None:
        """Refuse to replace good results with none."""
        method = self.study.methods[0]
        fits = [outcome.fits[method] for outcome in outcomes if method in outcome.fits]
        if not fits:
            raise outcomes[0].failures[method].as_error()
        fewest = self.study.model.min_replicates
        most = max(job.sample.summary.count.max() for o in outcomes if (job := o.job).sample)
        if most < fewest:
            raise InputError(
                f"No unit has the {fewest} replicates that `min_replicates` asks for: the most is "
                f"{most:.0f}. Lower it{', or widen `window`' if self.study.model.window else ''}."
            )

    def _note(self, kind: str, note: str, split: str | None = None) -> None:
        row = {"run_id": self.run.run_id, "split": split, "kind": kind, "note": note}
        append(self._draft.connection, "notes", [row])


@contextmanager
def open_session(study: Study, flow_run_id: str | None, say: Say) -> Iterator[Session]:
    """Hold the study's lock, and see that the run is recorded however it ends."""
    with locked(study.results, say) as workspace:
        run = Run(study=study.name, flow_run_id=flow_run_id)
        try:
            history.enter_in_journal(workspace, run)
            with drafting(workspace, say) as draft:
                latest, unrecorded = history.catch_up(draft, run)
                for other in unrecorded:
                    say(f"Recording run {other.run_id} as {other.status}: {other.error}")
                yield Session(study, run, draft, latest, say)
        except Exception as error:
            failure: Exception = error
            if is_disk_full(error):
                failure = RunError(
                    f"The disk that holds {workspace.results} is full. The last results are "
                    "unchanged. Free some space, and consider `keep_runs`."
                )
            _record_failure(workspace, run, one_line(failure), study.keep_runs, say)
            if failure is error:
                raise
            raise failure from error


def _record_failure(
    workspace: Workspace, run: Run, error: str, keep_runs: int | None, say: Say
) -> None:
    run.computed_in = None
    run.end("failed", error)
    # What stopped the run may stop this too. The next run then records it from the journal.
    with suppress(OSError, duckdb.Error, InputError):
        history.enter_in_journal(workspace, run)
        with drafting(workspace, say) as draft:
            history.catch_up(draft, run)
            history.publish(draft, run, keep_runs)


def _ingest(workspace: Workspace, study: Study, say: Say) -> Ingested:
    def attempt() -> Ingested:
        with connect(workspace.staging, temp_directory=str(workspace.spill)) as connection:
            return ingest(connection, study)

    is_existing = workspace.staging.exists()
    try:
        return attempt()
    except duckdb.Error as error:
        if not is_existing or is_disk_full(error):
            raise
        say("The staging database can't be used, so the input is read afresh.")
        remove_database(workspace.staging)
        return attempt()
