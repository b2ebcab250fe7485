"""The columns of a real trial's times and events are read rightly, or refused with the option that settles them."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import CASES, case, clean, command, estimated, same_result
from pasting import refusal, remedy

import simstudy

PLAIN = case("plain_times")
TIMES = {"outcome": "time", "event": "status"}
ADTTE = {"outcome": "AVAL", "treatment": "TRTP"}
COMPETING = case("competing")


def is_plain(data, **options):
    row = clean(data, **TIMES | options)
    return (row.estimate, row.se) == pytest.approx((-0.809087, 0.268891), abs=1e-6)


def saved(data, path, description=None, labels=None, formats=None):
    write = {".sav": pyreadstat.write_sav, ".dta": pyreadstat.write_dta}[path.suffix]
    about = {"column_labels": {"status": description}, "variable_value_labels": labels and {"status": labels}}
    write(data, str(path), variable_format=formats, **about)
    return path


@pytest.mark.parametrize(
    ("file", "options"), [("adtte_one_endpoint.csv", ADTTE | {"event": "CNSR"}), ("one_is_censored.sav", TIMES)]
)
@pytest.mark.slow
def test_a_column_in_which_1_is_censored_is_refused_with_its_event(file, options):
    assert is_plain(file, **options, **remedy(file, "positive", **options))


@pytest.mark.parametrize(
    "name",
    [
        "censored",
        "OSCENS",
        "is_alive",
        "Survived",
        "event_free",
        "no_event",
        "status (1=censored)",
        "relapse_free_status",
        "eventfree_12m",
        "nonevent",
        "not_dead",
    ],
)
@pytest.mark.parametrize("coding", [{0: 1, 1: 0}, {0: "Yes", 1: "No"}, {0: True, 1: False}])
@pytest.mark.slow
def test_so_is_one_whose_name_says_so(name, coding):
    data, options = PLAIN.assign(**{name: PLAIN.status.map(coding)}), TIMES | {"event": name}
    assert is_plain(data, event=name, **remedy(data, "positive", **options))


@pytest.mark.parametrize("suffix", [".sav", ".dta"])
@pytest.mark.parametrize(
    "about",
    [
        {"description": "Censoring indicator"},
        {"description": "Status (1 = censored, 0 = event)"},
        {"description": "death=0"},
        {"description": "1 if still alive"},
        {"description": "Censored?", "labels": {0: "No", 1: "Yes"}},
        {"labels": {0: "Dead", 1: "Alive"}},
        {"labels": {0: "Healed", 1: "Not healed"}},
        {"labels": {1: "Censored"}},
        {"description": "Died (0=yes, 1=no)"},
        {"description": "Stroke: yes=0/no=1"},
        {"description": "Event (1 = no)"},
        {"labels": {0: "Infected", 1: "Uninfected"}},
        {"labels": {0: "MI", 1: "Completed study"}},
    ],
)
@pytest.mark.slow
def test_so_is_one_whose_labels_say_so(tmp_path, suffix, about):
    path = saved(PLAIN.assign(status=1 - PLAIN.status), tmp_path / f"trial{suffix}", **about)
    assert is_plain(path, **remedy(path, "positive", **TIMES))


@pytest.mark.parametrize(
    "about",
    [
        {"description": "Vital status"},
        {"description": "Died (1=yes, 0=no)"},
        {"description": "Progression-free survival status"},
        {"description": "Non-relapse mortality"},
        {"description": "1-year status"},
        {"description": "Censoring status (0=censored, 1=died)"},
        {"description": "censored = 0; relapse = 1"},
        {"description": "1 if failure; 0 if censored"},
        {"description": "Censoring indicator", "labels": {0: "Censored", 1: "Event"}},
        {"labels": {0: "No recurrence", 1: "Recurrence"}},
        {"labels": {0: "Event-free", 1: "Stroke"}},
        {"labels": {0: "In hospital", 1: "Discharged"}},
    ],
)
def test_labels_under_which_1_is_the_event_raise_no_question(tmp_path, about):
    assert is_plain(saved(PLAIN, tmp_path / "trial.sav", **about))


@pytest.mark.parametrize("coding", [{0: 1, 1: 2}, {0: "alive", 1: "dead"}, {0: "Censored", 1: "Stroke"}, {1: 1}])
def test_the_refusal_of_other_codes_suggests_the_event(coding):
    data = PLAIN.assign(status=PLAIN.status.map(coding))
    assert is_plain(data, **remedy(data, "positive", **TIMES))


def test_several_reasons_for_censoring_need_no_declaration():
    reasons = np.resize([1, 2, 3], len(PLAIN))
    data = PLAIN.assign(CNSR=(1 - PLAIN.status) * reasons)
    assert is_plain(data, event="CNSR", **remedy(data, "positive", outcome="time", event="CNSR"))
    words = np.array(["Died", "Alive", "Lost to follow-up", "Withdrew"])[data.CNSR]
    assert is_plain(PLAIN.assign(status=words), positive="Died")


@pytest.mark.slow
def test_a_censored_time_is_not_analysed_as_a_measurement():
    assert "'CNSR'" in refusal("adtte_one_endpoint.csv", **ADTTE)
    assert is_plain("adtte_one_endpoint.csv", **ADTTE, **remedy("adtte_one_endpoint.csv", "event", "positive", **ADTTE))
    means = PLAIN.groupby("arm").time.mean()
    assert clean("adtte_one_endpoint.csv", **ADTTE, event=False).estimate == pytest.approx(means.drug - means.placebo)
    arguments = ("estimate", CASES / "plain_times.csv", "--outcome", "time", "--treatment", "arm", "--no-event")
    assert f"{means.drug - means.placebo:.4f}"[:-1] in command(*arguments).stdout
    with pytest.raises(simstudy.InputError, match="event='status'"):
        simstudy.Pilot(PLAIN, outcome="time").data  # noqa: B018


@pytest.mark.parametrize(
    ("time", "status", "is_refused"),
    [
        ("time", "status", True),
        ("futime", "fustat", True),
        ("os_months", "os_event", True),
        ("days_to_death", "died", True),
        ("Weeks", "censored", True),
        ("time_to_relapse", "relapse", True),
        ("days_to_stroke", "stroke", True),
        ("OS.time", "OS", True),
        ("stime", "status", True),
        ("dtime", "death", True),
        ("days", "died", True),
        ("icu_days", "icu", False),
        ("pain_day7", "censored", False),
        ("sleep_time", "adolescens", False),
        ("ventilator_free_days", "died", False),
        ("operation_time", "status", False),
        ("weight", "CNSR", False),
        ("os_months", "smoking_status", False),
    ],
)
def test_a_time_and_its_status_are_known_by_their_names(time, status, is_refused):
    data = PLAIN.rename(columns={"time": time, "status": status})
    if is_refused:
        assert remedy(data, "event", outcome=time) == {"event": status}
        data[status] = 1
    assert clean(data, outcome=time).estimand == "difference"


def test_times_that_only_the_events_have_are_refused():
    assert "missing for 60 of the 60 censored rows" in refusal("time_only_for_events.csv", **TIMES)
    zeros = PLAIN.assign(time=PLAIN.time * PLAIN.status)
    assert "is 0 for 60 of the 60 censored rows" in refusal(zeros, **TIMES)
    row = clean(zeros, **TIMES, **remedy(zeros, "valid_values", **TIMES))
    same_result(row, clean(PLAIN[PLAIN.status == 1], **TIMES))


@pytest.mark.parametrize(("status", "kind"), [(0, "censored rows"), (1, "events")])
def test_times_that_are_missing_by_status_are_refused_and_others_dropped(status, kind):
    gone = PLAIN.index % 3 == 0
    assert kind in refusal(PLAIN.assign(time=PLAIN.time.mask(gone & (PLAIN.status == status))), **TIMES)
    same_result(clean(PLAIN.assign(time=PLAIN.time.mask(gone)), **TIMES), clean(PLAIN[~gone], **TIMES))


DATES = pd.Timestamp("2018-11-20") + pd.to_timedelta(30 * PLAIN.time, "D")
DAYS = (DATES - pd.Timestamp("1899-12-30")).dt.days


@pytest.mark.parametrize(
    "times",
    [
        *(DATES.dt.strftime(form).astype(int) for form in ("%Y%m%d", "%d%m%Y", "%y%m%d", "%Y%m", "%m%d%y", "%d%m%y")),
        DAYS,
        DAYS * 86400,
    ],
)
def test_dates_are_not_analysed_as_durations(times):
    assert "seems to hold dates" in refusal(PLAIN.assign(time=times), **TIMES)


def test_a_files_format_marks_dates_and_long_durations_can_be_confirmed(tmp_path):
    assert "dates" in refusal("date_as_time.dta", **TIMES)
    assert "dates" in refusal(saved(PLAIN, tmp_path / "months.dta", formats={"time": "%tmMon_CCYY"}), **TIMES)
    late = PLAIN.assign(time=PLAIN.time + 5000)
    assert is_plain(late, **remedy(late, "valid_values", **TIMES))
    assert is_plain(PLAIN.assign(time=PLAIN.time * 86400))


@pytest.mark.parametrize("levels", [[0, 1, 2], ["censored", "relapse", "died without relapse"]])
def test_a_third_level_must_be_declared(levels):
    data, options = COMPETING.assign(status=np.take(levels, COMPETING.status)), TIMES | {"horizon": 18}
    assert "competing=" in refusal(data, **options)
    options["positive"] = levels[1]
    assert remedy(data, "competing", "negative", **options) == {"competing": levels[2:], "negative": levels[2:]}
    assert "competing=" in refusal(data, **options, negative=levels[0])
    row = clean(data, **options, competing=levels[2])
    assert (row.estimand, row.estimate) == ("incidence_difference", pytest.approx(-0.25, abs=0.005))
    censored = COMPETING.assign(status=COMPETING.status == 1)
    same_result(estimated(data, **options, negative=levels[2])[0], estimated(censored, **TIMES, horizon=18)[0])


def test_codes_without_a_0_must_say_which_is_censored():
    data, options = COMPETING.assign(status=COMPETING.status.replace(0, 3)), TIMES | {"horizon": 18, "positive": 1}
    assert "list each censored level in negative" in refusal(data, **options)
    same_result(clean(data, **options, competing=2), clean(COMPETING, **TIMES, horizon=18, competing=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"competing": 3}, "unknown competing 3"),
        ({"competing": 1, "positive": 1}, "list it once"),
        ({"competing": 2, "event": None}, "name that with event"),
        ({"competing": 2}, "give that as horizon"),
        ({"competing": 2, "horizon": 18, "estimand": "rmst_difference"}, "These apply here: incidence_difference"),
        ({"event": "time", "outcome": "status"}, "name the column that marks the events"),
    ],
)
@pytest.mark.slow
def test_competing_events_are_checked(options, message):
    assert message in refusal(COMPETING, **TIMES | options)


def test_the_time_and_the_event_are_refused_together():
    message = refusal(PLAIN.assign(time=DAYS, status=PLAIN.status + 1), **TIMES)
    assert ("dates" in message, "positive=2" in message) == (True, True)


@pytest.mark.parametrize("about", [{"labels": {0: "Well", 1: "Stroke"}}, {"description": "Censored (0=yes, 1=no)"}])
def test_labels_that_do_not_plainly_name_the_event_ask_for_it(tmp_path, about):
    path = saved(PLAIN, tmp_path / "trial.sav", **about)
    assert is_plain(path, **remedy(path, "positive", **TIMES))


@pytest.mark.parametrize(
    "levels",
    [
        ["alive", "CV death", "Non-CV death"],
        ["none", "relapse", "non-relapse mortality"],
        ["No relapse", "relapse", "death, relapse-free"],
        ["censored", "death", "discharged alive"],
        ["Alive at last follow-up", "death", "living donor transplant"],
        ["lost_to_follow_up", "birth", "loss"],
    ],
)
def test_a_competing_event_is_not_censored_for_a_word_in_its_label(levels):
    data = COMPETING.assign(status=np.take(levels, COMPETING.status))
    options = TIMES | {"horizon": 18, "positive": levels[1]}
    assert remedy(data, "competing", **options) == {"competing": levels[2:]}
    assert clean(data, **options, competing=levels[2]).estimate == pytest.approx(-0.25)


@pytest.mark.parametrize("other", ["died", "Non-CV death", "discharged alive", "stroke"])
def test_a_sole_other_level_may_be_a_competing_event(other):
    ended = COMPETING[COMPETING.status > 0]
    data = ended.assign(status=np.where(ended.status == 1, "healed", other))
    options = TIMES | {"horizon": 10, "positive": "healed"}
    risks = ((ended.status == 1) & (ended.time <= 10)).groupby(ended.arm).mean()
    row = clean(data, **options, **remedy(data, "competing", **options))
    assert row.estimate == pytest.approx(risks.drug - risks.placebo)


@pytest.mark.parametrize("other", ["Unhealed", "not yet", "Alive without relapse", "Remission", "vivant", "C", 2])
def test_a_sole_other_level_that_names_no_event_is_censored(other):
    assert is_plain(PLAIN.assign(status=PLAIN.status.map({0: other, 1: "Healed"})), positive="Healed")


def test_a_subset_may_lack_a_listed_level():
    options = TIMES | {"horizon": 18, "positive": 1}
    assert clean(COMPETING, **options, competing=[2, 3], negative=4).estimate == pytest.approx(-0.25)
    assert clean(PLAIN, **options, competing=2).estimate == pytest.approx(-clean(PLAIN, **options).estimate)


def test_a_pilot_is_advised_only_what_it_takes():
    with pytest.raises(simstudy.InputError, match=r"give negative=\[2\]$"):
        simstudy.Pilot(COMPETING, **TIMES, positive=1).data  # noqa: B018
    assert len(simstudy.Pilot(COMPETING, **TIMES, positive=1, negative=[2]).data.y) == len(COMPETING)


@pytest.mark.parametrize(("names", "rows"), [(["OS", "PFS"], 100), (["stroke", "bleed"], 120)])
def test_stacked_endpoints_need_no_identifier_to_be_found(names, rows):
    second = PLAIN.assign(endpoint=names[0], time=PLAIN.time / 2).head(rows)
    data = pd.concat([PLAIN.assign(endpoint=names[1]), second], ignore_index=True).drop(columns="id")
    assert "several endpoints" in refusal(data, **TIMES)
    assert is_plain(data, where={"endpoint": names[1]})
    assert is_plain(PLAIN.drop(columns="id").assign(endpoint=np.where(PLAIN.status, "stroke", "none")))
