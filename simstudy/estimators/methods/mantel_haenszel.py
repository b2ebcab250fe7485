"""The Mantel-Haenszel risk difference: the mean of the strata's differences, with weights w = n1 n0 / (n1 + n0)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.analysis import Analysis
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.method import Method
from simstudy.estimators.properties import Support
from simstudy.estimators.regressions import check_binary
from simstudy.estimators.requirements import BINARY_OUTCOME, INDEPENDENT_ROWS, ONE_GROUP, STRATA
from simstudy.estimators.score_interval import SCORE_INTERVAL
from simstudy.estimators.variance import Uncertainty, Variance
from simstudy.estimators.variances.corrected import corrected
from simstudy.estimators.variances.jackknife import JACKKNIFE
from simstudy.status import Status, flag
from simstudy.trial.segments import Segments


@dataclass(kw_only=True)
class Tables(ArmMeans):
    """`sizes` and `risks` are by arm and stratum. `wholes` runs over the strata of each data set."""

    sizes: Array
    risks: Array
    weights: Array
    wholes: Segments

    @property
    def difference(self) -> Array:
        """The estimate, for each stratum of its data set."""
        return self.wholes.spread(self.means[:, 1] - self.means[:, 0])


def mantel_haenszel(analysis: Analysis) -> Tables:
    """A stratum that lacks an arm has no weight."""
    batch, strata = analysis.batch, analysis.batch.units.divided("strata")
    check_binary(batch, "use another method than mantel_haenszel")
    sizes, wholes = strata.totals(batch.in_arm), strata.wholes
    risks = strata.totals(batch.in_arm * batch.y) / np.maximum(sizes, 1)
    weights = sizes.prod(axis=0) / sizes.sum(axis=0)
    total = wholes.sum(weights)
    means, status = wholes.sum(weights * risks) / total[:, None], flag(total == 0, Status.EMPTY_ARM)
    return Tables(
        analysis=analysis, means=means, status=status, sizes=sizes, risks=risks, weights=weights, wholes=wholes
    )


def _greenland_robins(tables: Tables) -> Array:
    return tables.weights**2 * (tables.risks * (1 - tables.risks) / tables.sizes).sum(axis=0)


def _sato(tables: Tables) -> Array:
    (n0, n1), (p0, p1) = tables.sizes, tables.risks
    slope = (n1 * (p0 - 0.5) - n0 * (p1 - 0.5)) / (n0 + n1)
    return tables.weights * (tables.difference * slope + (p1 * (1 - p0) + p0 * (1 - p1)) / 2)


def _mgr_ate(tables: Tables) -> Array:
    """Greenland and Robins's terms without their bias, plus the variation of the weights and the strata's effects."""
    size, gap, estimate = tables.sizes.sum(axis=0), tables.risks[1] - tables.risks[0], tables.difference
    noise = (tables.risks * (1 - tables.risks) / np.maximum(tables.sizes - 1, 1)).sum(axis=0)
    arm_sizes = tables.analysis.batch.arm_sizes
    q = tables.wholes.spread(arm_sizes.prod(axis=1) / arm_sizes.sum(axis=1) ** 2)
    of_weights = q * ((gap - estimate) ** 2 - noise) * (1 - 1 / size) * (size - 1 - (4 * size - 6) * q)
    return tables.weights**2 * noise + q**2 * size * (gap**2 - noise - estimate**2) + of_weights


def _uncertainty(tables: Tables, terms: Callable[[Tables], Array]) -> Uncertainty:
    """The sum of the strata's terms, over the square of the sum of the weights."""
    total = tables.wholes.sum(np.where(tables.weights > 0, terms(tables), 0))
    return Uncertainty.of_difference(total / tables.wholes.sum(tables.weights) ** 2)


def _variance(
    name: str, citation: str, description: str, terms: Callable[[Tables], Array], large_strata: bool
) -> Variance[Tables]:
    return Variance(
        name=name,
        citation=citation,
        description=description,
        reads=Tables,
        compute=partial(_uncertainty, terms=terms),
        needs=(INDEPENDENT_ROWS,),
        can_be_negative=True,
        large_strata=large_strata,
    )


MGR_ATE = _variance(
    "mgr_ate",
    "Qiu et al. (2025)",
    "the modified Greenland-Robins variance for the average treatment effect, with a normal interval",
    _mgr_ate,
    large_strata=True,
)
MANTEL_HAENSZEL = Method(
    name="mantel_haenszel",
    citation="Mantel and Haenszel (1959); Greenland and Robins (1985)",
    description="the mean of the strata's risk differences, with Mantel-Haenszel weights",
    fit=mantel_haenszel,
    variances=(
        corrected(MGR_ATE),
        MGR_ATE,
        _variance(
            "greenland_robins",
            "Greenland and Robins (1985)",
            "Greenland and Robins's variance for large strata, with a normal interval",
            _greenland_robins,
            large_strata=True,
        ),
        _variance(
            "sato",
            "Sato (1989)",
            "Sato's variance of a common risk difference, with a normal interval",
            _sato,
            large_strata=False,
        ),
        SCORE_INTERVAL,
        JACKKNIFE,
    ),
    needs=(BINARY_OUTCOME, STRATA, ONE_GROUP),
    supports=Support.CLUSTERS,
    scales=(DIFFERENCE,),
    slopes="none",
    drops_missing_outcomes=True,
    strata="levels",
)
