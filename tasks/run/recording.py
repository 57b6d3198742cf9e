"""Holding a study's lock, and seeing that the run is recorded however it ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import duckdb

from nestflow.tasks.errors import InputError, RunError, is_disk_full, one_line
from nestflow.tasks.notify import notify
from nestflow.tasks.results import history
from nestflow.tasks.results.draft import Draft, drafting
from nestflow.tasks.results.history import Latest, Run
from nestflow.tasks.results.workspace import locked
from nestflow.tasks.study import Study


@contextmanager
def recorded(
    study: Study, flow_run_id: str | None, say: Callable[[str], None]
) -> Iterator[tuple[Run, Draft, Latest]]:
    """Yield a new run, its draft of the results, and what the latest results came from."""
    addresses = [study.source.url, *study.source.path]
    with locked(study.results, say, study.runner.max_wait) as workspace:
        run = Run(study=study.name, flow_run_id=flow_run_id)
        try:
            history.enter_in_journal(workspace, run)
            with drafting(workspace, say) as draft:
                latest, unrecorded = history.catch_up(draft, run)
                draft.scrub(addresses)
                for other in unrecorded:
                    say(f"Recording run {other.run_id} as {other.status}: {other.error}")
                    notify(study, other.status, other.error, say)
                yield run, draft, latest
        except Exception as error:
            failure: Exception = error
            if is_disk_full(error):
                failure = RunError(
                    f"The disk that holds {workspace.results} is full. The last results are "
                    "unchanged. Free some space, and consider `keep_runs`."
                )
            run.computed_in = None
            run.end("failed", one_line(failure))
            # What stopped the run may stop this too. The next run then records it from the journal.
            with suppress(OSError, duckdb.Error, InputError):
                history.enter_in_journal(workspace, run)
                with drafting(workspace, say) as draft:
                    history.catch_up(draft, run)
                    draft.scrub(addresses)
                    history.publish(draft, run, study.keep_runs)
            notify(study, run.status, run.error, say)
            if failure is error:
                raise
            raise failure from error
        notify(study, run.status, run.error, say)
