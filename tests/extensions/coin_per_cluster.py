"""A design from outside the package."""

from dataclasses import dataclass

from simstudy.designs import Randomization


@dataclass(frozen=True)
class CoinPerCluster:
    p: float = 0.5

    def sampler(self, population):
        return lambda rng: (rng.random(population.clusters.max() + 1) < self.p)[population.clusters]

    def describe_randomization(self):
        return Randomization(by_cluster=True)
