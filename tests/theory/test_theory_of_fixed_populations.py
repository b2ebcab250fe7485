"""The limiting bias, SD and SE of each estimator, against the papers' formulas and simulation."""

import numpy as np
import pytest

import simstudy
from simstudy.simulation.source import Source
from simstudy.theory.regression import by_pattern


@pytest.mark.parametrize("strategy", ["cc", "imp", "mim", "mp"])
@pytest.mark.slow
def test_the_bias_is_that_of_propositions_s1_s3_and_s4(strategy):
    study = simstudy.study("treatment_dependent_missingness", ["n=400", "design.p=0.3"])
    population = Source(study.condition(next(iter(study.grid)))).draw(0)
    arms = []
    for arm in (0, 1):
        (first, second), missing = population.covariates.T, ~population.covariates_observed[:, arm, 1]
        columns = [first, second * ~missing, missing, first * missing][
            : {"cc": 2, "imp": 2, "mim": 3, "mp": 4}[strategy]
        ]
        rows = ~missing if strategy == "cc" else np.ones(400, bool)
        values = np.column_stack([population.outcomes[:, arm], *columns])[rows]
        arms.append((values.mean(axis=0), np.cov(values.T, ddof=0), rows.mean() * (0.7, 0.3)[arm]))
    means, covariances, weights = map(np.array, zip(*arms))
    weights, gaps = weights / weights.sum(), means[1] - means[0]

    def slopes(covariance):
        return np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])

    expected = {"lin": weights[0] * slopes(covariances[1]) + weights[1] * slopes(covariances[0])}
    if strategy != "mp":
        expected["fisher"] = slopes(np.tensordot(weights, covariances, 1))
    bias = simstudy.theory.limits(study).asymptotic_bias
    for method, gamma in expected.items():
        formula = gaps[0] - np.diff(population.outcomes).mean() - gaps[1:] @ gamma
        assert bias.sel(estimator=f"{method}_{strategy}").item() == pytest.approx(formula)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("treatment_dependent_missingness", ["n=1500", "design.p=0.3"]),
        ("stratified", ["n=2000"]),
        ("cluster", ["n=1500", "scenario.mean_size=3", "estimators.cc={method:lin,missing:cc}"]),
        ("rerandomization_gains", ["case=designer_more", "design.acceptance=0.2"]),
        ("rerandomization", ["scenario.rho=0.5", "estimators.own={method:fixed_slopes,slopes:{w:[0,1]}}"]),
    ],
)
@pytest.mark.slow
def test_the_limits_match_simulation(name, overrides):
    study = simstudy.study(name, [*overrides, "reps=2000"])
    measured, limits = simstudy.performance(simstudy.run(study, workers=1)), simstudy.theory.limits(study)
    assert (abs(measured.bias - limits.asymptotic_bias) < 4 * measured.bias_mcse).all()
    assert (abs(measured.empirical_se - limits.asymptotic_sd) < 4 * measured.empirical_se_mcse).all()
    # The SE has hardly any Monte Carlo error, but the limit leaves out a term of the order of the coefficients over n.
    np.testing.assert_allclose(measured.model_se, limits.asymptotic_se, rtol=0.02)


def test_where_treatment_decides_the_pattern_its_proportion_adds_to_the_variance():
    """With no noise within a pattern, that is all the variance there is."""
    rng, n = np.random.default_rng(1), 2000
    patterns = (rng.random((n, 2)) < [0.2, 0.6]).astype(int)
    outcomes = patterns * [0.0, 5.0]
    limit = by_pattern(outcomes, np.empty((n, 2, 0)), patterns, np.array([0.7, 0.3]), False)
    treated = rng.permuted(np.tile(np.arange(n) < 600, (2000, 1)), axis=1)
    estimates = 5 * np.where(treated, patterns[:, 1], patterns[:, 0]).mean(axis=1)
    linearized = treated @ limit.adjusted[:, 1] / 600 - ~treated @ limit.adjusted[:, 0] / 1400
    np.testing.assert_allclose(linearized - linearized.mean(), estimates - estimates.mean(), atol=1e-9)


def test_no_theorem_is_claimed_where_none_applies():
    estimators = ["estimators.debiased={method:lin,missing:imp_debiased}", "estimators.ow=ow"]
    limits = simstudy.theory.limits(simstudy.study("missing_covariates", ["case=i", *estimators]))
    assert limits.asymptotic_sd.sel(estimator=["debiased", "ow"]).isnull().all()
    ignoring = simstudy.study("stratified", ["n=300", "options.use_strata=false"])
    assert simstudy.theory.limits(ignoring).asymptotic_sd.isnull().all()
