"""The simulated trials on which `check_estimator` tries an estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit, ndtr, ndtri

from simstudy.arrays import Array
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial
from simstudy.trial.segments import Segments

Kind = Literal["continuous", "binary", "event_time"]
STRATA, CLUSTER_SIZE = 2, 4


@dataclass(frozen=True)
class Trials:
    """Two arms of independent units with two covariates, x1 and x2, of which the first predicts the outcome.

    fields: those of strata, clusters and propensities that the trials have. None of them need be allowed for.
        With "visits", the outcome is that of the last of three, before which units drop out at random. With "gaps",
        some values of x1 are missing.
    columns: the names of further columns, which hold positive numbers.
    complication: what an estimator must refuse or allow for, since it would otherwise be badly wrong.
    """

    kind: Kind
    fields: Sequence[str] = ()
    columns: Sequence[str] = ()
    effect: float = 0.5
    complication: str | None = None

    @property
    def arms(self) -> int:
        return 3 if self.complication == "three arms" else 2

    @property
    def means(self) -> Array:
        """The true mean of each arm, by Gauss-Hermite quadrature over x1."""
        points, weights = np.polynomial.hermite_e.hermegauss(40)
        return weights @ self._mean(points[:, None], np.arange(self.arms)) / weights.sum()

    def batch(self, count: int, n: int, seed: int) -> Batch:
        rng, size = np.random.default_rng(seed), count * n
        x, place = rng.normal(size=(size, 2)), np.arange(size) % n
        chance = expit(np.sign(x[:, 0])) if self.complication == "varying propensities" else np.full(size, 0.5)
        z = rng.integers(3, size=size) if self.arms == 3 else (rng.random(size) < chance).astype(int)
        noise, fields = rng.random(size), {*self.fields}
        if self.complication == "clusters":  # whose units are all alike, but for x2
            first = np.arange(size) // CLUSTER_SIZE * CLUSTER_SIZE
            x[:, 0], noise = x[first, 0], noise[first]
        if self.complication == "clusters" or "clusters" in fields:
            z, fields = z[::CLUSTER_SIZE].repeat(CLUSTER_SIZE), fields | {"clusters"}
        y, event = self._outcomes(self._mean(x[:, 0], z), noise, rng)
        if "visits" in fields:
            y = self._by_visit(self._mean(x[:, 0], z), noise, z, rng)
        if self.complication == "missing outcomes":  # at random, given x1 and the arm
            y[rng.random(size) > expit(1.5 + x[:, 0] * (z - 0.5) * 1.5)] = np.nan
        if self.complication == "varying propensities":
            fields.add("propensities")
        optional = {
            "strata": place * STRATA // n,
            "clusters": place // CLUSTER_SIZE,
            "propensities": np.full((size, 3), 1 / 3) if self.arms == 3 else np.column_stack([1 - chance, chance]),
        }
        trial = Trial(y, z, x, event=event, columns={name: rng.uniform(0.5, 2, size) for name in self.columns} or None)
        trial = replace(trial, **{name: optional[name] for name in fields & optional.keys()})  # type: ignore[arg-type]
        if "gaps" in fields:
            trial.x[rng.random(size) < 0.2, 0] = np.nan
        return Batch.of(trial, self.arms).subset(np.arange(size), Segments(np.full(count, n)))

    def _by_visit(self, mean: Array, noise: Array, z: Array, rng: np.random.Generator) -> Array:
        """Each visit has the same means. Dropout depends on the visit before, and in opposite ways in the arms."""
        noises = ndtr(0.8 * ndtri(noise) + 0.6 * rng.normal(size=(3, len(z))))
        y = np.column_stack([self._outcomes(mean, each, rng)[0] for each in noises])
        leaves = rng.random((len(z), 2)) < expit(-2 + (y[:, :2] - 1) * np.where(z > 0, 1, -1)[:, None])
        y[:, 1:][np.logical_or.accumulate(leaves, axis=1)] = np.nan
        return y

    def _mean(self, x1: Array, z: Array) -> Array:
        predictor = x1 + self.effect * z
        return expit(predictor) if self.kind == "binary" else predictor + 1

    def _outcomes(self, mean: Array, noise: Array, rng: np.random.Generator) -> tuple[Array, Array | None]:
        if self.kind == "binary":
            return (noise < mean).astype(float), None
        if self.kind == "continuous":
            return mean + ndtri(noise), None
        times, censored = -np.log(noise) * np.exp((1 - mean) / 2), rng.uniform(0, 6, len(noise))
        return np.minimum(times, censored), times <= censored
