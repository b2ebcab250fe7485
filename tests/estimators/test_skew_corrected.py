"""The robust interval whose limits allow for a skewed outcome."""

import numpy as np
import pandas as pd
from helpers import analyse, random_trial, small_study
from pytest import approx
from scipy import stats

import simstudy
from simstudy import Estimator, Population, designs

X = ["x1", "x2", "x3"]


def test_its_se_is_hc2s():
    trial = random_trial(1, 50)
    for estimator in ("unadjusted", "fisher", "lin"):
        corrected, robust = (analyse(trial, X, estimator=estimator, variance=v) for v in ("skew_corrected", "hc2"))
        assert corrected.se == approx(robust.se)


def test_a_symmetric_outcome_has_satterthwaites_interval():
    values = stats.norm.ppf((np.arange(40) + 0.5) / 40), 3 * stats.norm.ppf((np.arange(10) + 0.5) / 10)
    trial = pd.DataFrame({"y": np.concatenate(values), "z": np.repeat([0, 1], [40, 10])})
    row = analyse(trial, variance="skew_corrected")
    dof = (1 / 40 + 1 / 10) ** 2 / (1 / (40**2 * 39) + 1 / (10**2 * 9))
    assert (row.lower, row.upper) == approx(stats.t.interval(0.95, dof, scale=row.se))


def test_the_interval_is_longer_towards_the_small_arms_tail_and_turns_with_the_outcome():
    trial = random_trial(2, 60).assign(y=lambda data: np.exp(data.x1), z=1 * (np.arange(60) < 12))
    row, turned = (analyse(trial.assign(y=y), variance="skew_corrected") for y in (trial.y, 5 - 2 * trial.y))
    assert row.upper - row.estimate > 1.2 * (row.estimate - row.lower)
    assert (turned.lower, turned.upper, turned.p_value) == approx((-2 * row.upper, -2 * row.lower, row.p_value))


def lognormal(rng, n):
    return Population(np.repeat(rng.lognormal(size=(n, 1)), 2, axis=1))


def test_each_side_errs_no_more_than_it_claims_where_hc2_does():
    estimators = {name: Estimator("unadjusted", variance=name) for name in ("hc2", "skew_corrected")}
    study = small_study(scenario=lognormal, design=designs.Complete(0.2), n=80, reps=4000, estimators=estimators)
    ds = simstudy.run(study, workers=1)
    worst = np.maximum((ds.lower > 0).mean("rep"), (ds.upper < 0).mean("rep")).squeeze()
    limit = 0.025 + 2.5 * np.sqrt(0.025 * 0.975 / 4000)
    assert worst.sel(estimator="skew_corrected") <= limit < worst.sel(estimator="hc2")
