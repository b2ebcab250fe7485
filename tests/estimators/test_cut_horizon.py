"""A horizon that is cut to the follow-up of each trial."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import Estimator, InputError
from simstudy.testing import check_estimator

ESTIMANDS = ["survival_difference", "rmst_difference"]
CUT = Estimator("km", horizon=2.7, cut_horizon=True, estimand=ESTIMANDS)


def units(rng, n, end=3.0):
    times, censored = rng.exponential([1, 2], (n, 2)), rng.uniform(0, end, (n, 1))
    return simstudy.Population(np.minimum(times, censored), events=times <= censored)


def truth(horizon):
    control, treated = np.exp(-horizon / np.array([1, 2]))
    return {"survival_difference": treated - control, "rmst_difference": 2 * (1 - treated) - (1 - control)}


def study(**changes):
    return simstudy.Study(**{"scenario": units, "n": 300, "truth": truth, "estimators": {"km": CUT}} | changes)


def table(seed=1):
    rng = np.random.default_rng(seed)
    times, censored = rng.exponential(1, 80), rng.uniform(0, 2, 80)
    rows = {"time": np.minimum(times, censored), "died": 1 * (times <= censored), "arm": np.arange(80) % 2}
    return pd.DataFrame(rows | {"site": np.arange(80) % 16})


@pytest.mark.parametrize("method", ["km", "auto"])
def test_each_replicate_is_analysed_and_judged_at_its_own_horizon(method):
    ds = simstudy.run(study(reps=12, estimators={"km": replace(CUT, method=method)}), workers=1).squeeze()
    assert 0 < (ds.horizon_used[:, 0] < 2.7).sum() < 12
    for rep in range(12):
        trial, cell = simstudy.replay(ds, rep), ds.sel(rep=rep)
        horizon = min(2.7, trial.groupby("z").y.max().min())
        options = {"estimator": method, "horizon": horizon, "estimand": ESTIMANDS}
        expected = simstudy.estimate(trial, outcome="y", treatment="z", event="event", **options)
        np.testing.assert_allclose([cell.estimate, cell.se], expected[["estimate", "se"]].T)
        np.testing.assert_allclose([cell.horizon_used, cell.truth], [[horizon] * 2, list(truth(horizon).values())])


@pytest.mark.slow
def test_the_restricted_means_intervals_cover_and_none_fails():
    cut = replace(CUT, horizon=10, estimand="rmst_difference")
    measured = simstudy.performance(simstudy.run(study(reps=4000, estimators={"km": cut}))).sel(estimand=cut.estimand)
    assert measured.n_failed == 0 and abs(measured.coverage - 0.95) < 3.5 * measured.coverage_mcse


def test_a_real_trial_says_where_it_was_cut_and_is_refused_without_the_option():
    data, roles = table(), {"outcome": "time", "treatment": "arm", "event": "died", "horizon": 5}
    last = data.groupby("arm").time.max().min()
    found = simstudy.estimate(data, **roles, cut_horizon=True)
    assert found.horizon_used[0] == last and f"cut to {last:.10g}" in found.notes[0]
    with pytest.raises(InputError, match="set cut_horizon"):
        simstudy.estimate(data, **roles)
    with pytest.raises(InputError, match="cut_horizon is for"):
        simstudy.estimate(data, outcome="time", treatment="arm", event="died", estimator="cox", cut_horizon=True)


@pytest.mark.parametrize("resampling", [{"variance": "bootstrap", "draws": 400}, {"cluster": "site"}])
def test_resamples_keep_the_trials_horizon(resampling):
    """So their SE is that for a trial whose last units were followed for longer, with no further event."""
    data, roles = table(), {"outcome": "time", "treatment": "arm", "event": "died", "estimand": "rmst_difference"}
    data["died"] *= data.time < 0.5
    found = simstudy.estimate(data, **roles, horizon=5, cut_horizon=True, **resampling)
    longer = data.assign(time=data.time.where(data.time < 0.5, data.time + 2))
    expected = simstudy.estimate(longer, **roles, horizon=found.horizon_used[0], **resampling)
    assert (found.estimate[0], found.se[0]) == pytest.approx((expected.estimate[0], expected.se[0]))


def test_one_truth_for_all_horizons_is_refused_unless_it_is_no_effect():
    def with_effect(rng, n, effect):
        return units(rng, n)

    def with_means(rng, n):
        population = units(rng, n)
        return simstudy.Population(population.outcomes, events=population.events, means=[0.9, 1.5])

    assert (simstudy.run(study(reps=2, truth=dict.fromkeys(ESTIMANDS, 0.0)), workers=1).truth == 0).all()
    by_effect = {"params": {"effect": [0, 1]}, "truth": lambda effect: dict.fromkeys(ESTIMANDS, effect)}
    for changes in (
        {"truth": truth(2.7)},
        {"scenario": with_effect, **by_effect},
        {"scenario": with_means, "truth": None},
    ):
        with pytest.raises(InputError, match="differs between replicates"):
            simstudy.run(study(reps=2, **changes), workers=1)


@pytest.mark.slow
def test_it_keeps_the_rules_for_estimators():
    check_estimator(Estimator("km", horizon=1, cut_horizon=True))
