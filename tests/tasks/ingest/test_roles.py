"""Columns beside the measurement: units, exclusions, controls, factors, labels and sides."""

import io

import numpy as np
import pytest

from nestflow.tasks.checking import describe, trial_ingest, write_stats
from nestflow.tasks.errors import InputError
from nestflow.tasks.study import parse_study
from support.staging import warned

PLAIN = 'unit = "id"\nvalue = "x"\n'
ARMS = "id,x,arm\na,1,old\na,2,new\na,3,other\n"
WIDE = "gene,name,wt_1,wt_2,ko_1,length\ng,actin,1,2,5,900\n"
BY_GENE = 'layout = "wide"\nunit = "gene"\nlabel = "name"\n'


def contrast(control, treatment):
    return f"[contrast]\ncontrol = {control}\ntreatment = {treatment}\n"


def test_a_unit_may_be_several_columns(desk):
    keys = 'unit = ["id", "town"]\nvalue = "x"\nmax_rejected = 0.5'
    desk.load("id,town,x\nOak,Ayr,1\nOak,Ely,2\nOak,,3\n,,4\n", keys)
    assert desk.rows() == [("Oak / ", 3), ("Oak / Ayr", 1), ("Oak / Ely", 2)]
    assert desk.rows("line, reason", "rejected_rows") == [(5, "the unit is empty")]


def test_several_labels_get_a_warning(desk):
    keys = PLAIN + 'label = "town"'
    assert not desk.load("id,town,x\nOak,Ayr,1\nOak,,2\n", keys).warnings
    ingested = desk.load("id,town,x\nOak,Ayr,1\nOak,Ely,2\n", keys)
    assert warned(ingested, "several labels", '"Ayr" and "Ely"', "`unit`")


def test_excluded_rows_are_listed_but_are_no_faults(desk):
    text = "id,x,team,year,ok\na,1,it's,2019,yes\na,2,B,2020.0,yes\na,3,B,2019,No\na,4,B,2019,yes\n"
    keys = """exclude = { team = ["it's", "b"], year = 2020, ok = false }"""
    ingested = desk.load(text, PLAIN + keys)
    assert (desk.values(), ingested.rows_rejected) == ([4], 3)
    assert desk.rejected()[1] == (3, "`exclude` has year = 2020", "a,2,B,2020.0,yes")
    assert warned(ingested, 'team = "b"', "no row")
    assert not warned(ingested, "it's", "no row")


def test_a_wide_table_can_exclude_units(desk):
    desk.load("id,r1,r2\na,1,2\nall,3,4\n", 'layout = "wide"\nunit = 1\nexclude = { id = "all" }')
    assert desk.rows() == [("a", 1), ("a", 2)]


def test_subtotal_rows_are_named_with_the_key_that_leaves_them_out(desk):
    text = "id,club,h,n\na,Both,30,100\na,X,10,45\na,Y,20,55\nb,X,7,30\n"
    keys = 'unit = "id"\nhits = "h"\ntrials = "n"\n'
    mend = 'exclude = { club = ["Both"] }'
    assert warned(desk.load(text, keys), '"a" on line 2', mend)
    assert not warned(desk.ingest(keys + mend), "subtotal")
    assert desk.rows("sum(hits), sum(trials)") == [(37, 130)]


def test_subtotals_of_plain_values(desk):
    rows = "".join(f"u{i},{i + 1.5}\nu{i},2.25\nu{i},{i + 3.75}\n" for i in range(5))
    assert warned(desk.load("id,x\n" + rows, PLAIN), "5 cases", "subtotal")


@pytest.mark.parametrize("keys", [PLAIN, 'unit = "id"\nhits = "x"\ntrials = "n"'])
def test_rows_that_add_up_by_chance_are_no_subtotals(desk, keys):
    random = np.random.default_rng(1)
    trials = random.integers(10, 60, 3000)
    rows = (f"u{i // 3},{random.binomial(n, 0.3)},{n}\n" for i, n in enumerate(trials))
    assert not warned(desk.load("id,x,n\n" + "".join(rows), keys), "subtotal")


def test_missing_controls_and_factors_are_null_and_counted(desk):
    text = "id,x,age,ill,judge\na,1,30,yes,007\na,2,NA,no,7\nb,3,0,no,\nb,4,5,yes,007\n"
    ingested = desk.load(text, PLAIN + 'controls = ["age", "ill"]\nfactors = "judge"')
    assert desk.rows("value, controls, factors") == [
        (1, [30, 1], ["007"]),
        (2, [None, 0], ["7"]),
        (3, [0, 0], [None]),
        (4, [5, 1], ["007"]),
    ]
    assert warned(ingested, 'control "age"', "1 row") and warned(ingested, '"judge"', "1 row")
    assert not warned(ingested, '"ill"')


def test_labels_given_as_a_control_point_to_factors(desk):
    with pytest.raises(InputError, match="`factors`"):
        desk.load("id,x,judge\na,1,Ann\na,2,Bob\n", PLAIN + 'controls = "judge"')


def test_covariates_may_be_labels(desk):
    keys = PLAIN + 'covariates = ["kind", "size"]'
    ingested = desk.load("id,x,kind,size\na,1,A,2\na,2,,2\nb,3,war,4\nc,4,NA,5\n", keys)
    assert (ingested.covariates, ingested.groups) == (("size",), ("kind",))
    assert desk.rows("distinct unit, covariates, groups") == [
        ("a", [2], ["A"]),
        ("b", [4], ["war"]),
        ("c", [5], [None]),
    ]
    assert warned(ingested, '"kind" is missing for 1 unit')
    assert desk.ingest(keys).groups == ("kind",)
    with pytest.raises(InputError, match=r'"a" has several values.*`factors`'):
        desk.load("id,x,kind,size\na,1,war,2\na,2,love,2\n", keys)


def test_files_must_agree_on_whether_a_covariate_is_a_label(desk):
    desk.write("id,x,kind\na,1,war\n", "1.csv")
    desk.write("id,x,kind\nb,1,3\n", "2.csv")
    with pytest.raises(InputError, match="among the labels"):
        desk.ingest(PLAIN + 'covariates = "kind"', "*.csv")


def test_a_long_contrast_leaves_other_groups_out(desk):
    keys = PLAIN + 'group = "arm"\n'
    ingested = desk.load(ARMS, keys + contrast('"old"', '"New"'))
    assert desk.rows("value, is_treatment") == [(1, False), (2, True)]
    assert ingested.rows_rejected == 1 and warned(ingested, "neither side", "other")
    again = desk.ingest(keys + contrast('["new", "other"]', '"old"'))
    assert desk.rows("value, is_treatment") == [(1, True), (2, False), (3, False)]
    assert again.fingerprint != ingested.fingerprint and again.recipe != ingested.recipe
    assert (again.rows_rejected, again.loads[0].is_new) == (0, False)


@pytest.mark.parametrize(("cells", "sides"), [("0.0 1", ("0", "1")), ("No YES", ("false", "true"))])
def test_groups_may_be_numbers_or_truths(desk, cells, sides):
    text = "id,x,arm\na,1,{}\na,2,{}\n".format(*cells.split())
    desk.load(text, PLAIN + 'group = "arm"\n' + contrast(*sides))
    assert desk.rows("value, is_treatment") == [(1, False), (2, True)]


def test_check_shows_each_side(desk):
    keys = PLAIN + 'group = "arm"\n' + contrast('"old"', '"new"')
    ingested, out = desk.load(ARMS + "b,7,new\n", keys), io.StringIO()
    study = parse_study(f'[source]\npath = "data.csv"\n{keys}', desk.folder / "study.toml")
    said = "Treatment (2 values) less control (1); 1 unit with one side only"
    assert said in describe(desk.connection, study, ingested)
    write_stats(desk.connection, out)
    assert out.getvalue().split()[1:3] == ["all,a,control,1,1,", "all,a,treatment,1,2,"]


def test_check_refuses_effects_that_no_cohort_can_show(desk):
    desk.write("id,x,t,age,site\na,1,1,30,p\na,2,2,31,p\nb,3,1,40,q\nb,4,2,40,q\nc,5,1,50,q\n")

    def check(keys):
        text = f'[source]\npath = "data.csv"\ntime = "t"\n{PLAIN}{keys}'
        study = parse_study(text, desk.folder / "study.toml")
        with trial_ingest(study) as (connection, ingested):
            return "\n".join(describe(connection, study, ingested))

    assert "will fail" not in check('controls = "age"')
    assert '"q" will fail' in check('controls = "age"\ncohort = "site"')
    with pytest.raises(InputError, match="Move it to `covariates`"):
        check('factors = "site"')


def test_a_wide_contrast_takes_names_and_globs(desk):
    desk.load(WIDE, BY_GENE)
    ingested = desk.ingest(BY_GENE + contrast('"wt_*"', '"ko_1"'))
    assert desk.rows("value, is_treatment") == [(1, False), (2, False), (5, True)]
    assert warned(ingested, "neither side", "length")


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (ARMS, PLAIN + 'group = "arm"\n' + contrast('"old"', '"nwe"'), '"new", "old", "other"'),
        (WIDE, BY_GENE + contrast('"ctl*"', '"ko*"'), '"ko_1", "length", "wt_1"'),
        (WIDE, BY_GENE + contrast('"wt*"', '"*_1"'), '"wt_1" is under both'),
    ],
)
def test_unknown_and_overlapping_sides_are_refused(desk, text, keys, words):
    with pytest.raises(InputError, match=words):
        desk.load(text, keys)


def test_true_and_false_are_numbers_only_where_they_fill_the_column(desk):
    desk.load("id,x\na,True\nb,false\nc,\n", PLAIN)
    assert desk.rows() == [("a", 1), ("b", 0)]
    desk.load("id,r1,r2,listed\na,5,6,yes\nb,7,8,no\n", 'layout = "wide"\nunit = "id"')
    assert desk.values() == [5, 6, 7, 8]


def test_flags_are_dropped_with_a_note(desk):
    cells = ["2.1 p", "-3 be", "4.5*", "6 (e)", ": c", "7 kg", "8 m", "9"]
    text = "id,x\n" + "".join(f"u{i},{cell}\n" for i, cell in enumerate(cells))
    ingested = desk.load(text, PLAIN + "max_rejected = 0.5")
    assert desk.values() == [2.1, -3, 4.5, 6, 9]
    assert (ingested.rows_missing, ingested.rows_rejected) == (1, 2)
    assert warned(ingested, "Flags", '"2.1 p"')


def test_files_with_the_same_warning_share_it(desk):
    for day in range(3):
        desk.write(f"id,x\na,{day}\nb,2 p\n", f"{day}.csv")
    [warning] = [text for text in desk.ingest(PLAIN, "*.csv").warnings if "Flags" in text]
    assert ".csv and 2 other files: " in warning
