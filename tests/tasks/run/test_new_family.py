"""A family that only this file knows of goes from a CSV file to metrics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nest_core
from nest_core.families import Family
from nestflow.tasks import families
from support.lab import Lab, panel


class LogNormal(Family):
    """Values are normal on the log scale, and users see their median."""

    def to_user(self, values):
        return np.exp(values)

    def from_user(self, values):
        return np.log(values)


BINDING = families.Binding(
    "log_normal", ("value",), value="ln(value)", faults=(("value <= 0", "it has no logarithm"),)
)


def test_a_toy_family_needs_no_other_file(tmp_path, monkeypatch):
    monkeypatch.setitem(nest_core.FAMILIES, "log_normal", LogNormal("log_normal"))
    monkeypatch.setitem(families.FAMILIES, "log_normal", BINDING)
    logs = panel(n=300, groups=["a"], years=3)
    rows = logs.assign(value=np.exp(logs.value))
    rows.loc[len(rows)] = ["a", "u000", 2012, -1]
    rest = '[model]\nfamily = "log_normal"\n[evaluate]\nholdout_from = 2012\n'
    lab = Lab(tmp_path).data(rows).describe(rest)
    assert lab.run_directly().status == "succeeded"

    assert lab.column("select reason from rejected_rows") == ["it has no logarithm"]
    raw = lab.column("select raw from latest_predictions order by unit")
    assert_allclose(raw, np.exp(logs.groupby("unit").value.mean()))
    before, after = (
        part.groupby("unit").value.mean() for _, part in logs.groupby(logs.year > 2011)
    )
    errors = dict(lab.rows("select method, value from metrics where metric = 'SSE'"))
    assert errors["raw"] == pytest.approx(((after - before) ** 2).sum())
    assert errors["auto"] < errors["raw"]
