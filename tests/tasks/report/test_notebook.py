"""The display and the plot that outlive the results file."""

import html

import pytest

from nestflow.tasks.errors import InputError
from nestflow.tasks.report.notebook import Display
from support.lab import Lab, panel

NAME = "<b>$x^$</b>"


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    frame = panel(n=30).replace({"unit": {"u000": NAME}})
    frame.loc[frame.unit == NAME, "value"] += 6
    lab = Lab(tmp_path_factory.mktemp("notebook")).data(frame).describe()
    lab.run_directly()
    ranked = lab.frame("from latest_predictions where cohort = 'b' order by rank")
    display = Display.read(lab.results)
    lab.results.unlink()
    return display, ranked.drop(range(10, 20))


def test_the_html_has_what_is_sure_and_both_ends_as_text(shown):
    display, ends = shown
    assert "surely better" in display.html
    assert NAME not in display.html
    assert all(f">{html.escape(unit)}<" in display.html for unit in ends.unit)


def test_the_plot_has_both_ends_in_order(shown):
    display, ends = shown
    figure = display.plot("b")
    [axes] = figure.axes
    names = list(ends.unit)
    assert names[0] == NAME
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == [*names[:10], "(10 more)", *names[10:]]
    drawn = {line.get_label(): line.get_xdata() for line in axes.lines}
    assert list(drawn["estimate"]) == list(ends.estimate)
    assert list(drawn["raw value"]) == list(ends.raw)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_an_unknown_cohort_is_refused_with_those_that_there_are(shown):
    with pytest.raises(InputError, match='The cohorts are "a", "b"'):
        shown[0].plot("north")
