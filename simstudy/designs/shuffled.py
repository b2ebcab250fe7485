"""A permutation of the arms that a trial's units already have."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.allocation import required
from simstudy.designs.design import Randomization, Sampler
from simstudy.errors import InputError
from simstudy.trial.records import Population


@dataclass(frozen=True, kw_only=True)
class Shuffled:
    """A random permutation of the arms that the units already have, as in a permutation test.

    The population gives those arms as `propensities` of 0 and 1.

    Parameters
    ----------
    by_stratum : bool, default False
        Whether the arms are permuted within each stratum.
    by_cluster : bool, default False
        Whether they are permuted among whole clusters.

    Examples
    --------
    >>> import numpy as np
    >>> from simstudy import Population, designs
    >>> population = Population(np.zeros((4, 2)), propensities=np.eye(2)[[0, 0, 0, 1]])
    >>> designs.Shuffled().sampler(population)(np.random.default_rng(2)).tolist()
    [0, 0, 1, 0]
    """

    by_stratum: bool = False
    by_cluster: bool = False

    def sampler(self, population: Population) -> Sampler:
        if population.propensities is None or not np.isin(population.propensities, (0, 1)).all():
            raise InputError("design=shuffled needs each unit's arm: give Population(propensities=...) as 0s and 1s")
        strata = required(population.strata, "strata", "shuffled") if self.by_stratum else None
        clusters = required(population.clusters, "clusters", "shuffled") if self.by_cluster else None
        return permutations(population.propensities.argmax(axis=1), strata, clusters)

    def describe_randomization(self) -> Randomization:
        return Randomization(by_stratum=self.by_stratum, by_cluster=self.by_cluster)


def permutations(z: Array, strata: Array | None, clusters: Array | None) -> Sampler:
    """Shuffle the arms among units, or among clusters, within each stratum."""
    members = np.arange(len(z)) if clusters is None else clusters
    firsts = np.unique(members, return_index=True)[1]
    if not np.array_equal(z[firsts][members], z):
        raise InputError("some clusters hold several arms, so the assignment cannot be inferred: give design")
    within = np.zeros(len(firsts), int) if strata is None else strata[firsts]
    in_order = z[firsts][np.argsort(within, kind="stable")]

    def draw(rng: np.random.Generator) -> Array:
        arms = np.empty(len(firsts), np.int64)
        order = np.argsort(rng.random(len(firsts)))
        arms[order[np.argsort(within[order], kind="stable")]] = in_order
        return arms[members]

    return draw
