"""Coded and worded values are read as they were meant, or the user is asked."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import CASES, case, clean, estimated, same_result
from pasting import refusal, remedy
from pytest import approx

from simstudy import InputError
from simstudy.io.data.trial_data import read_trial

PLAIN = case("plain")
HEALED = case("worded_outcome").assign(
    arm=lambda data: (data.arm == "Nurse visits") * 1, event=lambda data: data.result == "Improved"
)


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def write(data, **labels):
        path = tmp_path / f"trial.{request.param}"
        getattr(pyreadstat, f"write_{request.param}")(data, str(path), variable_value_labels=labels)
        return path

    return write


def coded(yes, no):
    return HEALED[["arm"]].assign(y=np.where(HEALED.event, yes, no))


def test_yes_is_the_event_though_it_has_the_lower_code():
    row = clean("yes_is_1.dta", outcome="healed")
    assert (row.estimate, row.se) == approx((0.5, 0.13179), abs=5e-6)


@pytest.mark.parametrize(
    ("yes", "no", "words"), [(0, 1, ("Yes", "No")), (5, 1, ("TRUE", "false")), (1, 0, ("healed", "not"))]
)
def test_labels_decide_a_binary_outcome(labelled, yes, no, words):
    assert clean(labelled(coded(yes, no), y=dict(zip((yes, no), words)))).estimate == approx(0.5)


def test_other_labels_need_the_event_to_be_named(labelled):
    path = labelled(coded(1, 2), y={1: "Improved", 2: "Worse", 9: "Refused"})
    with pytest.raises(InputError, match="positive="):
        estimated(path)
    for positive in ("improved", 1, "1"):
        assert clean(path, positive=positive).estimate == approx(0.5)


def test_a_third_answer_beside_yes_and_no_must_be_declared(labelled):
    data = coded(1, 2)
    data.loc[3, "y"] = 9
    path = labelled(data, y={1: "yes", 2: "no", 9: "Don't know"})
    with pytest.raises(InputError, match=r"Don't know.*na_values"):
        estimated(path)
    for code in (9, "don't know"):
        same_result(clean(path, na_values=[code]), clean(coded(1, 0).drop(3)))
    assert remedy(path, "na_values", positive="yes") == {"na_values": ["Don't know"]}
    data.loc[3, "y"] = 2
    for options in ({"positive": "yes"}, {}):
        same_result(clean(path, negative=9, **options), clean(data, positive=1))


def test_ones_and_twos_need_the_event_to_be_named():
    assert remedy("codes.csv", "positive", outcome="one_or_two") == {"positive": 1}
    assert clean("codes.csv", outcome="one_or_two", positive=1).estimate == approx(0.42)
    assert clean("codes.csv", outcome="one_or_two", valid_values=[1, 2]).estimate == approx(-0.42)


@pytest.mark.parametrize(("yes", "no"), [(2, 1), (1, -1), (1, 5), (3, 2), ("1", "2")])
def test_so_do_other_pairs_of_codes(yes, no):
    assert "positive=" in refusal(coded(yes, no).astype("category"))
    assert clean(coded(yes, no), positive=yes).estimate == approx(0.5)


def test_an_unknown_answer_is_missing_or_no_as_the_user_says():
    options = {"outcome": "words", "positive": "Yes"}
    for option, expected in (("na_values", 0.34338), ("negative", 0.18)):
        answer = remedy("codes.csv", option, **options)
        assert clean("codes.csv", **options, **answer).estimate == approx(expected, abs=5e-6)
    assert "'Unknown'" in refusal("codes.csv", outcome="words", positive="No")
    assert "did you mean 'Unknown'" in refusal("codes.csv", negative="Unknwn", **options)
    assert "both as the event and as no" in refusal("codes.csv", negative="yes", **options)
    assert "positive=" in refusal("codes.csv", outcome="one_or_two", negative=2)


@pytest.mark.parametrize("third", ["Not evaluable", "NE", "Lost to follow-up", "?", "Pending", "-", 9, -99])
def test_a_third_level_that_is_no_answer_is_asked_about(third):
    data = coded(*(("Improved", "Worse") if isinstance(third, str) else (1, 2))).astype(object)
    data.loc[0, "y"], positive = third, data.y[HEALED.event].iloc[0]
    assert remedy(data, "na_values", positive=positive) == {"na_values": [third]}
    assert clean(data, positive=positive, negative=third).estimate == approx(0.5)


@pytest.mark.parametrize(
    ("yes", "no", "third"),
    [
        ("Dead", "Alive", "Moved"),
        ("Healed", "Not healed", "Moved"),
        ("Cured", "Failed", -99),
        ("Cured", "Failed", "Curde"),
        ("Healed", "Failed", "Heald"),
        ("Yes", "Unknown", "Unknown"),
        (1, 0, 2),
    ],
)
def test_so_is_one_that_does_not_fit_the_other_two(yes, no, third):
    data = coded(yes, no).astype(object)
    data.loc[0, "y"] = third
    assert remedy(data, "negative", positive=yes) == {"negative": [third]}


@pytest.mark.parametrize(
    ("yes", "no"),
    [("Improved", ["Stable", "Worse"]), ("Stage III", ["Stage I", "Stage II"]), ("Completed", "Withdrew"), (1, [2, 3])],
)
def test_the_other_grades_of_a_scale_count_as_no(yes, no):
    assert clean(coded(yes, np.resize(no, 40)), positive=yes).estimate == approx(0.5)


@pytest.mark.parametrize(
    "words",
    [
        {0: "Ja", 1: "Nein"},
        {0: "0. Yes", 1: "1. No"},
        {0: "Yes, healed", 1: "No, not healed"},
        {1: "Oui", 2: "Non", 3: "Inconnu"},
        {1: "Healed", 2: "Not healed", 3: "Moved away"},
    ],
    ids=str,
)
def test_codes_that_rank_no_above_yes_are_refused(labelled, words):
    data = coded(*list(words)[:2])
    data.loc[0, "y"] = max(words)
    path = labelled(data, y=words)
    assert remedy(path, "positive") == {"positive": next(iter(words.values()))}
    assert clean(path, **remedy(path, "valid_values")).estimate < 0


@pytest.mark.parametrize(
    "words", [{98: "Verweigert", 99: "Zu krank"}, {-1: "Keine Angabe", 0: "kein Schmerz", 100: "stärkster"}], ids=str
)
def test_labelled_codes_near_the_real_values_are_refused(labelled, words):
    data = PLAIN.assign(y=[min(words), *range(2, 80, 2)])
    assert f"{min(words)} (labelled" in refusal(labelled(data, y=words))


def test_a_label_for_only_the_one_of_an_indicator_is_no_warning(labelled):
    clean(labelled(PLAIN.assign(x=np.arange(40) // 2 % 2), x={1: "Smoker"}), covariates=["x"])


def test_a_labelled_scale_keeps_its_numbers(labelled):
    data = PLAIN.assign(y=PLAIN.y.round().clip(1, 9))
    grades = {code: f"grade {code}" for code in range(1, 10)}
    for words in ({1: "no pain", 9: "worst pain"}, {1: "no pain"}, {9: "9 or more"}, grades, grades | {5: "Unsure"}):
        same_result(clean(labelled(data, y=words)), clean(data))


@pytest.mark.parametrize("mark", ["Y", "x", 1, True])
def test_a_mark_or_a_blank_is_asked_about(mark):
    data = (
        "yes_or_blank.csv" if mark == "Y" else HEALED.assign(healed=[mark if event else None for event in HEALED.event])
    )
    with pytest.raises(InputError, match="Does a blank mean no"):
        estimated(data, outcome="healed")
    row = clean(data, outcome="healed", positive=mark)
    assert (row.estimate, row.n, "26 blanks counted as no" in row.notes) == (approx(0.5), 40, True)


def test_blanks_count_as_no_once_every_mark_is_accounted_for():
    data = HEALED.assign(y=np.where(HEALED.event, np.resize(["Y", "Yes"], 40), None))
    with pytest.raises(InputError, match="Does a blank mean no"):
        estimated(data)
    assert clean(data, positive=["Y", "Yes"]).estimate == approx(0.5)
    data.loc[data.y.isna().idxmax(), "y"] = "see chart"
    assert "'see chart' in a few rows, and 25 blanks" in refusal(data, positive=["Y", "Yes"])
    assert clean(data, positive=["Y", "Yes"], na_values="see chart").n == 39


@pytest.mark.parametrize(("remark", "count"), [("see chart", 1), ("Unknown", 10)])
def test_blanks_beside_a_worded_event_and_a_remark_are_asked_about(remark, count):
    data = coded("Healed", None)
    data.loc[data.index[data.y.isna()][:count], "y"] = remark
    assert remedy(data, "na_values", positive="Healed") == {"na_values": [remark]}


def test_a_third_word_beside_no_is_refused():
    data = coded("ja", "nein")
    assert clean(data, positive="ja").estimate == approx(0.5)
    data.loc[0, "y"] = "unbekannt"
    assert "negative=['unbekannt']" in refusal(data, positive="ja")


def test_a_blank_beside_both_answers_stays_missing():
    assert (
        clean(HEALED.assign(result=HEALED.result.mask(HEALED.index == 0)), outcome="result", positive="Improved").n
        == 39
    )


def test_a_worded_outcome_needs_its_event():
    with pytest.raises(InputError, match="positive="):
        estimated("worded_outcome.csv", outcome="result")
    with pytest.raises(InputError, match="did you mean 'Improved'"):
        estimated("worded_outcome.csv", outcome="result", positive="Improvd")
    row = clean("worded_outcome.csv", outcome="result", positive="Improved")
    assert (row.estimate, row.contrast) == (approx(0.5), "Nurse visits - Usual care (control)")


def test_missing_codes_are_declared_or_refused():
    assert clean("missing_code.sav").estimate == approx(1.66061, abs=5e-6)
    assert "-99 (labelled 'Refused')" in refusal("missing_code.dta")
    assert clean("missing_code.dta", na_values="Refused").n == 37
    assert "na_values=[-99]" in refusal("missing_code.csv")
    for codes in ([-99], ["-99"], -99.0, {"y": [-99]}):
        assert clean("missing_code.csv", na_values=codes).estimate == approx(1.66061, abs=5e-6)


@pytest.mark.parametrize(
    ("column", "codes"),
    [("y", [99]), ("y", [-9]), ("y", [888, 999]), ("y", [-99, 999.9]), ("y", [12345]), ("age", [-1]), ("age", [999])],
)
@pytest.mark.slow
def test_other_codes_in_any_column_are_refused(column, codes):
    data = PLAIN.astype(float)
    data.loc[range(len(codes)), column] = codes
    assert f"na_values={codes}" in refusal(data, covariates=["age"])
    assert clean(data, covariates=["age"], valid_values=codes, estimator="unadjusted").n == 40
    same_result(
        clean(data, covariates=["age"], na_values=codes), clean(data.replace(codes, np.nan), covariates=["age"])
    )


@pytest.mark.parametrize(
    ("written", "code"), [("9,999", "9,999"), ("9.99e+02", 999), (float(np.float32(-99.9)), -99.9)], ids=str
)
def test_the_code_that_a_refusal_prints_is_matched(written, code):
    data = PLAIN.assign(y=[written, *PLAIN.y[1:]])
    assert f"na_values={[code]}" in refusal(data, decimal=".")
    same_result(clean(data, na_values=[code]), clean(PLAIN[1:]))


def test_a_code_that_is_real_in_another_column_is_remedied_by_column(cli):
    data = PLAIN.assign(y=np.resize(range(92, 105), 40), smoker=[99, *np.arange(39) // 2 % 2])
    assert "na_values={'smoker': [99]}" in refusal(data, covariates=["smoker"])
    data.to_csv("trial.csv", index=False)
    command = ["estimate", "trial.csv", "--outcome", "y", "--treatment", "arm", "--covariates", "smoker", "--na-values"]
    for codes, rows in (("{'smoker': [99]}", 40), ("[99]", 37)):
        out = cli(*command, codes)[1]
        assert ("Warning" in out, f"Rows used: {rows} of 40" in out) == (False, True)
    assert "cannot be read" in cli(*command, "{smoker")[2]


def test_the_score_with_a_code_is_refused_in_any_role():
    data = case("codes").assign(y=np.arange(200) % 7, status=np.arange(200) % 3 > 0)
    for options in ({"outcome": "score"}, {"covariates": ["score"]}):
        assert remedy(data, "na_values", **options) == {"na_values": [-99]}
    assert clean(data, outcome="score", na_values=-99).estimate == approx(0.96938, abs=6e-6)
    times = data.replace(-99, 999)
    assert remedy(times, "valid_values", outcome="score", event="status") == {"valid_values": [999]}


@pytest.mark.parametrize("code", [-99, 99])
def test_a_code_is_no_arm(code):
    data = PLAIN.assign(arm=PLAIN.arm.mask(PLAIN.index < 3, code))
    same_result(estimated(data, **remedy(data, "na_values"))[0], clean(PLAIN[3:]))
    assert clean(data, valid_values=code).n == 40


COUNTS = [*[0] * 20, *[1] * 10, *[2] * 5, 3, 3, 3, 4]


@pytest.mark.parametrize(
    "values",
    [
        range(11),
        range(60, 100),
        range(-9, 4),
        range(-1, 8),
        [*range(-14, 22), *[-9] * 4],
        range(-1, 12, 2),
        [0, 1, 2, 3, 5, 8, 13, 21, 55],
        [*COUNTS, 9],
        [*(6 * count for count in COUNTS), 99],
        [0, 3, 9],
        [0, 1, 2, 3, 7],
        [*[99] * 30, *range(92, 101)],
        [*range(1, 300, 8), 587, 991, 999],
    ],
)
def test_real_values_that_resemble_codes_are_ordinary(values):
    assert read_trial(PLAIN.assign(y=np.resize(values, 40)), outcome="y").notes == []


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([*COUNTS, 99], 99),
        ([*COUNTS[2:], 9, 9, 9], 9),
        ([*np.resize(range(1, 6), 39), 9], 9),
        ([*range(18, 72, 2), 99, 99, 99], 99),
        ([*range(-200, 200, 12), *[-99] * 4], -99),
        ([1, 1, 1, -99], -99),
        ([*np.resize([0, 1], 38), -1, -1], -1),
        ([*np.resize(range(1, 6), 39), -1], -1),
        ([*np.arange(37) * 0.7, -1, -1, -1], -1),
        ([*range(-16, 100, 3), -99], -99),
        ([*range(-2, 12), *[-9] * 3], -9),
        ([*(count + 30 for count in COUNTS), 99], 99),
        ([*(6 * count + 0.5 for count in COUNTS), 99], 99),
        ([*(3 * count for count in COUNTS), 99], 99),
    ],
)
def test_codes_beside_counts_or_among_real_values_are_refused(values, code):
    assert remedy(PLAIN.assign(y=np.resize(values, 40)), "na_values") == {"na_values": [code]}


def test_an_outlier_in_a_covariate_is_only_a_warning():
    data = PLAIN.assign(age=[12345, *PLAIN.age[1:]])
    assert "'age' has 12345 in row 0" in estimated(data, covariates=["age"])[1]
    assert "12345" not in estimated(data, covariates=["age"], valid_values=12345)[1]


def test_a_change_of_minus_one_is_ordinary():
    clean(PLAIN.assign(y=np.resize([-1, 0, 1], 40)))


def test_one_refusal_has_every_fault_and_a_remedy_for_all():
    data = coded(1, 2).assign(age=PLAIN.age, weight=np.arange(40) * 7 % 40 + 80, grade=np.resize([1, 2, "high"], 40))
    data = data.astype(object)
    data.loc[0, "y"], data.loc[1:3, "age"], data.loc[4, "weight"] = 9, [99.9, "refused", 999], -9
    options = {"covariates": ["age", "weight", "grade"], "na_values": {"age": [99.9]}}
    answers = remedy(data, "na_values", "positive", "categorical", **options)
    assert answers == {
        "na_values": {"age": [99.9, "refused", 999], "y": [9], "weight": [-9]},
        "positive": 1,
        "categorical": ["grade"],
    }
    assert estimated(data, **options | answers)[0].n == 39


def test_faults_that_no_option_settles_are_listed_too():
    data = PLAIN.assign(y=[-99, *PLAIN.y[1:]], age=["<20", *PLAIN.age[1:]], site=[None, *[1] * 39])
    data.loc[5, ["id", "arm"]] = 102, 2
    message = refusal(data, covariates=["age"], strata="site")
    for fault in ("'y' has -99", "'age' should hold", "'site' is missing", "'id' repeats", "arm 2 of column"):
        assert fault in message


def test_declared_missing_values_are_not_blanks(tmp_path):
    data = pd.read_spss(CASES / "ticks.sav").assign(y=lambda data: data.y.astype(object))
    data.loc[pyreadstat.read_sav(CASES / "ticks.sav", user_missing=True)[0].y == 9, "y"] = "a"
    pyreadstat.write_dta(data, tmp_path / "ticks.dta", missing_user_values={"y": ["a"]})
    for path in ("ticks.sav", tmp_path / "ticks.dta"):
        row = clean(path, positive=1)
        assert (row.estimate, row.n) == (approx(0.25), 60)


def test_codes_that_are_declared_as_text_are_categories(tmp_path):
    data = pyreadstat.read_xport(CASES / "site_as_text.xpt")[0]
    numbers = data.astype({"site": int})
    data.to_parquet(tmp_path / "text.parquet")
    numbers.astype({"site": "category"}).to_parquet(tmp_path / "category.parquet")
    data.to_excel(tmp_path / "text.xlsx")
    pyreadstat.write_dta(data, tmp_path / "text.dta")
    pyreadstat.write_sav(numbers, tmp_path / "nominal.sav", variable_measure={"site": "nominal"})
    for source in ("site_as_text.xpt", data, *tmp_path.glob("*.*")):
        assert clean(source, covariates=["site"]).estimate == approx(0.93858, abs=5e-6)
    for source in (numbers, data.astype(str)):
        assert clean(source, covariates=["site"]).estimate == approx(1.04655, abs=5e-6)


def test_measurements_stored_as_text_stay_numbers():
    expected = clean(PLAIN, covariates=["age"])
    same_result(clean(PLAIN.assign(age=(PLAIN.age / 10).astype(str)), covariates=["age"]), expected)
    row, warned = estimated(PLAIN.astype({"age": str}), covariates=["age"])
    same_result(row, expected)
    assert "too many values for categories" in warned
    worded = PLAIN.assign(x=["refused", *map(str, np.arange(39) % 4)])
    assert read_trial(worded, covariates=["x"], na_values="refused").trial.names == ("x",)


def test_a_code_for_missing_does_not_touch_the_clusters_numbers():
    assert clean("visits.csv", cluster="id", na_values=[101]).n == 120


def test_codes_with_leading_zeros_are_categories():
    assert clean("bands_and_codes.csv", covariates=["site"]).estimate == approx(1.76451, abs=5e-6)


def test_measurements_with_leading_zeros_stay_numbers():
    weights = np.arange(40) * 7 % 40 + 80
    row, warned = estimated(PLAIN.assign(x=[f"{weight:03}" for weight in weights]), covariates=["x"])
    same_result(row, clean(PLAIN.assign(x=weights), covariates=["x"]))
    assert "leading zeros" in warned


@pytest.mark.parametrize(
    "levels",
    [
        [f"{age}-{age + 4}" for age in range(25, 70, 5)],
        ["0", "1", "2+"],
        ["<40", "40 to 59 years", "≥60"],
        [0, 1, "2 or more"],
    ],
)
def test_bands_are_categories(levels):
    data = PLAIN.assign(x=[levels[row % len(levels)] for row in range(40)])
    same_result(clean(data, covariates=["x"]), clean(data, covariates=["x"], categorical=["x"]))


def test_the_age_bands_are_categories_but_a_detection_limit_is_refused():
    assert "'age' is categorical" in clean("bands_and_codes.csv", covariates=["age"]).notes
    with pytest.raises(InputError, match="should hold numbers, but has '<30'"):
        estimated(PLAIN.assign(age=PLAIN.age.astype(str).mask(PLAIN.age < 30, "<30")), covariates=["age"])


def test_north_america_is_a_stratum():
    row = clean("region_na.csv", strata="region")
    assert (row.estimate, row.se, "NA was read as a name" in row.notes) == (
        approx(0.297),
        approx(0.59915, abs=5e-6),
        True,
    )
    assert clean("region_na.csv", strata=["region", "sex"]).se == approx(0.61533, abs=5e-6)
    for other, options in (("EU", {"na_values": ["NA"]}), ("rural", {})):
        with pytest.raises(InputError, match="'region' is missing in rows"):
            estimated(case("region_na", keep_default_na=False).replace("EU", other), strata="region", **options)


def test_na_is_a_name_only_among_places():
    countries = case("region_na", keep_default_na=False).replace("EU", "ZA")
    assert clean(countries, strata="region").estimate == approx(0.297)
    data = PLAIN.assign(genotype=np.resize(["AA", "AG", "NA", "GG", "AA"], 40))
    assert clean(data, covariates=["genotype"], missing="cc").n == 32
    data = PLAIN.assign(arm=PLAIN.arm.map({0: "CG", 1: "IG"}).mask(PLAIN.index < 3, "NA"))
    assert estimated(data, control="CG")[0].n == 37


def test_two_codes_with_one_label_are_one_level(labelled):
    data = PLAIN.assign(site=np.arange(40) % 3)
    row = clean(labelled(data, site={0: "North", 1: "South", 2: "North"}), covariates=["site"])
    same_result(row, clean(data.assign(site=data.site % 2), covariates=["site"]))
    assert "several codes have the label 'North'" in row.notes


def test_a_labelled_control_can_be_named_by_its_code(labelled):
    path = labelled(PLAIN.assign(arm=2 - PLAIN.arm), arm={1: "Apple", 2: "Pear"})
    assert clean(path, control=2).contrast == clean(path, control="pear").contrast == "Apple - Pear"


def with_outcome(values):
    return pd.DataFrame({"arm": np.resize([0, 1], len(values)), "y": values})


@pytest.mark.parametrize("legend", ["Cured (0=yes, 1=no)", "0 = cured; 1 = not cured"])
def test_a_description_under_which_0_is_yes_asks_for_the_event(tmp_path, legend):
    path = tmp_path / "trial.dta"
    pyreadstat.write_dta(coded(0, 1), str(path), column_labels={"y": legend})
    assert clean(path, **remedy(path, "positive")).estimate == approx(0.5)
    pyreadstat.write_dta(coded(1, 0), str(path), column_labels={"y": "Pain free (1 = no pain)"})
    assert clean(path).estimate == approx(0.5)


@pytest.mark.parametrize(
    ("real", "code", "count"),
    [
        (np.repeat([0, 1], [100, 97]), 2, 3),
        (np.repeat([1, 2], [90, 107]), 3, 3),
        (np.resize(range(1, 6), 194), 8, 6),
        (np.resize(range(55), 195), 88, 5),
        (np.linspace(16, 62, 198).round(1), 99, 2),
    ],
)
def test_a_code_close_to_the_real_values_is_known_by_its_frequency(real, code, count):
    assert remedy(with_outcome([*real, *[code] * count]), "na_values") == {"na_values": [code]}


@pytest.mark.parametrize("counts", [(170, 27, 3), (22, 24, 2), (100, 85, 15), (90, 50, 25, 9, 4, 2, 0, 0, 3)])
def test_a_rare_count_is_no_code(counts):
    read_trial(with_outcome(np.repeat(range(len(counts)), counts)), outcome="y", treatment="arm")


@pytest.mark.parametrize("word", ["LTFU", "No follow-up", "not seen", "no-show", "Untraceable"])
def test_a_unit_that_was_not_seen_is_no_failure(word):
    data = with_outcome(np.resize(["Cured", "Failed", word], 60))
    assert remedy(data, "na_values", positive="Cured") == {"na_values": [word]}
