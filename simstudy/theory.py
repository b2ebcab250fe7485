"""The papers' asymptotic results, to set beside a simulation."""

from simstudy.analysis.theory.finite import gains
from simstudy.analysis.theory.limits import limits
from simstudy.designs.limit import RerandomizedLimit

__all__ = ["RerandomizedLimit", "gains", "limits"]
