"""The steps before and after the fits. Each is given what it needs, and no more."""

import hashlib
from collections.abc import Callable, Sequence

import duckdb

from nestflow.tasks.analysis import adjustments
from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.outcomes import Outcome, Outcomes
from nestflow.tasks.analysis.splits import Split, plan_backtests
from nestflow.tasks.analysis.statistics import Statistics
from nestflow.tasks.database import attach_read_only, connect
from nestflow.tasks.errors import InputError, is_disk_full
from nestflow.tasks.ingest import Ingested
from nestflow.tasks.ingest import ingest as stage
from nestflow.tasks.ingest.plausibility import lookalike_units
from nestflow.tasks.phrases import counted
from nestflow.tasks.results import history
from nestflow.tasks.results.draft import Draft
from nestflow.tasks.results.history import Latest, Run
from nestflow.tasks.results.workspace import Workspace, remove_database
from nestflow.tasks.results.writing import Writer
from nestflow.tasks.run.executor import Executor
from nestflow.tasks.study import Study
from nestflow.tasks.versions import pipeline_version


def ingest(study: Study, draft: Draft, writer: Writer, executor: Executor) -> Ingested:
    """Bring the staging database up to date, and copy its account of the files."""
    ingested = _stage(draft.workspace, study, executor.say)
    attach_read_only(draft.connection, draft.workspace.staging, "staging")
    writer.write_loads()
    n_new = sum(load.is_new for load in ingested.loads)
    executor.say(
        f"{counted(ingested.rows_loaded, 'row')} loaded, {ingested.rows_rejected:,} rejected and "
        f"{ingested.rows_missing:,} missing, from {counted(len(ingested.loads), 'file')} "
        f"({n_new:,} new)."
    )
    for warning in ingested.warnings:
        writer.note("input", executor.warn(warning))
    return ingested


def describe(run: Run, study: Study, ingested: Ingested) -> None:
    """Fill in what a run's results come from: the input, the settings and the code."""
    run.settings = study.model_dump_json(include={"model", "evaluate"})
    inputs = (ingested.fingerprint, run.settings, pipeline_version())
    run.fingerprint = hashlib.sha256(repr(inputs).encode()).hexdigest()
    run.family, run.level = study.model.family, study.model.level
    run.primary_method, run.baseline = study.methods[0], study.evaluate.baseline
    run.better, run.top = study.model.better, study.model.top
    if sides := study.contrast:
        run.contrast = " less ".join(
            ", ".join(map(str, s)) for s in (sides.treatment, sides.control)
        )
    if calendar := ingested.calendar:
        run.frequency, run.periods_per_year = calendar.frequency, calendar.periods_per_year


def reuse_results(writer: Writer, latest: Latest) -> None:
    """Let this run show the latest results, without storing them again."""
    writer.repeat_notes()
    writer.run.computed_in = latest.computed_in


def plan(
    study: Study, draft: Draft, writer: Writer, ingested: Ingested
) -> tuple[Statistics, list[Split]]:
    """Number the units, and return them with the splits to fit: all the data last."""
    statistics = Statistics(draft.connection, study, ingested, draft.workspace.folder)
    for warning in lookalike_units(draft.connection, "units"):
        # Not an input note, which a run that reuses these results would drop.
        writer.note("fit", warning)
    evaluate, backtests = study.evaluate, []
    if ingested.calendar and (evaluate.holdout_from or evaluate.holdout_last):
        backtests = plan_backtests(evaluate, ingested.calendar, statistics.rows.periods())
    return statistics, [*backtests, Split("all")]


def write_stats(study: Study, writer: Writer, split: Split, fitted: Outcomes) -> None:
    """Store a split's statistics. Of the fits, this needs only the method raw's."""
    if study.contrast:
        adjustments.contrast_split_stats(writer.connection, fitted.each)
    writer.write_stats(split, fitted.each)


def write(
    study: Study, writer: Writer, split: Split, fitted: Outcomes, statistics: Statistics
) -> None:
    """Store a split's results, and score them if it holds periods out."""
    outcomes = fitted.each
    if split.is_scored and study.contrast:
        adjustments.contrast_held_out(writer.connection, statistics.rows, split)
    elif split.is_scored and (study.source.controls or study.source.factors):
        adjustments.add_forecasts(statistics.rows, split, outcomes)
    writer.write(split, outcomes)


def require_estimates(study: Study, outcomes: Sequence[Outcome]) -> None:
    """Refuse to replace good results with none."""
    if not any(study.methods[0] in outcome.fits for outcome in outcomes):
        raise outcomes[0].failures[study.methods[0]].as_error()
    fewest = study.model.min_replicates
    most = max(job.sample.summary.n_replicates.max() for o in outcomes if (job := o.job).sample)
    if most < fewest:
        raise InputError(
            f"No unit has the {fewest} measurements that `min_replicates` asks for: the most is "
            f"{most:.0f}. Lower it{', or widen `window`' if study.model.window else ''}."
        )


def publish(study: Study, draft: Draft, writer: Writer, cache: Cache) -> None:
    """Record the run and make its results the published ones."""
    run, failures = writer.run, writer.failures
    if cache.n_damaged:
        damaged = counted(cache.n_damaged, "damaged cache file")
        writer.note("input", f"{damaged} had to be worked out again. The results aren't affected.")
    error = f"{counted(len(failures), 'fit')} failed, first {failures[0]}" if failures else None
    run.end("partial" if error else "succeeded", error)
    if run.computed_in == run.run_id:
        cache.forget_unused()
    history.publish(draft, run, study.keep_runs)


def _stage(workspace: Workspace, study: Study, say: Callable[[str], None]) -> Ingested:
    is_existing = workspace.staging.exists()
    try:
        with connect(workspace.staging, temp_directory=str(workspace.spill)) as connection:
            return stage(connection, study, workspace.folder / "downloads")
    except duckdb.Error as error:
        if not (is_existing and workspace.is_intact) or is_disk_full(error):
            raise
    say("The saved copy of the input can't be used, so the input is read afresh.")
    remove_database(workspace.staging)
    return _stage(workspace, study, say)
