"""`nestflow run`, `nestflow run --direct` and `nestflow.estimate` are one pipeline."""

import numpy as np
from pandas.testing import assert_frame_equal

from nestflow import estimate
from support.lab import SOURCE, Lab, panel
from support.processes import nestflow


def test_all_three_give_the_same_results(lab, tmp_path_factory):
    rows = panel()
    rows["rater"] = np.random.default_rng(0).integers(0, 9, len(rows))
    direct = Lab(tmp_path_factory.mktemp("direct"))
    for each, flags in ((lab, []), (direct, ["--direct"])):
        each.data(rows).describe("[evaluate]\nholdout_last = 2\n", SOURCE + 'factors = "rater"\n')
        assert nestflow("run", each.study, *flags).returncode == 0
    columns = {"unit": "unit", "time": "year", "value": "value", "cohort": "group"}
    done = estimate(rows, **columns, factors="rater", holdout_last=2)
    for table in ("predictions", "metrics", "verdicts", "effects"):
        query = f"from {table} order by all"
        expected = lab.frame(query)
        assert len(expected)
        assert_frame_equal(direct.frame(query), expected, check_exact=True)
        assert_frame_equal(done.query(query), expected, check_exact=True)
