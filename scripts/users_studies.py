"""Two small studies of a user's functions, plain and batched, and the bare loops that would run them."""

import numpy as np

from simstudy import Population, Trial, batched
from simstudy.arrays import Array


def population(rng: np.random.Generator, n: int) -> Population:
    x = rng.standard_normal((n, 3))
    control = x.sum(axis=1) + rng.standard_normal(n)
    return Population(np.column_stack([control, control + 1]), x, means=(0, 1))


def difference(trial: Trial) -> tuple[float, float]:
    treated, control = trial.y[trial.z == 1], trial.y[trial.z == 0]
    variance = treated.var(ddof=1) / len(treated) + control.var(ddof=1) / len(control)
    return treated.mean() - control.mean(), np.sqrt(variance)


def bare_trials(n: int, reps: int) -> Array:
    rng, results = np.random.default_rng(1), []
    for _ in range(reps):
        units, z = population(rng, n), (rng.random(n) < 0.5).astype(int)
        y = np.where(z, units.outcomes[:, 1], units.outcomes[:, 0])
        results.append(difference(Trial(y, z, units.covariates, units.names)))
    return np.array(results)


def sample(rng: np.random.Generator, n: int) -> Array:
    return rng.exponential(size=n)


def mean(y: Array) -> tuple[float, float]:
    return y.mean(), y.std(ddof=1) / np.sqrt(len(y))


def bare_samples(n: int, reps: int) -> Array:
    rng = np.random.default_rng(1)
    return np.array([mean(sample(rng, n)) for _ in range(reps)])


@batched
def populations(rng: np.random.Generator, n: int) -> Population:
    x = rng.standard_normal((n, 3))
    control = x.sum(axis=-1) + rng.standard_normal(n)
    return Population(np.stack([control, control + 1], axis=-1), x, means=(0, 1))


@batched
def differences(trial: Trial) -> tuple[Array, Array]:
    means, variances = [], []
    for in_arm in (1.0 - trial.z, 1.0 * trial.z):
        size = in_arm.sum(axis=-1)
        means.append(mean := np.vecdot(in_arm, trial.y) / size)
        variances.append(np.vecdot(in_arm, (trial.y - mean[..., None]) ** 2) / (size - 1) / size)
    return means[1] - means[0], np.sqrt(sum(variances))


samples = batched(sample)


@batched
def means(y: Array) -> tuple[Array, Array]:
    return y.mean(axis=-1), y.std(axis=-1, ddof=1) / np.sqrt(y.shape[-1])
