"""Every built-in method keeps the rules, and an estimator that breaks one is told which."""

import dataclasses
import re

import numpy as np
import pytest

import simstudy
from simstudy import Estimator, InputError
from simstudy.estimators import registry
from simstudy.estimators.fitted import MeansWithCovariance
from simstudy.estimators.method import Method
from simstudy.estimators.properties import Support
from simstudy.estimators.registry import BUILT_IN
from simstudy.estimators.variances.likelihood import MODEL
from simstudy.testing import check_estimator

pytestmark = pytest.mark.slow

NEEDED = {
    "km": {"horizon": 1.0},
    "km_stratified": {"horizon": 1.0},
    "fixed_slopes": {"slopes": {"x1": 0.2}},
    "min_variance": {"acceptance": 0.5},
    "plug_in": {"estimand": "mean"},
    "plug_in_stratified": {"estimand": "mean"},
}


def broken(estimator, **options):
    try:
        check_estimator(estimator, **options)
    except AssertionError as error:
        return set(re.findall(r"breaks the rule (\w+)", str(error)))
    return set()


@pytest.mark.parametrize("name", [*(method.name for method in BUILT_IN), "auto"])
def test_a_built_in_method_keeps_the_rules(name):
    check_estimator(Estimator(name, **NEEDED.get(name, {})))


@pytest.mark.parametrize("method", [method for method in BUILT_IN if method.exempt], ids=lambda method: method.name)
def test_a_method_is_exempt_only_from_rules_that_it_breaks(method, monkeypatch):
    monkeypatch.setitem(registry.METHODS, method.name, dataclasses.replace(method, exempt={}))
    assert broken(Estimator(method.name, **NEEDED.get(method.name, {}))) == set(method.exempt)


@pytest.mark.parametrize(
    "estimator",
    [
        Estimator("lin", estimand=["mean", "difference"], level=0.8),
        Estimator("gcomp", estimand=["log_rr", "log_or"]),
        Estimator("km", horizon=1.0, estimand="rmst_difference"),
        Estimator("cox", missing_outcomes="drop"),
        Estimator(lambda trial: Estimator("unadjusted", estimand="log_or")(trial), estimand="log_or"),
    ],
)
def test_other_estimands_and_options_keep_them_too(estimator):
    check_estimator(estimator, reps=400)


def welch(trial, y=None):
    y = trial.y if y is None else y
    treated, control = y[trial.z == 1], y[trial.z == 0]
    variance = treated.var(ddof=1) / len(treated) + control.var(ddof=1) / len(control)
    return np.array([treated.mean() - control.mean(), np.sqrt(variance)])


def remembering(trial, calls=[]):  # noqa: B006
    calls.append(None)
    return welch(trial) * (1 + 1e-13 * len(calls))


@pytest.mark.parametrize(
    ("function", "rules"),
    [
        (welch, set()),
        (lambda trial, rng: welch(trial) * [1, rng.uniform(0.99, 1.01)], set()),
        (Estimator(lambda trial: welch(trial)[0], variance="bootstrap", draws=40), set()),
        (lambda trial: welch(trial) * [1, 1 + 0.01 * trial.x[0, 1] - 0.01 * trial.x[1, 1]], {"row_order"}),
        (lambda trial: welch(trial) * [1, 1 + 0.1 * (trial.z.mean() - 0.5)], {"arm_labels"}),
        (lambda trial: welch(trial) + np.array([0, 0.001]), {"outcome_scale"}),
        (lambda trial: welch(trial) * [1, 1 + 0.001 * trial.y.mean() / trial.y.std()], {"outcome_origin"}),
        (lambda trial: welch(trial) * [1, 1 + 0.001 * trial.x.mean()], {"covariate_origin"}),
        (remembering, {"batch_independence"}),
        (lambda trial: welch(trial) * [1, 0.7], {"coverage"}),
        (lambda trial: welch(trial) * [1, 2], {"coverage"}),
        (lambda trial: welch(trial) * [0.6, 1], {"coverage"}),
        (lambda trial: welch(trial)[0], {"coverage"}),
    ],
)
def test_a_function_is_told_the_rule_that_it_breaks(function, rules):
    assert broken(function, reps=200 if isinstance(function, Estimator) else 1000) == rules


def naive_means(analysis):
    """It pays no heed to weights, clusters, propensities or a third arm."""
    batch, segments = analysis.batch, analysis.segments
    in_arm = np.array([batch.z == 0, *[batch.z > 0] * (batch.arms - 1)]) * batch.seen
    sizes = segments.sum(in_arm)
    means = segments.sum(in_arm * batch.filled_y) / sizes
    variances = segments.sum(in_arm * (batch.filled_y - segments.spread(means)) ** 2) / sizes**2
    return MeansWithCovariance(analysis=analysis, means=means, covariance=variances[:, :, None] * np.eye(batch.arms))


@pytest.mark.parametrize("support", [Support.NOTHING_FURTHER, *Support])
def test_a_method_that_claims_support_which_it_lacks_is_found_out(support, monkeypatch):
    variance = dataclasses.replace(MODEL, needs=())
    naive = Method(name="naive", citation="", fit=naive_means, variances=(variance,), supports=support, slopes="none")
    monkeypatch.setitem(registry.METHODS, "naive", naive)
    assert broken("naive", outcome="continuous", reps=400) == ({"refuses_unsupported"} if support else set())


def test_an_exemption_needs_a_rule_and_a_reason():
    def wide(trial):
        return welch(trial) * [1, 2]

    simstudy.testing.check_estimator(wide, exempt={"coverage": "it is a bound"})
    with pytest.raises(InputError, match="needs the reason"):
        check_estimator(wide, exempt={"coverage": ""})
    with pytest.raises(InputError, match="did you mean 'coverage'"):
        check_estimator(wide, exempt={"covrage": "it is a bound"})
    with pytest.raises(InputError, match="give horizon"):
        check_estimator("km", outcome="event_time")
