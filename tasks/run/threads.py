"""How many fits to run at once."""

from nest_core.cores import usable_cores
from nestflow.tasks.study import Runner

_MOST_THREADS = 8
_COHORTS_A_PROCESS = 40
"""Fewer are fitted before another process has started."""
_SMALL_COHORT = 1000
"""Up to this many units a fit mostly holds Python's lock, and a second thread slows it."""


def default_threads(largest_cohort: int) -> int:
    """Return the number of threads, given the units of the largest cohort."""
    return 1 if largest_cohort <= _SMALL_COHORT else min(usable_cores(), _MOST_THREADS)


def tasks_at_once(settings: Runner, largest_cohort: int, n_helpers: int) -> int:
    """Return the tasks to run at once. With helpers a second keeps them busy between batches."""
    return settings.workers or (2 if n_helpers else default_threads(largest_cohort))


def helper_processes(settings: Runner, largest_cohort: int, n_cohorts: int) -> int:
    """Return how many more processes to fit on: none unless the cohorts are small and many."""
    if settings.dask or largest_cohort > _SMALL_COHORT:
        return 0
    return min(_workers(settings) - 1, n_cohorts // _COHORTS_A_PROCESS)


def threads_a_fit(settings: Runner, n_large_cohorts: int) -> int:
    """Return the threads that one fit may use: its share of the cores, beside other large ones."""
    return 1 if settings.dask else max(_workers(settings) // max(n_large_cohorts, 1), 1)


def _workers(settings: Runner) -> int:
    return settings.workers or min(usable_cores(), _MOST_THREADS)
