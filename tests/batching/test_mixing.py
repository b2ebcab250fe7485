"""A batched function that mixes replicates is refused, and rounding is not taken for that."""

from dataclasses import replace

import numpy as np
import pytest
from batched_studies import SENSITIVE_TRIAL, draw, study_of
from general_studies import run

from simstudy import InputError, Population, batched


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (lambda y: y.mean(), "mixes replicates"),
        (lambda y: {"estimate": y.mean(-1), "se": y.std() / 3}, "mixes replicates"),
        (lambda y: {"estimate": y.mean(-1), "se": y.std(-1) / len(y) ** 0.5}, "mixes replicates"),
        (lambda y: np.clip(y, None, np.quantile(y, 0.95)).mean(-1), "mixes replicates"),
        (lambda y: np.sort(y, axis=0)[:, 0], "mixes replicates"),
        (lambda y: 1e6 + y.mean(-1) + 1e-2 * y.mean(), "mixes replicates"),
        (lambda y: 1e-9 * (y - y.mean()).max(-1), "mixes replicates"),
        (lambda y: y.mean(0), "keep the replicates on the first axis|mixes replicates"),
        (lambda y: (y - y.mean(-1)).max(-1), "fails on several .*keepdims=True|replicate 0 of n=17"),
        (lambda y: float(y.mean(-1)[0]) if y.mean(-1) > 0 else 0.0, "fails on several"),
    ],
)
@pytest.mark.parametrize("n", [12, 17])
def test_an_estimator_that_mixes_replicates_is_refused_before_the_run(estimator, message, n, computed):
    with pytest.raises(InputError, match=f"estimators.f is batched, .*({message})"):
        run(study_of(estimator=batched(estimator), n=n))
    assert not computed


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (lambda rng, n: (y := rng.normal(size=n)) - y.mean(), "mixes replicates"),
        (lambda rng, n: rng.normal(size=n)[0], "mixes replicates"),
        (lambda rng, n: rng.normal(size=n) + np.random.normal(size=n), "take all randomness from"),  # noqa: NPY002
        (lambda rng, n: rng.normal(size=rng.normal(size=n).shape), "give a draw the size of one replicate"),
        (lambda rng, n: Population(np.column_stack([y := rng.normal(size=n), y])), r"np\.stack"),
        (lambda rng, n: iter(rng.normal(size=n)), "cannot have an axis of replicates"),
    ],
)
def test_a_scenario_that_mixes_replicates_is_refused_before_the_run(scenario, message, computed):
    with pytest.raises(InputError, match=message):
        run(study_of(batched(scenario), lambda y: 1.0))
    assert not computed


def test_mixing_is_looked_for_in_every_condition_in_large_data_and_in_trials():
    def scenario(rng, n, centred=False):
        return (y := rng.normal(size=n)) - centred * y.mean()

    for study in (
        study_of(batched(scenario), params={"centred": [False, True]}),
        study_of(estimator=batched(lambda y: y.mean()), n=40_000),
        replace(SENSITIVE_TRIAL, estimators={"f": batched(lambda trial: trial.x[trial.z == 1].mean())}),
    ):
        with pytest.raises(InputError, match="mixes replicates"):
            run(study)


def test_mixing_in_a_rare_branch_stops_the_run():
    @batched
    def estimator(y):
        return y.mean(-1) * (np.nan if (y > 4.7).any() else 1)

    assert np.isfinite(run(study_of(estimator=estimator, reps=17))["estimate"]).all()
    with pytest.raises(InputError, match="mixes replicates"):
        run(study_of(estimator=estimator, reps=5000))


def test_mixing_that_touches_few_replicates_stops_the_run():
    all_but_one = np.sort(run(study_of(reps=544))["largest"].values.ravel())[-2]
    estimator = batched(lambda y: np.where(y > all_but_one, y.mean(), y).mean(-1))
    assert np.isfinite(run(study_of(estimator=estimator, reps=17))["estimate"]).all()
    with pytest.raises(InputError, match="mixes replicates"):
        run(study_of(estimator=estimator, reps=544))


def huber(y):
    centre = np.median(y, axis=-1, keepdims=True)
    while abs(step := (y - centre).clip(-1, 1).mean(-1, keepdims=True)).max() > 1e-7:
        centre = centre + step
    return centre[..., 0]


def zero_but_for_rounding(y):
    weights = np.full(12, 1 / 12)
    return {"estimate": (centre := (y + 1e4) @ weights), "balance": (y + 1e4 - centre[..., None]) @ weights}


@pytest.mark.parametrize("estimator", [huber, zero_but_for_rounding, lambda y: y.astype("f4") @ np.ones(12, "f4")])
def test_rounding_is_not_taken_for_mixing(estimator):
    ours, plain = (run(study_of(batched(draw), each, reps=600))["estimate"] for each in (batched(estimator), estimator))
    np.testing.assert_allclose(ours, plain, rtol=1e-6, atol=1e-5)
