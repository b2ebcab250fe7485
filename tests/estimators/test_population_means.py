"""A default interval for an arm's mean covers the truth that a study scores it against, or is refused."""

import numpy as np
import pytest
from helpers import analyse, is_nominal, random_trial, small_study

import simstudy
from simstudy import Estimator, InputError, Population, Trial, designs

pytestmark = pytest.mark.slow

REPS = 1000


def prognostic(rng, n):
    x, strata = rng.normal(size=n), rng.integers(2, size=n)
    y = 2 * x + 4 * (strata - 0.5) + rng.normal(size=n)
    return Population(np.column_stack([y, y + 1]), x, means=(0, 1), strata=strata, clusters=np.arange(n) // 2)


def observed(rng, n):
    units, z = prognostic(rng, n), rng.integers(2, size=n)
    return Trial(units.outcomes[np.arange(n), z], z, units.covariates)


def coverage(method, variance=None, **changes):
    estimators = {"a": Estimator(method, estimand="mean[1]", variance=variance)}
    study = small_study(**{"scenario": prognostic, "n": 200, "reps": REPS, "estimators": estimators} | changes)
    return simstudy.performance(simstudy.run(study, workers=1)).coverage.item()


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("fisher", {}),
        ("lin", {"design": designs.Cluster()}),
        ("unadjusted", {"design": designs.Stratified()}),
        ("lin", {"scenario": observed, "truth": {"mean[1]": 1}}),
    ],
)
def test_a_regression_allows_for_the_covariates_means_and_the_stratas_sizes(method, changes):
    assert is_nominal(coverage(method, **changes), REPS, 0.95)


@pytest.mark.parametrize("method", ["auto", "ancova"])
def test_a_method_with_no_such_variance_is_refused_unless_one_is_named_or_the_units_are_fixed(method):
    with pytest.raises(InputError, match=r"for the trial's own units.* use lin or fisher"):
        coverage(method)
    assert coverage(method, "conservative") < 0.92 < coverage(method, population="fixed")


def test_a_real_trial_says_whose_mean_it_is():
    def notes(**options):
        return analyse(random_trial(1), ["x1"], estimator="lin", **options).notes

    assert "trial's own units" in notes(estimand="mean")
    assert "trial's own units" not in notes() + notes(estimand="mean", variance="sandwich_corrected")
