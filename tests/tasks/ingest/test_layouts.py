import pytest

from nestflow.tasks.errors import InputError
from support.staging import warned

BY_TIME = 'layout = "wide"\ntime = 1\n'
BY_UNIT = 'layout = "wide"\nunit = "id"\n'


def test_a_row_a_period(desk):
    ingested = desk.load(",a,b ,\n2011,1,,\n2012,2,x,note\n", BY_TIME + "max_rejected = 0.5")
    assert desk.rows("unit, period, value") == [("a", 2011, 1), ("a", 2012, 2)]
    assert [(line, text) for line, _, text in desk.rejected()] == [(3, "b,2012,x")]
    assert ingested.rows_missing == 1
    assert warned(ingested, "Column 4 has no name")


def test_a_row_a_unit(desk):
    keys = BY_UNIT + 'cohort = "kind"\nignore = "note"'
    ingested = desk.load("id,kind,note,s1,s2,Mean\na,k,hi,1,3,2\nb,k,ho,4\n", keys)
    assert desk.rows("cohort, unit, period, value")[-1] == ("k", "b", None, 4)
    assert ingested.calendar is None
    assert warned(ingested, '"Mean"', "`ignore`")


def test_column_names_may_be_times(desk):
    desk.load("id,2011,2012\na,1,2\n", BY_UNIT + "dated_columns = true")
    assert desk.rows("period, value") == [(2011, 1), (2012, 2)]


def test_two_columns_for_one_unit_are_refused(desk):
    with pytest.raises(InputError, match='2 columns are named "a"'):
        desk.load("year,a,a\n2011,1,2\n", BY_TIME)


@pytest.mark.parametrize(
    ("keys", "header"), [(BY_TIME + "key = 1", "year,a,b"), (BY_UNIT + 'key = "id"', "id,a,b")]
)
def test_a_key_settles_each_cell(desk, keys, header):
    desk.load(f"{header}\n2011,1,2\n2012,3,4\n2012,5,6\n", keys)
    assert sorted(desk.values()) == [1, 2, 5, 6]


def test_a_first_row_of_data_is_never_silently_a_header(desk):
    by_position = 'layout = "wide"\nunit = 1\n'
    with pytest.raises(InputError, match="looks like data"):
        desk.load("2014-01,1,2\n2014-02,1,2\n", BY_TIME)
    with pytest.raises(InputError, match="more cells than the header"):
        desk.load('"s1","s2"\n"a",1,2\n"b",3,4\n', by_position)
    assert warned(desk.load("a,1,2\nb,3,4\n", by_position), "`header_row`")
    assert desk.ingest(by_position + "header_row = 0").rows_loaded == 4


def test_summary_rows_are_left_out_at_the_end_and_reported_elsewhere(desk):
    ingested = desk.load("id,s1,s2\na,1,2\nSubtotal,1,2\nb,3,4\nMean,2,3\nStd dev,1,1\n", BY_UNIT)
    assert [line for line, *_ in desk.rejected()] == [5, 6]
    assert warned(ingested, '"Subtotal" was read as a unit')


def test_a_column_of_words_is_listed_but_is_no_fault(desk):
    ingested = desk.load("year,a,note\n2011,1,dry\n2012,2,wet\n---\n", BY_TIME)
    assert (desk.values(), ingested.rows_rejected) == ([1, 2], 3)
    assert warned(ingested, "holds no numbers", "note,2011,dry")
