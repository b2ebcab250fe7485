"""Each unit has one row, or the user says which rows to analyse and how."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import CASES, case, clean, estimated, same_result
from pasting import refusal, remedy
from pytest import approx

import simstudy

PLAIN, VISITS, TIMES, TWO = (case(name) for name in ("plain", "visits", "plain_times", "adtte_two_endpoints"))
ADTTE = {"outcome": "AVAL", "event": "CNSR", "positive": 0, "treatment": "TRTP"}
EVENTS = {"outcome": "time", "event": "status"}


def assert_plain(row):
    assert (row.estimate, row.se) == approx((-0.809087, 0.268891), abs=1e-6)


@pytest.mark.parametrize(
    "name", ["id", "Patient ID", "record_id", "USUBJID", "Patient #", "ID number", "MRN", "screening-id", "subj"]
)
@pytest.mark.slow
def test_repeated_units_are_refused(name):
    data = "visits.csv" if name == "id" else VISITS.rename(columns={"id": name})
    for options in ({}, {"id": name}):
        assert remedy(data, "where", "cluster", "id", **options) == {"where": {"week": 8}, "cluster": name, "id": False}
    same_result(clean(data, where={"week": 8}), clean(VISITS[VISITS.week == 8]))
    assert clean(data, id=name, cluster=name).se == approx(0.54736, abs=5e-6)
    same_result(clean(data, id=False), clean(VISITS.drop(columns="id")))


def test_the_identifier_may_be_the_index():
    data = VISITS.set_index("id")
    same_result(clean(data, **remedy(data, "cluster")), clean(VISITS, cluster="id"))


def test_a_row_that_was_entered_twice_is_refused():
    message = refusal(pd.concat([PLAIN, PLAIN[:1]], ignore_index=True))
    assert "'id' repeats 101 in rows 0, 40: correct or remove the rows" in message


def test_a_row_of_totals_is_no_unit():
    roster = pd.concat([PLAIN[["id", "age"]], pd.DataFrame({"id": ["Total"], "age": [PLAIN.age.sum()]}, [40])])
    with pytest.raises(simstudy.InputError, match="row 40 has 'Total' in 'id'"):
        simstudy.assign(roster, covariates=["age"], seed=83920417)


def test_the_counts_of_an_assignment_join_a_levels_spellings():
    roster = pd.DataFrame({"site": ["New York", " New\xa0York", "new york", "Bern"] * 4})
    drawn = simstudy.assign(roster, design=simstudy.designs.Minimization(factors=["site"]), seed=83920417)
    assert drawn.counts.loc["site"].sum(axis=1).to_dict() == {"Bern": 4, "New York": 12}


def test_units_may_be_numbered_anew_in_each_site_but_not_at_each_visit():
    assert "'id' repeats" in refusal(VISITS, strata="week")
    assert "'id' repeats" in refusal(VISITS.rename(columns={"week": "clinic_visit"}))
    anew = PLAIN.assign(id=np.arange(40) % 10, part=np.arange(40) // 10)
    assert "'id' repeats" in refusal(anew)
    assert estimated(anew, strata="part")[0].n == 40
    clean(anew.rename(columns={"part": "Centre"}))
    clean(anew.assign(USUBJID=range(40)))


def test_the_periods_of_a_crossover_are_not_sites():
    data = PLAIN.assign(id=np.arange(40) % 20, arm=(np.arange(40) + np.arange(40) // 20) % 2)
    assert "'id' repeats" in refusal(data.assign(study_period=np.arange(40) // 20))


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "USUBJID"}, {"id": "USUBJID"}, {"id": False}, {"strata": "PARAMCD"}], ids=str
)
def test_two_endpoints_are_refused_until_one_is_chosen(options):
    assert remedy("adtte_two_endpoints.csv", "where", **ADTTE, **options) == {"where": {"PARAMCD": "OS"}}
    assert_plain(clean("adtte_two_endpoints.csv", where={"PARAMCD": "OS"}, **ADTTE))


@pytest.mark.parametrize(("name", "levels"), [("etype", (1, 2)), ("kind", ("death", "relapse"))])
def test_endpoints_under_other_names_are_refused_too(name, levels):
    data = TWO.assign(**{name: TWO.PARAMCD.map(dict(zip(("OS", "TTAE"), levels)))}).drop(columns="PARAMCD")
    assert_plain(clean(data, **remedy(data, "where", cluster="USUBJID", **ADTTE), **ADTTE))
    assert clean(data, cluster="USUBJID", id=False, **ADTTE).n == 240


def test_endpoints_that_where_lists_are_analysed_together():
    assert clean(TWO, where={"PARAMCD": ["OS", "TTAE"]}, cluster="USUBJID", id=False, **ADTTE).n == 240


def test_the_name_of_the_study_is_no_identifier():
    clean(PLAIN.assign(STUDYID=np.arange(40) // 20))


def test_two_eyes_are_not_two_endpoints():
    data = TWO.assign(eye=TWO.PARAMCD.map({"OS": "left", "TTAE": "right"})).drop(columns="PARAMCD")
    assert clean(data, cluster="USUBJID", **ADTTE).n == 240


def test_a_remedy_keeps_the_conditions_that_were_given():
    data = pd.concat([VISITS.assign(PARAMCD="PAIN"), VISITS.assign(PARAMCD="SLEEP")])
    assert remedy(data, "where", where={"PARAMCD": "PAIN"}) == {"where": {"PARAMCD": "PAIN", "week": 8}}


@pytest.mark.parametrize(
    ("names", "options"),
    [({}, {}), ({}, {"cluster": "id"}), ({"start": "a"}, {"cluster": "id"}), ({"id": "who"}, {}), ({}, {"id": False})],
    ids=str,
)
def test_intervals_are_not_taken_for_times(names, options):
    first = TIMES.assign(start=0.0, time=TIMES.time / 2, status=0, last=0)
    data = pd.concat([first, TIMES.assign(start=first.time, last=1)]).rename(columns=names)
    assert "the rows are intervals" in refusal(data, **EVENTS, **options)
    assert_plain(clean(data, where={"last": 1}, **EVENTS))


def test_where_takes_lists_and_labels(tmp_path):
    pyreadstat.write_dta(VISITS, path := tmp_path / "visits.dta", variable_value_labels={"week": {8: "Final visit"}})
    for week in (8, "8", 8.0, ["final visit"]):
        same_result(clean(path, where={"Week": week}), clean(VISITS[VISITS.week == 8]))
    later = VISITS[VISITS.week > 0]
    same_result(clean(VISITS, where={"week": [4, 8]}, cluster="id"), clean(later, cluster="id"))


def test_rows_that_where_leaves_out_cannot_be_at_fault():
    data = VISITS.assign(y=VISITS.y.astype(object).mask(VISITS.week == 0, "pending"))
    assert clean(data, where={"week": 8}).n == 40


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"week": [8, 12]}, "unknown value of 'week' in where 12"),
        ({"week": []}, "no row in which"),
        ({"id": 101, "arm": 1}, "no row in which 'id' is 101 and 'arm' is 1"),
        ({"wek": 8}, "did you mean 'week'"),
        ("week == 8", "where must map"),
    ],
)
def test_a_condition_that_selects_nothing_is_refused(where, message):
    assert message in refusal(VISITS, where=where)


def test_the_command_selects_rows(cli):
    def used(*flags):
        _, out, errors = cli("estimate", CASES / "visits.csv", "--outcome", "y", "--treatment", "arm", *flags)
        return out + errors

    for flags in (["--where", "week=8"], ["--where", "{'week': 8}"]):
        assert "Rows used: 40 of 40" in used(*flags)
    for flags in (["--where", "week=4", "week=8"], ["--where", "week=4", "--where", "week=8"]):
        assert "Rows used: 80 of 80" in used(*flags, "--no-id")
    assert "needs COLUMN=VALUE" in used("--where", "week")


@pytest.mark.parametrize("form", ["table", "csv"])
def test_the_command_prints_warnings_first(cli, form):
    PLAIN.assign(arm=PLAIN.arm.mask(PLAIN.index == 0)).to_csv("trial.csv", index=False)
    code, out, errors = cli("estimate", "trial.csv", "--outcome", "y", "--treatment", "arm", "--format", form)
    assert (code, (out if form == "table" else errors)[:17]) == (0, "Warning: left out")


@pytest.mark.parametrize(
    ("flags", "estimate"),
    [
        ("--outcome score --na-values -99 Refused", "0.9693"),
        ("--outcome one_or_two --valid-values 1 2", "-0.42"),
        ("--outcome words --positive Yes --negative ['Unknown']", "0.18"),
    ],
)
def test_the_command_takes_each_answer(cli, flags, estimate):
    code, out, _ = cli("estimate", CASES / "codes.csv", "--treatment", "arm", *flags.split())
    assert (code, f" {estimate}" in out) == (0, True)
