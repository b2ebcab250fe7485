"""The Method interface: a way to estimate the arm means."""

from collections.abc import Callable
from dataclasses import dataclass

from simstudy.estimators.analysis import Analysis
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.properties import MethodProperties
from simstudy.estimators.requirements import Situation
from simstudy.estimators.variance import Variance


@dataclass(frozen=True, kw_only=True, eq=False)
class Method(MethodProperties):
    """Estimands, strata, missing data and intervals are common code, so a method states only what is special to it.

    fit: estimates the arm means in every data set of a batch.
    variances: those on offer besides the bootstrap. The default is the first that applies.
    preferred_variance: gives another default for a situation, or None to keep that one.
    """

    fit: Callable[[Analysis], ArmMeans]
    variances: tuple[Variance, ...] = ()
    preferred_variance: Callable[[Situation], Variance | None] = lambda situation: None
