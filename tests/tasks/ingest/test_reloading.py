import os
import shutil

import pytest

from nestflow.tasks.errors import InputError
from nestflow.tasks.ingest import SourceChanging
from nestflow.tasks.ingest.files import find_inputs
from nestflow.tasks.ingest.loading import load_file
from nestflow.tasks.study import parse_study
from support.staging import LONG, Desk, warned

HEADER = "fund,date,return\n"
FIRST = HEADER + "a,2011,1\na,2012,2\n"
KEYED = LONG + 'key = ["fund", "date"]\n'


def test_a_file_seen_before_adds_nothing_under_any_name(desk):
    before = desk.load(FIRST)
    (desk.folder / "data.csv").rename(desk.folder / "moved.csv")
    shutil.copy(desk.folder / "moved.csv", desk.folder / "twin.csv")
    after = desk.ingest(path="*.csv")
    assert (after.fingerprint, after.rows_loaded) == (before.fingerprint, 2)
    assert [load.is_new for load in before.loads + after.loads] == [True, False]
    assert desk.rows("path", "loads") == [(str(desk.folder / "moved.csv"),)]
    assert after.warnings == ("twin.csv is a copy of moved.csv, and counts only once.",)


def test_a_changed_file_or_setting_replaces_what_it_gave(desk):
    first, second = desk.load(FIRST), desk.load(HEADER + "a,2011,5\n")
    assert (desk.values(), second.warnings) == ([5], ())
    third = desk.ingest(LONG + 'scale = "percent"')
    assert desk.values() == [0.05]
    assert len({first.fingerprint, second.fingerprint, third.fingerprint}) == 3
    assert (
        desk.ingest(LONG + 'scale = "percent"\n[model]\nseed = 1').fingerprint == third.fingerprint
    )


def test_the_newest_file_wins_until_it_goes(desk):
    desk.write(FIRST, "b.csv")
    desk.ingest(KEYED, "*.csv")
    correction = desk.write(HEADER + "a,2012.0,9\n", "a.csv")
    assert desk.ingest(KEYED, "*.csv").rows_loaded == 2
    assert desk.values() == [1, 9]
    assert desk.rejected() == [(3, "a newer file has a row with the same key", "a,2012,2.0")]
    correction.unlink()
    assert warned(desk.ingest(KEYED, "*.csv"), "a.csv is no longer")
    assert (desk.values(), desk.rejected()) == ([1, 2], [])


def test_files_that_arrive_together_go_by_their_age(desk):
    os.utime(desk.write(FIRST, "b.csv"), (0, 0))
    desk.write(HEADER + "a,2012,9\n", "a.csv")
    desk.ingest(KEYED, "*.csv")
    assert desk.values() == [1, 9]


def test_overlaps_without_a_key_are_reported(desk):
    desk.write(FIRST, "a.csv")
    desk.write(HEADER + "a,2012,2\n", "b.csv")
    assert warned(desk.ingest(path="*.csv"), "1 identical row", "`key`")


@pytest.mark.parametrize("bad", [HEADER + "a,2011,x\n", HEADER, FIRST + "a,20", "other\n1\n"])
def test_a_refusal_leaves_the_last_state(desk, bad):
    before = desk.load(FIRST)
    with pytest.raises(InputError, match=r"data\.csv"):
        desk.load(bad)
    assert desk.values() == [1, 2]
    after = desk.load(FIRST)
    assert (after.fingerprint, after.loads[0].is_new) == (before.fingerprint, False)


def test_no_new_input_gives_the_same_report_and_refusals_in_a_new_connection(tmp_path):
    keys = LONG + "max_rejected = 0.5"
    desk = Desk(tmp_path, tmp_path / "staging.duckdb")
    with desk.connection:
        before = desk.load(FIRST + "a,2013,oops\n", keys)
    desk = Desk(tmp_path, tmp_path / "staging.duckdb")
    with desk.connection:
        assert desk.values() == [1, 2]
        # Were rows scanned again, the report would change.
        desk.connection.execute("delete from measurements; delete from left_out")
        after = desk.ingest(keys)
        assert (after.warnings, after.calendar) == (before.warnings, before.calendar)
        assert (after.rows_loaded, after.rows_rejected) == (2, 1)
        with pytest.raises(InputError, match=r"1 of 3 rows.*line 4.*oops"):
            desk.ingest()


def test_another_staging_version_is_rebuilt(desk):
    desk.load(FIRST)
    desk.connection.execute("update staging_state set version = 0; create table stale (x int)")
    assert desk.ingest().loads[0].is_new
    assert desk.values() == [1, 2]


@pytest.mark.parametrize("growth", ["a,2013,3\n", "a,20"])
def test_a_file_that_changes_after_it_is_hashed_is_refused(desk, growth):
    desk.load(FIRST)
    study = parse_study(f'[source]\npath = "data.csv"\n{LONG}', desk.folder / "study.toml")
    [file], _ = find_inputs(study)
    desk.write(FIRST + growth)
    with pytest.raises(SourceChanging):
        load_file(desk.connection, file)


def test_users_text_stays_text(tmp_path):
    desk = Desk(tmp_path / "q[1]*")
    desk.write("it's,{{rows}},$x\n\x1b[2J,2011,1\n\x1b[2J,2012,'\n", "a[1].csv")
    keys = 'unit = "it\'s"\ntime = "{{rows}}"\nvalue = "$x"\nmax_rejected = 1\nmissing = "\');--"'
    with desk.connection:
        ingested = desk.ingest(keys, "a[1].csv")
        assert ingested.rows_loaded == 1
        assert all(warning.isprintable() for warning in ingested.warnings)
        assert desk.ingest(keys, "*.csv").rows_loaded == 1


def test_a_path_that_matches_nothing(desk):
    desk.write(FIRST)
    with pytest.raises(InputError, match=r'Did you mean "data\.csv"'):
        desk.ingest(path=["data.csv", "dta.csv"])
    assert warned(desk.ingest(path=["data.csv", "new/*.csv"]), "no file matches")


def test_a_refusal_names_every_kind_of_faulty_row(desk):
    desk.write(FIRST + "a,2013,x\na,2014,x\n,2015,1\n", "a.csv")
    desk.write(FIRST + "a,soon,1\na,2016,x\n", "b.csv")
    with pytest.raises(InputError) as raised:
        desk.ingest(path="*.csv")
    for words in ("a.csv: 2 rows", "have 1 more", "the unit is empty", "b.csv: 1 row", "soon"):
        assert words in str(raised.value)
