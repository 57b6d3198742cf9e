"""Holding a study's lock, and seeing that the run is recorded however it ends."""

from collections.abc import Callable
from contextlib import ExitStack, suppress

import duckdb

from nestflow.tasks.database import is_damaged
from nestflow.tasks.errors import InputError, RunError, is_disk_full, is_forbidden, one_line
from nestflow.tasks.notify import notify
from nestflow.tasks.results import history
from nestflow.tasks.results.draft import Draft, drafting
from nestflow.tasks.results.history import Latest, Run
from nestflow.tasks.results.reading import unreadable
from nestflow.tasks.results.workspace import Workspace, locked, remove_database, unwritable
from nestflow.tasks.study import Study

Steps = Callable[[Run, Draft, Latest], None]
"""Given a new run, its draft, and what the latest results came from, they publish the draft."""


def record(study: Study, flow_run_id: str | None, say: Callable[[str], None], steps: Steps) -> Run:
    """Take a run's steps under the study's lock, and return the run."""
    with ExitStack() as stack:
        workspace = stack.enter_context(locked(study.results, say, study.runner.max_wait))
        run = Run(study=study.name, flow_run_id=flow_run_id)
        try:
            history.enter_in_journal(workspace, run)
            _attempt(study, workspace, run, say, steps)
        except Exception as error:
            failure = _explained(error, workspace)
            run.computed_in = None
            run.end("failed", one_line(failure))
            # What stopped the run may stop this too. The next run then records it from the journal.
            with suppress(OSError, duckdb.Error, InputError, RunError):
                if not workspace.is_intact:
                    stack.close()
                    lock = locked(study.results, say, study.runner.max_wait)
                    workspace = stack.enter_context(lock)
                history.enter_in_journal(workspace, run)
                with drafting(workspace, say) as draft:
                    history.catch_up(draft, run)
                    draft.scrub(_addresses(study))
                    history.publish(draft, run, study.keep_runs)
            notify(study, run.status, run.error, say)
            if failure is error:
                raise
            raise failure from error
        notify(study, run.status, run.error, say)
    return run


def _attempt(
    study: Study, workspace: Workspace, run: Run, say: Callable[[str], None], steps: Steps
) -> None:
    """Take the steps, and once more if they came upon damage in the staging database."""
    for is_first in (True, False):
        try:
            with drafting(workspace, say) as draft:
                latest, unrecorded = history.catch_up(draft, run)
                draft.scrub(_addresses(study))
                for other in unrecorded if is_first else ():
                    say(f"Recording run {other.run_id} as {other.status}: {other.error}")
                    notify(study, other.status, other.error, say)
                steps(run, draft, latest)
            return
        except duckdb.Error:
            if not (is_first and workspace.is_intact and is_damaged(workspace.staging)):
                raise
        say("The saved copy of the input is damaged, so the input is read afresh.")
        remove_database(workspace.staging)


def _explained(error: Exception, workspace: Workspace) -> Exception:
    """Return what to report: for a fault of the run's own files, its cause and its mend."""
    if not workspace.is_intact:
        return RunError(
            f"{workspace.folder} was removed during the run. The last results are unchanged. "
            "Run again, and leave that folder in place meanwhile."
        )
    if is_disk_full(error) or (isinstance(error, OSError | duckdb.Error) and is_forbidden(error)):
        return unwritable(workspace.results, error)
    if isinstance(error, duckdb.Error) and is_damaged(workspace.results):
        return unreadable(workspace.results)
    return error


def _addresses(study: Study) -> list[object]:
    return [study.source.url, *study.source.path]
