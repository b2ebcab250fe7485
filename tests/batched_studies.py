"""Small studies whose functions can be plain or batched."""

import numpy as np

from simstudy import Population, Study, batched


def draw(rng, n, mean=1.0):
    return rng.normal(mean, size=n)


def mean(y):
    n = y.shape[-1]
    return {"estimate": y.mean(-1), "se": y.std(-1, ddof=1) / n**0.5, "df": n - 1, "largest": y.max(-1)}


def study_of(scenario=draw, estimator=mean, **changes):
    return Study(**{"scenario": scenario, "n": 12, "truth": 1, "estimators": {"f": estimator}, "reps": 80} | changes)


def assert_alike(first, second):
    assert set(first) == set(second)
    for name in first:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-10, atol=1e-13, err_msg=name)
    for name in ("errors", "warnings", "warned_reps"):
        assert first.attrs[name] == second.attrs[name]


def population(rng, n, effect=0.5):
    x, shift = rng.normal(size=(n, 2)), np.asarray(rng.normal())
    control = x.sum(-1) + rng.normal(size=n) + shift[..., None]
    return Population(
        np.stack([control, control + effect], axis=-1),
        x,
        names=["age", "weight"],
        means=(shift, shift + effect),
        observed=rng.random(n) < 0.9,
        strata=rng.choice([2, 5, 9], n, p=[0.04, 0.48, 0.48]),
        factors={"half": np.arange(n) % 2},
    )


def rounds_by_its_batch(values):
    """As a matrix product does, or an iteration that goes on until all replicates have converged."""
    return values * (1 + 1e-15 * len(values)) + 1e-15 * values.max()


SENSITIVE = study_of(
    batched(lambda rng, n: rounds_by_its_batch(rng.normal(size=n))),
    estimators={"f": batched(lambda y: rounds_by_its_batch(y @ np.ones(12))), "plain": lambda y: y.sum()},
    reps=150,
)
SENSITIVE_TRIAL = Study(
    scenario=population,
    n=20,
    estimators={"f": batched(lambda trial: rounds_by_its_batch(trial.x.sum((1, 2))))},
    reps=150,
)
