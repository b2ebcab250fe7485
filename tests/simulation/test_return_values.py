"""What a user's function may return, and what is refused."""

import json
import re
from collections import namedtuple
from functools import partial

import numpy as np
import pandas as pd
import pytest
from general_studies import general_study, results_of, run
from helpers import is_nominal, small_study, status_names
from scipy import stats

from simstudy import AnalysisWarning, Estimator, InputError, performance

Z, NAN = stats.norm.ppf(0.975), np.nan


@pytest.mark.parametrize(
    ("returned", "stored"),
    [
        (2, [2, NAN, NAN, NAN]),
        (np.float32(2), [2, NAN, NAN, NAN]),
        (np.array([2.0]), [2, NAN, NAN, NAN]),
        ((2, 1), [2, 1, 2 - Z, 2 + Z]),
        (np.array([2, 1]), [2, 1, 2 - Z, 2 + Z]),
        ([2, None], [2, NAN, NAN, NAN]),
        ((2, 1, 0, 5), [2, 1, 0, 5]),
        ({"se": 1, "estimate": 2}, [2, 1, 2 - Z, 2 + Z]),
        ({"estimate": 2, "lower": 1}, [2, NAN, 1, np.inf]),
        (pd.Series({"se": 1, "estimate": 2}), [2, 1, 2 - Z, 2 + Z]),
        (pd.Series({"estimate": 2, "std_err": 1}), [2, 1, 2 - Z, 2 + Z]),
        (pd.Series({"slope": 2}), [2, NAN, NAN, NAN]),
        (namedtuple("Limits", "lower upper")(0, 5), [NAN, NAN, 0, 5]),
        (namedtuple("Tested", "estimate p_value")(2, 0.5), [2, NAN, NAN, NAN]),
    ],
)
@pytest.mark.slow
def test_each_form_is_read(returned, stored):
    cell = results_of(lambda data: returned)
    assert [cell[name].item() for name in ("estimate", "se", "lower", "upper")] == pytest.approx(stored, nan_ok=True)
    assert cell.status == 0


def test_a_level_sets_the_interval_of_an_se():
    assert results_of(Estimator(lambda data: (0, 1), level=0.9)).upper.item() == pytest.approx(stats.norm.ppf(0.95))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data: stats.ttest_1samp(data, 0), 'a TtestResult: return {"p_value": result.pvalue}'),
        (lambda data: stats.binomtest(3, 10), "result.pvalue"),
        (lambda data: stats.ttest_1samp(data, 0).confidence_interval(), "with low, high: return a number"),
        (lambda data: pd.Series({"const": 1, "x": 2}), "with const, x"),
        (lambda data: (1, 1, 2, 0), "lower above upper"),
        (lambda data: {"lower": 2, "upper": 0}, "lower above upper"),
        (lambda data: (1, -1), "a negative se"),
        (lambda data: {"p_value": data[0] < 0.05}, "a bool.* for p_value"),
        (lambda data: {"estimate": 1, "ll": 0, "ul": 2}, "'ll' but no 'lower'"),
        (lambda data: {"p_value": 2.3}, "a p_value outside 0 to 1"),
        (lambda data: (1, 0, 2), r"a tuple of length 3: return a number, \(estimate, se\), or a mapping"),
        (lambda data: data, "an ndarray of length 10"),
        (lambda data: None, "returned None"),
        (lambda data: "1.5", "a str for estimate"),
        (lambda data: object(), "an object for estimate"),
        (lambda data: {}, "no numbers"),
        (lambda data: {"value": 1}, "a mapping of value"),
        (lambda data: {"estimate": [1, 2]}, "2 values for estimate"),
        (lambda data: {"estimate": 1, "residuals": data}, "10 values for residuals"),
        (lambda data: {"estimate": 1, "truth": 1}, "truth=lambda data"),
        (lambda data: {"estimate": 1, "a/b": 1}, "cannot name a variable"),
    ],
)
@pytest.mark.slow
def test_a_wrong_form_is_refused_in_one_line_before_any_work(folder, function, message):
    with pytest.raises(InputError, match=r"^estimators\.f returned.*$") as refusal:
        results_of(function)
    assert refusal.match(message)
    with pytest.raises(InputError):
        run(general_study(estimators={"f": function}), output="out")
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    "returned", [(1, 2), 1, {"estimate": [1, 2], "p_value": 0.5}, {"estimate": pd.Series({"b": 1, "const": 2})}]
)
def test_several_estimands_need_a_value_each(returned):
    with pytest.raises(InputError, match="with a value for each of a, b"):
        results_of(lambda data: returned, truth={"a": 1, "b": 2})


TABLE = pd.DataFrame({"se": [0.2, 0.1], "estimate": [2.0, 1.0]}, index=["b", "a"])


@pytest.mark.parametrize(
    "returned", [TABLE, TABLE.T, dict(TABLE.items()), ([1, 2], [0.1, 0.2]), TABLE[::-1].reset_index()]
)
def test_a_table_of_coefficients_is_read_by_its_labels(returned):
    ds = results_of(lambda data: returned, truth={"a": 1, "b": 2})
    assert (ds.estimate.values.tolist(), ds.se.values.tolist()) == ([1, 2], [0.1, 0.2])


@pytest.mark.parametrize(
    "returned", [[(1, 0.1), (2, 0.2)], np.ones((2, 2)), pd.DataFrame([[0, 2], [1, 3]], ["a", "b"])]
)
def test_a_square_table_that_could_be_read_either_way_is_refused(returned):
    with pytest.raises(InputError, match="with a value for each of a, b"):
        results_of(lambda data: returned, truth={"a": 1, "b": 2})


def test_labels_that_are_not_the_estimands_get_a_warning_that_shows_how_they_are_read():
    with pytest.warns(AnalysisWarning, match="values for Intercept, x, which are read in that order as slope, level"):
        results_of(lambda data: {"estimate": pd.Series({"Intercept": 1, "x": 2})}, truth={"slope": 2, "level": 1})


def test_a_joint_test_has_one_p_value_for_all_estimands():
    assert results_of(lambda data: {"p_value": 0.5}, truth={"a": 1, "b": 2}).p_value.values.tolist() == [0.5, 0.5]


def test_an_estimand_may_be_named_difference():
    ds = results_of(Estimator(lambda data: np.array([1, 0.1]), estimand="difference"), truth={"difference": 1, "b": 2})
    assert (ds.estimand.values.tolist(), ds.se.item()) == (["difference"], 0.1)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y: 1, "called as function.data. .* missing a required argument: 'y'"),
        (partial(lambda data, draws=5: 1 / draws, draws=[1, 2]), "f.draws is passed as a list"),
    ],
)
def test_a_function_that_cannot_be_called_so_is_explained(function, cause):
    with pytest.warns(AnalysisWarning) as caught:
        results_of(function)
    assert re.search(cause, str(caught[0].message))


def test_a_trials_function_is_checked_too():
    with pytest.raises(InputError, match=r"result\.pvalue"):
        run(small_study(estimators={"t": lambda trial: stats.ttest_ind(trial.y[trial.z == 1], trial.y[trial.z == 0])}))


def test_a_form_that_is_wrong_only_in_some_replicates_is_a_counted_failure():
    first = run(general_study(estimators={"f": lambda data: data[0]})).estimate.values.ravel()
    ds = run(general_study(estimators={"f": lambda data: None if data[0] in first[:3] else (0, 1, data[0], 2)}))
    np.testing.assert_array_equal(status_names(ds).ravel() == "error", (first > 2) | (np.arange(30) < 3))
    assert ["lower above upper" in error["message"] for error in json.loads(ds.errors)] == [False, True]


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("p.value", "p_value"),
        ("p", "p_value"),
        ("ci_low", "lower"),
        ("upper95", "upper"),
        ("UCL", "upper"),
        ("dof", "df"),
        ("ci_lb", "lower"),
        ("ciLeft", "lower"),
        ("boot_upper", "upper"),
        ("l95", "lower"),
        ("pval_adj", "p_value"),
        ("p_perm", "p_value"),
        ("df_denom", "df"),
    ],
)
@pytest.mark.slow
def test_another_name_for_an_absent_field_is_refused(key, meant):
    with pytest.raises(InputError, match=f"returned '{key}' but no '{meant}': rename it"):
        results_of(lambda data: {"estimate": 1, "se": 1, key: 0.5})
    assert results_of(lambda data: {"estimate": 1, "se": 1, key: 0.5, meant: 1})[key] == 0.5


@pytest.mark.parametrize("key", ["ll", "u", "p_hat", "low_count", "lower_quartile", "p0", "set", "pdf", "l1"])
@pytest.mark.slow
def test_other_keys_are_extra_variables(key):
    assert results_of(lambda data: {"estimate": 1, "se": 1, key: 0.5})[key] == 0.5


def test_it_is_a_failure_in_a_later_condition_and_harmless_as_a_settings_name():
    ds = run(
        general_study(n=[5, 6], estimators={"f": lambda data: {"estimate": 1, "SE" if len(data) > 5 else "se": 1}})
    )
    assert [set(row.ravel()) for row in status_names(ds)] == [{"ok"}, {"error"}]
    changes = {"scenario": lambda rng, n, p: rng.random(n) < p, "params": {"p": 0.5}, "truth": None}
    assert results_of(lambda data: {"estimate": 1, "p": 0.5}, **changes).p_ == 0.5


@pytest.mark.parametrize("df", [4, 4.0, np.int64(4), np.inf])
@pytest.mark.slow
def test_degrees_of_freedom_give_a_t_interval(df):
    cell = results_of(lambda data: {"estimate": 1, "se": 2.0, "df": df})
    assert (cell.lower.item(), cell.upper.item(), cell.df) == pytest.approx((*stats.t.interval(0.95, df, 1, 2), df))
    assert results_of(lambda data: {"estimate": 1, "se": 2, "df": df, "lower": 0, "upper": 3}).upper == 3


@pytest.mark.slow
def test_that_interval_covers_in_a_sample_of_five():
    estimators = {"t": lambda y: {"estimate": y.mean(), "se": stats.sem(y), "df": len(y) - 1}}
    assert is_nominal(
        performance(run(general_study(n=5, estimators=estimators, reps=2000))).coverage.item(), 2000, 0.95
    )
