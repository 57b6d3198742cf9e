"""The recipes for decisions pick the units that they say they do."""

import re

import pytest

from support.lab import NEST, Lab, panel
from support.source import ROOT


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    """Run a recipe, by its heading, on a study whose second run lifted u000 far above the rest."""
    frame = panel(n=40, groups=["a"])
    lab = Lab(tmp_path_factory.mktemp("recipes")).describe(NEST + "top = 3\n")
    lab.data(frame).run_directly()
    frame.loc[frame.unit == "u000", "value"] += 10
    lab.data(frame).run_directly()
    lab.run_directly()
    page = (ROOT / "docs/recipes.md").read_text()
    return lambda title: lab.frame(re.search(f"## {title}.*?```sql(.*?)```", page, re.S)[1])


def test_the_shortlist_holds_most_of_the_truly_best(recipe):
    listed = recipe("A shortlist")
    assert listed.unit[0] == "u000"
    assert 2 < listed.top_probability.sum() < 3.001
    assert len(listed) < 12


def test_only_the_lifted_unit_surely_moved(recipe):
    assert list(recipe("Units that surely moved").query("has_moved").unit) == ["u000"]


def test_finds_are_on_both_sides(recipe):
    finds = recipe("Finds at").set_index("unit")
    assert finds.side["u000"] == "above"
    assert (
        finds.query("side == 'below'").estimate.max()
        < finds.query("side == 'above'").estimate.min()
    )
