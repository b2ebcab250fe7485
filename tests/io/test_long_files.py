"""Files with a row for each unit and visit."""

import numpy as np
import pandas as pd
import pytest
from with_visits import assert_same_table, by_visit, long_trial

from simstudy import InputError

WEEKS = [2, 4, 6, 8]
NAMES = ["start", "middle", "late", "end"]


def labelled(labels):
    long = long_trial()
    return long.assign(week=long.week.map(dict(zip(WEEKS, labels)))).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: d.dropna(subset="y"),
        lambda d: d.assign(base=d.base.where(d.week == 2), arm=d.arm.where(d.week == 4)),
        lambda d: d.assign(id=d.id.map("P{:03}".format).mask(d.week == 4, d.id.map(" p{:03} ".format))),
        lambda d: d.set_index(d.id.rename(None)),
        lambda d: d.assign(base=d.base * (1 + 1e-15 * d.week)),
        lambda d: pd.concat([d.drop(columns="base"), d.drop_duplicates("id").assign(week=np.nan, y=np.nan)]),
        lambda d: pd.concat([d, pd.DataFrame({"id": ["Exported on Monday"]})]),
        lambda d: d.assign(y=d.groupby("id").y.ffill(), DTYPE=np.where(d.y.isna(), "LOCF", "")),
    ],
    ids=[
        "shuffled",
        "no rows for missed visits",
        "baseline values in one row",
        "ids typed in two ways",
        "repeated index",
        "rounding",
        "rows of enrolment",
        "footnote",
        "declared to be carried forward",
    ],
)
def test_the_layout_does_not_matter(change):
    assert_same_table(by_visit(change(long_trial())), by_visit(long_trial()))


def test_a_file_with_semicolons_decimal_commas_and_a_missing_code(tmp_path):
    long_trial().fillna({"y": -99}).to_csv(file := tmp_path / "long.csv", sep=";", decimal=",", index=False)
    with pytest.raises(InputError, match="na_values"):
        by_visit(file)
    assert_same_table(by_visit(file, na_values=[-99]), by_visit(long_trial()))


def test_a_unit_with_no_arm_is_left_out_with_a_warning():
    long = long_trial()
    table = by_visit(long.assign(arm=long.arm.mask(long.id == 7)))
    assert_same_table(table, by_visit(long[long.id != 7]))
    assert "left out for having no arm" in table.notes[0]


@pytest.mark.parametrize(
    "labels",
    [
        ["Week 2", "Week 4", "Week 12", "Week 100"],
        ["V1", "V2", "V10", "V11"],
        ["1 week", "2 weeks", "10 weeks", "20 weeks"],
        ["Day 10", "Week 2", "3 months", "1 year"],
        ["Screening", "Baseline", "Day 1", "Day 14"],
        ["Day -7", "Day -1", "Day 1", "Day 14"],
        ["week-1", "week-2", "week-3", "week-10"],
        ["0.5", "2", "10", "100"],
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_visits_are_in_the_order_of_time(labels, dtype):
    table = by_visit(labelled(labels).astype({"week": dtype}), estimator="fisher", imputations=5)
    assert list(map(str, table.visit)) == labels
    assert_same_table(table, by_visit(long_trial(), estimator="fisher", imputations=5))


@pytest.mark.parametrize(
    "labels",
    [
        NAMES,
        ["Week 2", "Week 4", "Month 1", "Month 2"],
        ["Week 1", "Week 2", "Week 3", "Follow-up 1"],
        ["V1", "V01", "V2", "V3"],
        ["Day-14", "Day-7", "Day1", "Day28"],
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_an_ambiguous_order_is_refused_until_it_is_given(labels, dtype):
    long = labelled(labels).astype({"week": dtype})
    with pytest.raises(InputError, match="is ambiguous: list them from first to last in visit_order"):
        by_visit(long)
    assert_same_table(by_visit(long, visit_order=labels), by_visit(long_trial()))


def test_categories_that_were_arranged_give_the_order_unless_their_labels_contradict_it(tmp_path):
    with pytest.raises(InputError, match="is ambiguous"):
        by_visit(labelled(NAMES).astype({"week": pd.CategoricalDtype(NAMES)}))
    arranged = labelled(NAMES).astype({"week": pd.CategoricalDtype(NAMES, ordered=True)})
    arranged[["id", "arm", "base", "week", "y"]].to_stata(file := tmp_path / "long.dta", write_index=False)
    assert by_visit(arranged).visit.tolist() == by_visit(file).visit.tolist() == NAMES
    labels = ["Week 2", "Week 4", "Week 12", "Week 24"]
    with pytest.raises(InputError, match="is ambiguous"):
        by_visit(labelled(labels).astype({"week": pd.CategoricalDtype(sorted(labels), ordered=True)}))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: pd.concat([d, d.iloc[[130]]]), {}, r"visit 4 repeats for id 11, in rows \d+, \d+: keep one row"),
        (lambda d: pd.concat([d.assign(scale="a"), d.assign(scale="b")]), {}, "if they differ by 'scale'"),
        (lambda d: d.assign(PARAMCD=np.where(d.week > 4, "A", "B")), {}, "several endpoints"),
        (
            lambda d: d.assign(arm=d.arm.mask(d.index == 130, 1)),
            {},
            r"'arm' changes between the visits of id 11 \(0, 1\)",
        ),
        (lambda d: d.assign(base=d.base.mask(d.index == 130, 9)), {}, "'base' changes .* a baseline covariate has one"),
        (lambda d: d.assign(site=d.site.mask(d.index == 130, "z")), {"strata": "site"}, "'site' changes"),
        (
            lambda d: d[(d.week < 8) | (d.arm == 0)],
            {},
            r"visit 8 has no outcomes in arm 1: .* where=\{'week': \[2, 4, 6\]\}",
        ),
        (lambda d: d.assign(week=d.week.mask(d.index == 3)), {}, "visit 'week' is missing in row"),
        (lambda d: d.assign(id=d.id.mask(d.index == 3)), {}, "id 'id' is missing in row"),
        (lambda d: d.assign(week=d.index), {}, "480 visits, and the limit is 100"),
        (
            lambda d: pd.concat([d, d.dropna(subset="y").groupby("id").tail(1).assign(week=99)]),
            {},
            "visit 99 only repeats",
        ),
        (lambda d: d.assign(id=d.id.map("{:03}".format).mask(d.week == 8, d.id)), {}, "has both 1 and '001'"),
        (lambda d: pd.concat([d, pd.DataFrame({"id": ["Total"], "week": 2400, "y": 1.0})]), {}, "so it is no unit"),
        (lambda d: d.assign(base=d.base.where(d.week == 8)), {}, "'base' has values only at visit 8"),
        (lambda d: d, {"id": None}, "visit needs id"),
        (lambda d: d, {"covariates": ["week"]}, "give it no other role"),
        (lambda d: d, {"event": "ill"}, "event times have no visits"),
        (lambda d: d, {"visit_order": [2, 4, 8]}, "must list each of 2, 4, 6, 8 once"),
        (lambda d: d, {"visit_order": [2, 4, 6, 9]}, "unknown visit in visit_order"),
        (lambda d: d, {"visit": None, "visit_order": WEEKS}, "name that with visit"),
    ],
)
def test_bad_input_gets_one_line(change, options, message):
    with pytest.raises(InputError, match=message) as caught:
        by_visit(change(long_trial()), **options)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(("name", "named"), [("id", "id"), ("id", None), ("who", None)])
def test_a_long_file_without_visit_is_refused_and_offered_it(name, named):
    with pytest.raises(InputError, match=f"give visit='week' with '{name}' as the id"):
        by_visit(long_trial().rename(columns={"id": name}), id=named, visit=None)
