from pathlib import Path

import numpy as np
import pytest

from nestflow.tasks.errors import InputError
from nestflow.tasks.study.keywords import from_keywords, in_keywords

DATA = Path("data.csv")
PLAIN = {"unit": "id", "value": "x"}


def test_keywords_find_their_sections():
    keywords = {"top": np.int64(3), "factors": np.array(["day"]), "time": "t", "holdout_last": 2}
    sides = {"group": "arm", "control": 0, "treatment": (1, 2), "label": None, "name": "trial"}
    study = from_keywords(PLAIN | keywords | sides, DATA)
    assert (study.name, study.model.top, study.evaluate.holdout_last) == ("trial", 3, 2)
    assert (study.source.factors, study.contrast.treatment) == (("day",), (1, 2))
    assert study.source.path == (Path.cwd() / DATA,)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"unit": "id"}, "needs `value`."),
        ({"value": "x"}, "The call needs `unit`"),
        (PLAIN | {"labels": "y"}, 'no keyword `labels`. Did you mean "label"?'),
        (PLAIN | {"hits": "y"}, 'set family="binomial".'),
        (PLAIN | {"level": 95}, "`level` can't be 95"),
        (PLAIN | {"window": 3}, "`window` needs periods. Add `time`, or"),
        (PLAIN | {"group": "g"}, "needs `control` and `treatment`"),
        (PLAIN | {"control": "a", "treatment": "b"}, "A contrast needs `group`."),
        (PLAIN | {"group": "g", "control": "a"}, "A contrast needs `treatment`"),
        (PLAIN | {"risk_free": 0.04}, "takes a dict"),
        (PLAIN | {"contrast": "a"}, "takes a dict"),
        (PLAIN | {"risk_free": {}}, "`risk_free` needs a `rate`"),
    ],
)
def test_errors_speak_of_keywords(keywords, words):
    with pytest.raises(InputError) as caught:
        from_keywords(keywords, DATA)
    assert words in str(caught.value)
    assert "[" not in str(caught.value) and "toml" not in str(caught.value)


def test_advice_becomes_python_and_quoted_text_stays():
    advice = 'Drop "a = true [source] b" with exclude = { Tm = ["TOT"] } or prices = true.'
    assert in_keywords(advice) == (
        'Drop "a = true [source] b" with exclude={"Tm": ["TOT"]} or prices=True.'
    )
