"""A pair that is no estimate and SE is refused, and real ones are not."""

import numpy as np
import pytest
from general_studies import general_study, run
from helpers import small_study
from scipy import stats

from simstudy import InputError

pytestmark = pytest.mark.slow


def normal(mean):
    return lambda rng, n: rng.normal(mean, 1, n)


def flips(p):
    return lambda rng, n: rng.random(n) < p


def correlated(rho):
    return lambda rng, n: rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], n).T


def mean(y):
    return y.mean(), y.std(ddof=1) / np.sqrt(len(y))


def t_test(y):
    return tuple(stats.ttest_1samp(y, 0))


def t_interval(y):
    return stats.t.interval(0.95, len(y) - 1, *mean(y))


def correlation(xy):
    r = np.corrcoef(xy)[0, 1]
    return r, (1 - r**2) / np.sqrt(xy.shape[1] - 1)


# By name: the scenario, n, the truth and the estimator.
TESTS = {
    "t": (normal(0), 20, 0, t_test),
    "t with power": (normal(1), 30, None, t_test),
    "estimate and p": (normal(0.3), 20, 0.3, lambda y: (y.mean(), t_test(y)[1])),
    "one-sided": (normal(0), 20, 0, lambda y: tuple(stats.ttest_1samp(y, 0, alternative="greater"))),
    "one-sided, less": (normal(0), 20, 0, lambda y: tuple(stats.ttest_1samp(y, 0, alternative="less"))),
    "signed ranks": (normal(0), 20, 0, lambda y: tuple(stats.wilcoxon(y))),
    "normality": (normal(0), 20, None, lambda y: tuple(stats.shapiro(y))),
    "ranks with power": (normal(0), 30, None, lambda y: tuple(stats.mannwhitneyu(y[:15], y[15:] + 1))),
    "estimate and tiny p": (normal(1.5), 8, 1.5, lambda y: (y.mean(), t_test(y)[1])),
    "chi-squared": (flips(0.5), 60, None, lambda y: tuple(stats.chisquare([y.sum(), (~y).sum()]))),
    "ranks": (normal(0), 30, None, lambda y: tuple(stats.mannwhitneyu(y[:15], y[15:]))),
    "correlation": (correlated(0.3), 30, 0.3, lambda xy: list(stats.pearsonr(*xy))),
}
INTERVALS = {
    "t": (normal(0), 20, 0, t_interval),
    "t with no truth": (normal(5), 20, None, t_interval),
    "t on five": (normal(5), 5, 5, t_interval),
    "negative": (normal(-0.4), 20, -0.4, lambda y: np.array(t_interval(y))),
    "Wilson's": (flips(0.9), 30, 0.9, lambda y: tuple(stats.binomtest(y.sum(), 30).proportion_ci(method="wilson"))),
    "of a variance": (normal(0), 20, 1, lambda y: tuple(19 * y.var(ddof=1) / stats.chi2.ppf([0.975, 0.025], 19))),
}
REAL = {
    "mean": (normal(0), 4, 0, mean),
    "negative mean": (normal(-3), 5, -3, mean),
    "biased mean": (normal(-1), 20, 0, mean),
    "SD as SE": (normal(0), 20, 0, lambda y: (y.mean(), y.std())),
    "variance as SE": (normal(0), 5, 0, lambda y: (y.mean(), y.var() / 5)),
    "rare events": (flips(0.03), 20, 0.03, mean),
    "common events": (flips(0.95), 20, 0.95, mean),
    "correlation": (correlated(0.5), 10, 0.5, correlation),
    "strong correlation": (correlated(0.95), 10, None, correlation),
    "exponential": (lambda rng, n: rng.exponential(size=n), 5, None, mean),
    "skewed and negative": (lambda rng, n: rng.lognormal(size=n) - 3, 20, np.exp(0.5) - 3, mean),
    "SD of skewed data": (lambda rng, n: rng.lognormal(0, 1.5, n), 200, np.exp(1.125), lambda y: (y.mean(), y.std())),
    "rare counts": (lambda rng, n: rng.poisson(0.005, n), 20, 0.005, lambda y: (y.mean(), np.sqrt(y.mean() / 20))),
    "a scale": (lambda rng, n: rng.exponential(0.8, n), 4, None, lambda y: (y.mean(), y.mean() / 2)),
    "log rate": (lambda rng, n: rng.poisson(2, n), 10, np.log(2), lambda y: (np.log(y.mean()), y.sum() ** -0.5)),
}


def study_of(case, seed, **changes):
    scenario, n, truth, estimator = case
    return general_study(scenario=scenario, n=n, truth=truth, estimators={"it": estimator}, seed=seed, **changes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", TESTS)
def test_a_statistic_and_its_p_value_are_refused(name, seed):
    with pytest.raises(InputError, match=r'estimators\.it .* like a p-value.* \{"p_value": p\}'):
        run(study_of(TESTS[name], seed))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", INTERVALS)
def test_two_limits_are_refused(name, seed):
    with pytest.raises(InputError, match=r'estimators\.it .* limits of an interval.* \{"lower": '):
        run(study_of(INTERVALS[name], seed))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", REAL)
def test_a_real_pair_keeps_working_however_bad_its_se(name, seed):
    assert (run(study_of(REAL[name], seed)).status == 0).all()


def test_in_a_trial_too():
    with pytest.raises(InputError, match="like a p-value"):
        run(small_study(estimators={"t": lambda t: tuple(stats.ttest_ind(t.y[t.z == 1], t.y[t.z == 0]))}))
