"""The flow behind `nestflow simulate`."""

from pathlib import Path

from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner
from threadpoolctl import threadpool_limits

from nestflow.tasks.run import progress
from nestflow.tasks.run.threads import usable_cores
from nestflow.tasks.simulation import plots, risks
from nestflow.tasks.simulation.plan import Case

_WORKERS = min(4, usable_cores())

run_case = task(task_run_name="{case.setting} u={case.u} m={case.m}", cache_policy=NO_CACHE)(
    risks.run_case
)


@flow(name="simulate", task_runner=ThreadPoolTaskRunner(max_workers=_WORKERS))
def simulate(cases: list[Case], folder: Path) -> tuple[str, list[Path]]:
    """Run the cases. Return their relative risks as text, and the files written in `folder`."""
    rows = []
    with threadpool_limits(1):
        for done, (case, future) in enumerate(zip(cases, run_case.map(cases), strict=True), 1):
            progress.begin(f"{case.setting}, u = {case.u:g}, m = {case.m}")
            rows += future.result()
            progress.advance(done / len(cases))
    paths = risks.write_tables(rows, folder) + plots.write_plots(rows, folder)
    text = risks.describe(rows)
    create_markdown_artifact(f"```\n{text}\n```", key="relative-risks")
    return text, paths
