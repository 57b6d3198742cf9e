"""Handing a split's fits to tasks, each as soon as what it needs is known."""

from collections.abc import Callable
from dataclasses import dataclass

from nest_core import METHODS
from nestflow.tasks.analysis.fitting import Answers, Failure
from nestflow.tasks.analysis.jobs import name_cohorts
from nestflow.tasks.analysis.outcomes import Assignment, Outcome, Outcomes
from nestflow.tasks.run import progress
from nestflow.tasks.run.cluster import NoWorker
from nestflow.tasks.run.executor import Submit
from nestflow.tasks.study import Study


@dataclass(frozen=True)
class _Started:
    """Work that was handed to a task, and the function that waits for its answers."""

    title: str
    assignment: Assignment
    wait: Callable[[], Answers]

    def finish(self) -> None:
        progress.begin(self.title)
        try:
            answers = self.wait().each
        except NoWorker:
            raise
        except Exception as error:
            # A lost worker costs only the cohorts that it held.
            answers = [Failure.of(error)] * len(self.assignment.work.calls)
        self.assignment.take(answers)


@dataclass
class Fits:
    """Fills in a split's outcomes, and tells `report` the share that is done."""

    study: Study
    split: str
    outcomes: Outcomes
    submit: Submit
    report: Callable[[float], None]

    def choose_half_lives(self) -> None:
        """Give each cohort's job the half-life that its own past favours."""
        outcomes = self.outcomes
        tasks = [
            self._start("choose_half_life", "half-life for", batch, outcomes.half_life_work(batch))
            for batch in outcomes.batches
        ]
        self._finish(tasks, 0, 0.1)

    def fit_all(self, after_raw: Callable[[], None]) -> None:
        """Fit every method to every cohort. `after_raw` runs while the tasks do the other work."""
        batches, others = self.outcomes.batches, [m for m in self.study.methods if m != "raw"]
        tuned = [method for method in others if METHODS[method].tune]
        # Raw's fits take less time than handing them out, so in a row they would idle the helpers.
        started = [
            (batch, self._start_fit(batch, "raw"), [self._start_choice(batch, m) for m in tuned])
            for batch in batches
        ]
        fits = [self._start_fit(batch, m) for m in others if m not in tuned for batch in batches]
        for done, (batch, raw, choices) in enumerate(started, 1):
            raw.finish()
            if done == len(batches):
                after_raw()
            for method, choice in zip(tuned, choices, strict=True):
                choice.finish()
                fits.append(self._start_fit(batch, method))
            self.report(0.1 + 0.7 * done / len(batches))
        self._finish(fits, 0.8, 1)

    def _start_choice(self, batch: list[Outcome], method: str) -> _Started:
        work = self.outcomes.bandwidth_work(batch, method)
        return self._start("select_bandwidths", "bandwidths for", batch, work, method)

    def _start_fit(self, batch: list[Outcome], method: str) -> _Started:
        return self._start("fit", "fit", batch, self.outcomes.fit_work(batch, method), method)

    def _start(
        self, kind: str, verb: str, batch: list[Outcome], task: Assignment, method: str = ""
    ) -> _Started:
        cohorts = name_cohorts([outcome.job for outcome in batch])
        title = f"{verb} {self.study.name}, {cohorts}, split {self.split}{method and ', '}{method}"
        return _Started(title, task, self.submit(kind, title, task.work))

    def _finish(self, tasks: list[_Started], before: float, after: float) -> None:
        for done, task in enumerate(tasks, 1):
            task.finish()
            self.report(before + (after - before) * done / len(tasks))
