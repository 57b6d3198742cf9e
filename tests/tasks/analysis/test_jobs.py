"""Batching, and the cache of choices."""

import os

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nest_core import Settings
from nestflow.tasks.analysis.cache import Cache
from nestflow.tasks.analysis.jobs import Job, batches


@given(st.lists(st.sampled_from([1, 50, 900, 4000, 60_000]), min_size=1, max_size=300))
def test_batches_keep_every_job_and_never_bury_a_large_one(sizes):
    jobs = [
        Job(i, str(i), np.empty(size, np.int32), Settings(), None) for i, size in enumerate(sizes)
    ]
    groups = batches(jobs)
    assert [job.cohort_id for group in groups for job in group] == list(range(len(sizes)))
    assert all(
        len(group) == 1 or sum(len(job.unit_ids) for job in group) <= 5000 for group in groups
    )


def test_many_small_cohorts_share_few_tasks():
    jobs = [Job(i, str(i), np.empty(50, np.int32), Settings(), None) for i in range(2000)]
    assert len(batches(jobs)) == 20


def test_the_cache_keeps_bits_notices_a_changed_digit_and_forgets_what_is_unused(tmp_path):
    cache = Cache(tmp_path)
    for key in ("used", "unused", "altered"):
        cache.put(key, {"x": 0.1 + 0.2})
        os.utime(tmp_path / f"{key}.json", (0, 0))
    altered = tmp_path / "altered.json"
    altered.write_text(altered.read_text().replace("0.3", "0.4"))
    assert (cache.get("used"), cache.get("altered"), cache.get("absent")) == (
        {"x": 0.1 + 0.2},
        None,
        None,
    )
    assert cache.n_damaged == 1
    cache.forget_unused()
    assert not (tmp_path / "unused.json").exists()
    assert cache.get("used")
