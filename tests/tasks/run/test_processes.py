"""Small cohorts on several processes."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from nestflow.tasks.analysis.fitting import Work
from nestflow.tasks.run import order
from nestflow.tasks.run.processes import sharing
from support.lab import NEST, panel
from support.processes import wait_for


def others(shared):
    """Return the other processes that take part in some work."""
    return set(shared(Work(os.getpid, [()] * 100)).do().each) - {os.getpid()}


def test_a_helper_joins_in_and_what_it_cannot_do_is_done_here():
    with sharing(2) as shared:
        killed = min(wait_for(lambda: others(shared)))
        os.kill(killed, signal.SIGKILL)
        numbers = [(-number,) for number in range(95)]
        assert shared(Work(abs, numbers)).do().each == list(range(95))
        assert killed not in others(shared)
        assert shared(Work(lambda x: -x, numbers)).do().each == list(range(95))


def test_batches_that_share_a_helper_each_get_their_own_answers():
    # Each piece is larger than a pipe holds.
    batches = [[(bytes([batch, call]) * 20_000,) for call in range(60)] for batch in range(3)]
    with sharing(1) as shared, ThreadPoolExecutor(3) as tasks:
        helpers = wait_for(lambda: others(shared))
        found = tasks.map(lambda calls: shared(Work(bytes.hex, calls)).do().each, batches)
        assert list(found) == [[text.hex() for (text,) in calls] for calls in batches]
        assert wait_for(lambda: others(shared)) == helpers


def test_an_answer_that_cannot_be_read_blocks_no_later_piece():
    # A class of the helper's own main module is unknown here.
    answer = "[getattr(__import__('__main__'), '_Helper', None), bytes(500_000)]"
    calls = [(answer + " " * 100_000,)] * 40
    with sharing(1) as shared:
        assert wait_for(lambda: others(shared))
        assert shared(Work(eval, calls)).do().each == [[None, bytes(500_000)]] * 40


def test_predictions_do_not_depend_on_the_processes(lab, monkeypatch):
    asked = []

    @contextmanager
    def once_ready(n_helpers):
        asked.append(n_helpers)
        with sharing(n_helpers) as shared:
            assert not n_helpers or wait_for(lambda: others(shared))
            yield shared

    monkeypatch.setattr(order, "sharing", once_ready)
    lab.data(panel(n=12, years=4, groups=[f"g{number}" for number in range(40)]))
    for workers in (1, 2):
        lab.describe(f"{NEST}[runner]\nworkers = {workers}\n", top=f'name = "w{workers}"')
        lab.results = lab.run().results
        asked.append(lab.predictions(1))
    assert asked[::2] == [0, 1]
    assert asked[1] == asked[3] != []
