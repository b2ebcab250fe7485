"""A function's own limits are used only at the level that they are said to have."""

from functools import partial

import numpy as np
import pytest
from general_studies import general_study, run
from helpers import is_nominal, small_study

import simstudy
from simstudy import Estimator, InputError

pytestmark = pytest.mark.usefixtures("without_figures")
REPS = 4000
# The standard normal quantiles at 0.95, 0.975 and 0.995.
Z_90, Z_95, Z_99 = 1.644854, 1.959964, 2.575829


def limits(y, z=Z_95):
    return {"estimate": y.mean(), "lower": y.mean() - z / len(y) ** 0.5, "upper": y.mean() + z / len(y) ** 0.5}


def lower_limit(y, z=Z_90):
    return {"lower": limits(y, z)["lower"]}


def by_level(y, level=0.95):
    return limits(y, {0.9: Z_90, 0.95: Z_95, 0.99: Z_99}[level])


def with_p_value(y):
    return limits(y) | {"p_value": 0.03}


def under_null(function, **changes):
    return general_study(**{"estimators": {"f": function}, "params": {"mean": 0}, "reps": 5} | changes)


@pytest.mark.parametrize(
    ("function", "hypothesis", "needed"),
    [
        (limits, {"alpha": 0.01}, "0.99"),
        (limits, {"alternative": "greater"}, "0.9"),
        (Estimator(partial(limits, z=Z_90), level=0.9), {"alpha": 0.05}, "0.95"),
        (partial(by_level, level=0.9), {"alpha": 0.05}, "0.95"),
        (lower_limit, {"alpha": 0.025, "alternative": "greater"}, "0.975"),
        (lambda y: lower_limit(y) | {"upper": np.inf}, {"alpha": 0.025, "alternative": "greater"}, "0.975"),
        (with_p_value, {"alpha": 0.01, "margin": 1}, "0.99"),
    ],
)
def test_limits_at_another_level_than_the_tests_are_refused(function, hypothesis, needed):
    with pytest.raises(InputError, match=rf"estimators\.f returns its own limits.* level={needed}\)$"):
        run(under_null(function, hypothesis=hypothesis))


@pytest.mark.parametrize(
    ("function", "hypothesis"),
    [
        (Estimator(partial(limits, z=Z_99), level=0.99), {"alpha": 0.01}),
        (partial(by_level, level=0.99), {"alpha": 0.01}),
        (limits, {"alpha": 0.025, "alternative": "greater"}),
        (lower_limit, {"alpha": 0.05, "alternative": "greater"}),
        (Estimator(partial(lower_limit, z=Z_95), level=0.975), {"alpha": 0.025, "alternative": "greater"}),
    ],
)
@pytest.mark.slow
def test_limits_at_the_tests_level_reject_at_alpha(function, hypothesis, recwarn):
    ds = run(under_null(function, hypothesis=hypothesis, reps=REPS))
    assert is_nominal(simstudy.performance(ds).power.item(), REPS, hypothesis["alpha"])
    assert not recwarn


def test_limits_that_come_only_in_a_later_condition_are_refused():
    study = under_null(lambda y: limits(y) if len(y) > 10 else (y.mean(), 1.0), n=[10, 20], hypothesis={"alpha": 0.01})
    with pytest.raises(InputError, match="returns its own limits"):
        run(study)


def test_a_p_value_follows_alpha_whatever_the_limits():
    with pytest.warns(simstudy.AnalysisWarning, match=r"tested by its p-value.* level 0\.95"):
        ds = run(under_null(with_p_value, hypothesis={"alpha": 0.01}, params={"mean": 9}))
    assert simstudy.performance(ds).power.item() == 0


@pytest.mark.slow
def test_a_level_for_all_estimators_does_not_state_that_of_the_limits():
    overrides = ["n=100", "reps=5", "estimators.f={_target_:test_own_limits.of_trial}", "options.level=0.99"]
    for further in ([], ["hypothesis.alpha=0.01"]):
        with pytest.raises(InputError, match="returns its own limits"):
            simstudy.run("sincos", overrides + further, workers=1)
        simstudy.run("sincos", [*overrides, *further, "estimators.f.level=0.99"], workers=1)


def of_trial(trial):
    return {"lower": -1.0, "upper": 1.0}


@pytest.mark.parametrize(
    ("level", "cases"), [([0.9, 0.95], {}), (0.95, {"usual": {}, "short": {"estimators.f.level": 0.9}})]
)
def test_limits_cannot_have_several_levels(level, cases):
    with pytest.raises(InputError, match=r"the study asks for 0\.9:"):
        run(under_null(Estimator(limits, level=level), cases=cases))


def test_a_stated_level_is_stored_and_extends(folder):
    study = partial(under_null, Estimator(partial(limits, z=Z_99), level=0.99), hypothesis={"alpha": 0.01})
    run(study(), output="out")
    assert "own_level" not in run(study(reps=8), output="out").config


def test_an_alpha_does_not_hide_a_truth_that_a_function_may_have_meant():
    study = small_study(estimators={"f": of_trial}, truth={"slope": 1, "other": 2}, hypothesis={"alpha": 0.05})
    with pytest.raises(InputError, match="say what a function estimates"):
        run(study)


def test_an_alpha_leaves_a_function_all_its_estimands():
    truth = {"difference": 0, "ratio": 1}
    ds = run(under_null(lambda y: {"estimate": [0.0, 1.0]}, truth=truth, hypothesis={"alpha": 0.05}))
    assert ds.estimand.values.tolist() == list(truth)


def test_results_with_limits_of_an_unstated_level_still_replay():
    ds = run(under_null(Estimator(limits, level=0.99), hypothesis={"alpha": 0.01}))
    y = simstudy.replay(ds, 3, study=under_null(limits, hypothesis={"alpha": 0.01}))
    assert y.mean() == ds.estimate.values[3].item()
