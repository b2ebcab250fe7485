"""Formulas, and the forms of data that a model takes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from simstudy import InputError, Trial, models

rng = np.random.default_rng(3)
N = 40
DATA = {
    "y": rng.normal(size=N),
    "z": np.arange(N) % 2,
    "age": rng.integers(20, 90, N),
    "site": rng.choice(["b", "a", "c"], N),
    "time": rng.exponential(size=N),
    "ill": rng.random(N) < 0.6,
}
AGE = DATA["age"]
ONES = np.ones(N)


def assert_same(fit, other):
    assert_allclose(fit.estimate, other.estimate, rtol=1e-9)
    assert_allclose(fit.se, other.se, rtol=1e-9)


def test_names_are_formulaics_and_a_term_gives_all_its_columns():
    fit = models.ols("y ~ z * site + np.log(age)", DATA)
    assert fit.names == ("Intercept", "z", "site[T.b]", "site[T.c]", "np.log(age)", "z:site[T.b]", "z:site[T.c]")
    assert fit["z"] == fit[1] == fit[np.int64(-6)] == {"estimate": fit.estimate[1], "se": fit.se[1], "df": 33}
    assert_allclose(fit["site"]["estimate"], fit.estimate[2:4])
    assert_allclose(fit[["np.log(age)", "z"]]["se"], fit.se[[4, 1]])
    assert "df" not in models.glm("ill ~ z", DATA, family="binomial")["z"]
    assert repr(fit).splitlines()[-1] == "n = 40, status: ok"


def test_a_dict_a_table_a_trial_and_arrays_give_one_fit():
    expected = models.ols(DATA["y"], np.column_stack([ONES, DATA["z"], AGE]))
    frame = pd.DataFrame(DATA).set_index(np.arange(N)[::-1])
    forms = [DATA, frame, frame.convert_dtypes(), {name: each.tolist() for name, each in DATA.items()}]
    for data in [*forms, Trial(DATA["y"], DATA["z"], AGE, ["age"]), Trial(DATA["y"], DATA["z"], columns={"age": AGE})]:
        assert_same(models.ols("y ~ z + age", data=data), expected)
    assert_same(models.ols("y ~ z + x", Trial(DATA["y"], DATA["z"], AGE)), expected)
    assert_same(models.ols("y ~ .", frame[["z", "y", "age"]]), expected)
    assert_same(
        models.ols("`y 1` ~ Q('z 1') + I(`âge 1`)", {"y 1": DATA["y"], "z 1": DATA["z"], "âge 1": AGE}), expected
    )
    assert_same(fit := models.ols(frame["y"], frame.assign(one=1)[["one", "z", "age"]]), expected)
    assert fit["z"] == expected["x1"]
    assert_allclose(fit.predict(frame.assign(one=1)), expected.predict())


@pytest.mark.parametrize(
    "gappy",
    [
        lambda values, gap: [None if lost else value for value, lost in zip(values.tolist(), gap)],
        lambda values, gap: [np.nan if lost else value for value, lost in zip(values.tolist(), gap)],
        lambda values, gap: pd.Series(values).convert_dtypes().mask(gap),
        lambda values, gap: np.ma.array(values, mask=gap),
    ],
    ids=["None", "NaN", "pandas.NA", "masked"],
)
@pytest.mark.parametrize("name", ["age", "site", "ill"])
def test_missing_values_of_any_kind_leave_their_rows_out(gappy, name):
    gap, formula = np.arange(N) % 7 == 0, "y ~ z + age + site + ill"
    fit = models.ols(formula, DATA | {name: gappy(DATA[name], gap)})
    assert_same(fit, models.ols(formula, {key: each[~gap] for key, each in DATA.items()}))
    assert np.isnan(fit.predict()).tolist() == gap.tolist()


def test_a_trials_labels_are_categories_though_they_are_numbers():
    arms = np.arange(N) % 3
    trial = Trial(DATA["y"], arms, strata=AGE // 30, factors={"sex": DATA["z"]})
    fit = models.ols("y ~ z + strata + sex", trial)
    assert_same(fit, models.ols("y ~ C(arms) + C(age // 30) + z", DATA | {"arms": arms}))
    assert_allclose(fit["z"]["estimate"], fit.estimate[1:3])
    assert_allclose(fit.predict(z=2) - fit.predict(z=0), fit.estimate[2])


def test_levels_may_be_declared_and_the_first_is_the_reference():
    fit = models.ols("y ~ C(site, levels=['c', 'a', 'b'])", DATA)
    declared = DATA | {"site": pd.Categorical(DATA["site"], ["c", "a", "b"])}
    for other in (
        models.ols("y ~ site", declared),
        models.ols("y ~ C(site)", declared),
        models.ols("y ~ C(site, Treatment('c'))", DATA),
    ):
        assert_same(fit, other)
    assert_allclose(fit.estimate[0], DATA["y"][DATA["site"] == "c"].mean())


def test_an_expression_sees_the_callers_functions_and_constants_but_never_another_data_set():
    def capped(values):
        return np.minimum(values, np.median(values) + margin)

    margin, formula = 5, "y ~ capped(age) + I(time - time.mean()) + I(age > 10 * margin):center(time)"
    many = {name: np.stack([each, np.roll(each, 5) * 2]) for name, each in DATA.items() if name != "site"}
    fit = models.ols(formula, many | {"y": np.stack([DATA["y"]] * 2)})
    second = models.ols(formula, {name: each[1] for name, each in many.items()} | {"y": DATA["y"]})
    assert_allclose(fit.estimate[1], second.estimate)


def test_true_and_false_are_numbers_in_arithmetic_and_categories_in_terms_as_in_r():
    score = 1.0 * (AGE > 50) + DATA["ill"]
    assert_same(models.ols("y ~ I((age > 50) + ill)", DATA), models.ols("y ~ score", DATA | {"score": score}))
    assert_same(models.ols("y ~ I((z + 1)**-1)", DATA), models.ols("y ~ I(1 / (z + 1))", DATA))
    assert models.ols("y ~ age:ill", DATA).names == ("Intercept", "age:ill[False]", "age:ill[True]")
    fit = models.ols("y ~ ill + np.where(age > 50, age, 0)", DATA)
    assert fit.names[1] == "ill[T.True]"
    assert_allclose(fit.predict(ill=1, age=60) - fit.predict(ill=False, age=60), fit["ill"]["estimate"])


def test_short_integers_do_not_overflow():
    assert_same(
        models.ols("y ~ I(age**2) + age:a", DATA | {"age": AGE.astype(np.int8), "a": AGE.astype(np.int8) // 2}),
        models.ols("y ~ I(age**2) + age:a", DATA | {"a": AGE // 2}),
    )


def test_new_data_get_the_levels_means_and_knots_of_those_that_were_fitted():
    fit = models.ols("y ~ z * center(age) + site + poly(time, 2) + bs(age, df=4):ill", DATA)
    rows = np.flatnonzero(DATA["site"] == "c")[:3]
    assert_allclose(fit.predict({name: each[rows] for name, each in DATA.items() if name != "y"}), fit.predict()[rows])
    assert_allclose(fit.predict({name: each[rows[0]] for name, each in DATA.items()}), fit.predict()[rows[:1]])
    assert_allclose((fit.predict(z=1) - fit.predict(z=0)).mean(), fit["z"]["estimate"])
    with pytest.raises(InputError, match="site has the value d, but its levels are a, b, c"):
        fit.predict(site="d")
    with pytest.raises(InputError, match="unknown variable of the formula 'arm'"):
        fit.predict(arm=1)


def test_an_offset_may_be_a_term_a_name_or_an_array():
    data = DATA | {"count": AGE // 20, "log_time": np.log(DATA["time"])}
    fit, new = models.glm("count ~ z + offset(log(time))", data, family="poisson"), {"z": [0, 1], "time": [1, 2]}
    named = models.glm("count ~ z", data, family="poisson", offset="log_time")
    given = models.glm("count ~ z", data, family="poisson", offset=data["log_time"])
    rates = [data["count"][data["z"] == arm].sum() / data["time"][data["z"] == arm].sum() for arm in (0, 1)]
    assert_allclose(fit.predict(new), [rates[0], 2 * rates[1]])
    assert_allclose(named.predict({"z": [0, 1], "log_time": [0, 0]}), rates)
    assert_allclose(given.predict(new, offset=0, link=True), np.log(rates))
    with pytest.raises(InputError, match="give that of the new data as offset="):
        given.predict(new)


def test_data_sets_may_share_their_columns():
    y, x = rng.normal(size=(3, N)), np.column_stack([ONES, AGE])
    expected = np.linalg.lstsq(x, y.T)[0].T
    assert_allclose(models.ols(y, x).estimate, expected)
    assert_allclose((fit := models.ols("y ~ age", {"y": y, "age": AGE})).estimate, expected)
    assert_allclose(fit.predict({"age": [0, 1]}), np.cumsum(expected, axis=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.ols("y ~ z + agee", DATA), "unknown variable 'agee': did you mean 'age'"),
        (lambda: models.ols("y ~ log(agee)", DATA), "unknown variable or function 'agee'|unknown variable 'agee'"),
        (lambda: models.ols("y ~ AGE", DATA), "unknown variable 'AGE'"),
        (lambda: models.ols("y ~ I(z * AGE)", DATA), "uses AGE, which is not in its data"),
        (lambda: models.ols("y ~ I(age^2)", DATA), r"write \*\*"),
        (lambda: models.ols("y ~ z +", DATA), "cannot be read"),
        (lambda: models.ols("y ~ (z", DATA), "cannot be read"),
        (lambda: models.ols("z + age", DATA), "needs one outcome"),
        (lambda: models.ols("y ~ z + (1 | site)", DATA), "the formula"),
        (lambda: models.ols("y ~ 2:z", DATA), "put arithmetic in I"),
        (lambda: models.ols("y ~ 0", DATA), "has no column"),
        (lambda: models.ols("site ~ z", DATA), "site must be numbers"),
        (lambda: models.ols("y ~ z"), "a formula takes its data"),
        (lambda: models.ols("y ~ z", np.ones((3, 2))), "a dict, a DataFrame or a simstudy.Trial"),
        (lambda: models.ols("y ~ C(site, levels=['a', 'b'])", DATA), "has the value c"),
        (lambda: models.ols("y ~ z", DATA)["Z"], "unknown coefficient 'Z'"),
        (lambda: models.ols("y ~ z", DATA, variance="HC3"), "unknown variance"),
        (lambda: models.ols("y ~ z", DATA, clusters="site"), "would ignore the clusters: give one of cr0, cr1, cr2"),
        (lambda: models.ols("y ~ z", DATA, variance="cr0"), "needs clusters"),
        (lambda: models.ols("y ~ z", DATA, variance="cr2", clusters="site", weights="time"), "takes no weights"),
        (lambda: models.ols("y ~ z", DATA, weights="time"), "depend on what the weights are"),
        (lambda: models.glm("z ~ age", DATA, "binomial", weights=2 + 0 * AGE), "depend on what the weights are"),
        (lambda: models.cox("Surv(time, z) ~ age", DATA, weights="time"), "depend on what the weights are"),
        (lambda: models.ols("y ~ z + age %in% site", DATA), "write age:site"),
        (lambda: models.ols("y ~ z", DATA, weights="y", variance="model"), "weights must not be negative"),
        (lambda: models.ols("y ~ z", DATA | {"z": np.full(N, np.inf)}), "z is infinite"),
        (lambda: models.ols("y ~ z", DATA | {"z": np.ones(N - 1)}), r"z has shape \(39,\)"),
        (lambda: models.ols("y ~ z", DATA | {"z": pd.date_range("2020", periods=N)}), "convert them to numbers"),
        (lambda: models.ols(DATA["y"][:, None], AGE[:, None]), "the outcome needs shape"),
        (lambda: models.ols(DATA["y"], np.ones((2, N))), "x has shape"),
        (lambda: models.ols(DATA["y"], AGE, weights="time", variance="model"), "needs a formula"),
        (lambda: models.ols(pd.Series(DATA["y"]), pd.Series(AGE).sort_values()), "different indexes"),
        (lambda: models.glm("ill ~ z", DATA), "needs its family"),
        (lambda: models.glm("age ~ z", DATA, family="binomial"), "must be 0 or 1"),
        (lambda: models.glm("y ~ z", DATA, family="poisson"), "must not be negative"),
        (
            lambda: models.ols("y ~ z", pd.DataFrame(DATA)[::-1], weights=pd.Series(AGE), variance="model"),
            "different indexes",
        ),
        (lambda: models.ols("y ~ z", {"y": pd.Series(AGE), "z": pd.Series(AGE)[::-1]}), "different indexes"),
        (lambda: models.ols("y ~ I(z - z.mean()) * age", DATA).predict(z=1), "depends on the other rows"),
        (lambda: models.ols("y ~ I(age > np.median(age))", DATA).predict(DATA), "depends on the other rows"),
        (lambda: models.cox("Surv(time, ill) ~ z + cluster(site)", DATA), "give clusters="),
        (lambda: models.cox("time ~ z", DATA), r"Surv\(time, event\)"),
        (lambda: models.cox("Surv(time, ill + 1) ~ z", DATA), "event must be 1 or True"),
        (lambda: models.cox(DATA["y"], DATA["ill"], AGE), "time must not be negative"),
    ],
)
def test_bad_input_gets_one_line_with_the_cause(call, message):
    with pytest.raises(InputError, match=message) as raised:
        call()
    assert "\n" not in str(raised.value)
