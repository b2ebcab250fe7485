"""Studies whose scenarios have outcomes by visit."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_same_bits
from with_visits import by_visit

import simstudy
from simstudy import Estimator, InputError, Population, Trial, designs
from simstudy.scenarios.standard import visits

IMPUTED = Estimator("fisher", missing_outcomes="impute", imputations=3)


def run(estimators, scenario=visits, **options):
    return simstudy.run(
        simstudy.Study(**{"scenario": scenario, "n": 80, "reps": 6, "estimators": estimators} | options)
    )


@pytest.mark.parametrize("mechanism", ["mcar", "mar", "mnar"])
def test_the_scenario_has_what_it_states(mechanism):
    n = 200_000
    population = visits(np.random.default_rng(1), n, 0.8, 2, 0.36, 0.4, mechanism=mechanism, n_visits=3)
    y, seen, x = population.outcomes, population.observed, population.covariates[:, 0]
    np.testing.assert_allclose(y.mean(axis=0), [[0, 0, 0], [0.8 / 3, 1.6 / 3, 0.8]], atol=0.02)
    np.testing.assert_allclose([y[:, 0].std(), np.corrcoef(x, y[:, 1, 2])[0, 1] ** 2], [2, 0.36], atol=0.015)
    np.testing.assert_allclose(1 - seen[..., -1].mean(axis=0), 0.4, atol=0.006)
    assert (seen[..., 1:] <= seen[..., :-1]).all()
    was_in = seen[:, 1, 1]
    fit = simstudy.models.glm(seen[was_in, 1, 2], np.column_stack([np.ones(n), y[:, 1, 1:]])[was_in], family="binomial")
    assert (abs(fit.estimate / fit.se)[1:] > 5).tolist() == [mechanism == "mar", mechanism == "mnar"]


@pytest.mark.parametrize("population", ["redrawn", "fixed"])
def test_each_estimator_has_the_truth_and_the_outcomes_of_its_visit(population):
    def difference(trial):
        return np.nanmean(trial.y[trial.z == 1]) - np.nanmean(trial.y[trial.z == 0])

    estimators = {"last": "mmrm", "mmrm": Estimator("mmrm", visit=[0, 2]), "own": Estimator(difference, visit=1)}
    estimators["plain"] = Estimator("unadjusted", visit=-3, missing_outcomes="drop")
    ds = run(estimators, population=population).squeeze()
    np.testing.assert_allclose(ds.truth.mean("rep"), [0.5, 0.125, 0.375, 0.25, 0.25])
    np.testing.assert_allclose(ds.estimate.sel(estimator="own"), ds.estimate.sel(estimator="plain"))


def missing_and_mean(trial):
    return np.isnan(trial.y).sum() + np.nanmean(trial.y)


def test_replay_calls_a_function_on_what_it_got():
    options = {
        "first": {"visit": 0},
        "dropped": {"missing_outcomes": "drop"},
        "imputed": {"missing_outcomes": "impute"},
    }
    estimators = {label: Estimator(missing_and_mean, **each) for label, each in options.items()}
    ds = simstudy.run(study := simstudy.Study(scenario=visits, n=80, reps=2, estimators=estimators))
    for label in ("first", "dropped"):
        assert simstudy.replay(ds, 1, estimator=label, study=study) == ds.estimate.sel(estimator=label)[1].item()
    with pytest.raises(InputError, match="once for each imputation"):
        simstudy.replay(ds, 1, estimator="imputed", study=study)


def test_one_stated_truth_is_refused_for_several_visits():
    with pytest.raises(InputError, match="estimated at several visits"):
        run({"mmrm": Estimator("mmrm", visit=[0, 3])}, truth=0.5)
    with pytest.raises(InputError, match="one outcome a unit"):
        run({"lin": Estimator("lin", visit=0)}, simstudy.study("sincos").scenario)


@pytest.mark.parametrize("design", [designs.Complete(), designs.Complete(0.3), designs.Blocks()])
def test_the_default_is_the_same_in_a_study_and_in_estimate(design):
    ds = run({"auto": "auto"}, design=design, params={"gaps": 0.1, "missing_covariates": 0.1})
    for rep in range(6):
        options = {"treatment": "z", "visit": "visit", "covariates": ["baseline"], "design": design}
        row = by_visit(simstudy.replay(ds, rep), **options).iloc[-1]
        assert [row.estimate, row.se, row.upper] == [ds[name][rep].item() for name in ("estimate", "se", "upper")]


def test_imputations_depend_only_on_the_replicate():
    study = simstudy.Study(scenario=visits, n=60, reps=40, estimators={"imputed": IMPUTED}, params={"gaps": 0.1})
    alone = simstudy.run(replace(study, reps=7), workers=1)
    among_others = simstudy.run(replace(study, estimators={"auto": "auto", "imputed": IMPUTED}), workers=2)
    assert_same_bits(alone, among_others.sel(estimator=["imputed"]).isel(rep=slice(7)))


def test_a_list_of_shifts_makes_an_estimator_for_each():
    ds = run({"mi": replace(IMPUTED, delta={1: [0, 2], 0: 0})}).squeeze()
    assert ds.estimator.values.tolist() == ["mi[1=0+0=0]", "mi[1=2+0=0]"]
    assert (ds.estimate.diff("estimator") > 0).all()


def observed(rng, n):
    y, z = rng.normal(size=(n, 3)) + rng.normal(size=(n, 1)), np.arange(n) % 2
    y[rng.random((n, 3)) < [0, 0.01, 0]] = np.nan
    return Trial(y, z, rng.normal(size=n))


def test_a_scenario_may_return_a_trial_with_visits():
    ds = run({"mmrm": "mmrm", "lin": Estimator("lin", visit=1), "imputed": IMPUTED}, observed, truth=0, reps=12)
    assert np.isfinite(ds.se).all()
    for rep in range(12):
        long = simstudy.replay(ds, rep)
        trial = Trial(long.y.to_numpy().reshape(-1, 3), long.z[::3], long.x1[::3])
        assert ds.se.sel(estimator="lin")[rep].item() == Estimator("lin", visit=1)(trial)["se"]
    assert long.columns.tolist() == ["id", "visit", "y", "z", "x1"]


def test_batched_functions_have_the_visits_on_their_last_axis():
    def population(rng, n):
        y = rng.normal(size=(n, 2, 3))
        return Population(y, observed=rng.random((n, 2, 3)) < 0.9, means=np.zeros_like(y[..., 0, :, :]))

    def change(trial):
        return np.nanmean(trial.y - trial.by_visit[..., 0], axis=-1)

    plain = run({"mmrm": "mmrm", "change": change}, population)
    batched = run({"mmrm": "mmrm", "change": simstudy.batched(change)}, simstudy.batched(population))
    np.testing.assert_allclose(plain.estimate, batched.estimate)
    assert np.isfinite(plain.estimate).all() and (batched.truth == 0).all()


def test_a_trials_y_must_be_one_of_its_visits():
    trial = observed(np.random.default_rng(0), 60)
    assert Estimator("mmrm")(replace(trial, y=trial.by_visit[:, 0])) == Estimator("mmrm", visit=0)(trial)
    with pytest.raises(InputError, match="must be a column of its by_visit"):
        Estimator("mmrm")(replace(trial, y=trial.y + 1))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"observed": np.ones((9, 2), bool)}, r"observed needs shape \(9, 2, 3\), not"),
        ({"means": [0, 1]}, r"means needs shape \(2, 3\)"),
        ({"events": np.ones(9, bool)}, "event times have no visits"),
    ],
)
def test_a_population_by_visit_is_checked(fields, message):
    with pytest.raises(InputError, match=message):
        Population(np.ones((9, 2, 3)), **fields)


def test_no_theorem_is_claimed_for_imputation_or_for_visits():
    study = simstudy.study("sincos", ["n=100"])
    limits = simstudy.theory.limits(replace(study, estimators={"lin": Estimator("lin", missing=["mim", "multiple"])}))
    assert limits.asymptotic_sd.isnull().all(set(limits.asymptotic_sd.dims) - {"estimator"}).values.tolist() == [
        False,
        True,
    ]
    assert simstudy.theory.limits(simstudy.study("multiple_imputation")).asymptotic_sd.isnull().all()


@pytest.mark.slow
def test_a_sample_size_is_found_with_visits():
    study = simstudy.Study(scenario=visits, n=100, params={"dropout": 0.0, "r2": 0.0}, estimators={"mmrm": "mmrm"})
    assert simstudy.sample_size(study, power=0.8).table.n.item() == pytest.approx(129, abs=8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        Estimator("mmrm", variance="satterthwaite", visit=0),
        Estimator("mmrm", variance="robust"),
        replace(IMPUTED, imputations=5),
        Estimator("lin", missing="multiple", imputations=5),
    ],
    ids=["satterthwaite", "robust", "outcomes", "covariates"],
)
def test_they_pass_check_estimator(estimator):
    simstudy.testing.check_estimator(estimator, reps=400)
