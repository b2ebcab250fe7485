"""The papers' asymptotic results, to set beside a simulation."""

from simstudy.designs.limiting_distribution import RerandomizedLimit
from simstudy.theory.finite import gains
from simstudy.theory.matching import limits

__all__ = ["RerandomizedLimit", "gains", "limits"]
