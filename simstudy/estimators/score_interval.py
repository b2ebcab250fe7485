"""The score interval and test for risks (Miettinen and Nurminen, 1985), which hold where events are rare or common.

A value of the estimand is tested by Pearson's statistic, at the likeliest risks that give that value. For an analysis
with covariates, strata, clusters or weights, the arms' sizes are first divided by its design effect, as in Korn and
Graubard (1998).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from simstudy.arrays import Array
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import LOG_OR, LOG_RR
from simstudy.estimators.fitted import ArmMeans
from simstudy.estimators.groups import Groups
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import BINARY_OUTCOME
from simstudy.estimators.variance import Variance
from simstudy.estimators.variances.skew_corrected import POOLED_SHIFT

# With fewer events than this to be expected in an arm, or fewer non-events, the score interval is every default.
FEW_EVENTS = 20
BISECTIONS = 52
# With fewer events than this to be expected in an arm, what covariates seem to explain of them is mostly noise.
FEWEST_FOR_A_GAIN = 5

SCORE_INTERVAL = Variance(
    name="score",
    citation="Miettinen and Nurminen (1985)",
    description="the method's default variance, with the score interval and test for risks",
    reads=ArmMeans,
    compute=None,
    needs=(BINARY_OUTCOME,),
)


def uses_score(groups: Groups, plan: Plan, estimand: Estimand) -> Array:
    """By trial. In a study, rare counts may be binary in one replicate and not in the next."""
    if not plan.score_below or not groups.is_binary.any():
        return np.zeros(len(groups.wholes), bool)
    return groups.is_binary & (_expected_events(estimand, *groups.sizes_and_totals) < plan.score_below)


def _expected_events(estimand: Estimand, sizes: Array, events: Array) -> Array:
    """The events, or non-events if those are fewer, that the smallest arm compared would have at the pooled risk."""
    compared = np.array(estimand.weights) != 0
    sizes, risk = sizes[:, compared], events[:, compared].sum(axis=1) / sizes[:, compared].sum(axis=1)
    return np.minimum(risk, 1 - risk) * sizes.min(axis=1)


def is_lopsided(estimand: Estimand, sizes: Array, events: Array) -> Array:
    """Where one or two events in the small arm can decide the score test, which then rejects up to 10% of the time."""
    compared = sizes[:, np.array(estimand.weights) != 0]
    return (compared.max(axis=1) > 3 * compared.min(axis=1)) & (_expected_events(estimand, sizes, events) < 2)


@dataclass
class ScoreTest:
    """`risks` and the effective `sizes` are by data set and arm. The statistic refers to t with `dof`.

    Where `is_corrected`, it is reduced in its long tail by its skewness, after Gart and Nam (1990).
    """

    estimand: Estimand
    risks: Array
    sizes: Array
    dof: Array
    is_corrected: Array | bool = False

    @classmethod
    def of(
        cls, estimand: Estimand, risks: Array, variance: Array, dof: Array, sizes: Array, events: Array, worst: Array
    ) -> "ScoreTest":
        """`variance` and `dof` are the analysis's own. `worst` is the design effect where the outcomes show none."""
        compared, observed = np.array(estimand.weights) != 0, events / sizes
        # A risk of 0 must be exact. One of 1 has a likelihood linear in its logarithm, which no multiplier can move.
        risks = np.clip(risks.round(12), 0, 1 - 1e-7 if estimand.scale == LOG_RR else 1)

        def total(values: Array) -> Array:
            return values[:, compared].sum(axis=1)

        squares = estimand.value_and_gradient(risks)[1] ** 2 / sizes
        unadjusted = total(squares * observed * (1 - observed) * sizes / (sizes - 1))
        design_effect = np.where(unadjusted > 0, variance / unadjusted, worst)
        design_effect = np.maximum(design_effect, _expected_events(estimand, sizes, events) < FEWEST_FOR_A_GAIN)
        # The statistic is normal without covariates, so only the degrees of freedom that the analysis loses count.
        lost = 1 / dof - total(squares**2 / (sizes - 1)) / total(squares) ** 2
        factor = total(sizes) / (total(sizes) - 1) if compared.sum() > 1 else 1  # a single risk has Wilson's interval
        return cls(estimand, risks, sizes / (design_effect * factor)[:, None], 1 / np.where(lost > 1e-12, lost, 0))

    def limits(self, level: float) -> Array:
        critical = stdtrit(self.dof, (1 + level) / 2) ** 2
        return np.array([self._value(self._until(side, lambda at: self._statistic(at) > critical)) for side in (-1, 1)])

    def p_value(self, null_value: float) -> Array:
        """Two-sided."""
        side = np.sign(null_value - self._value(self.risks))
        statistic = self._statistic(self._until(side, lambda at: side * (self._value(at) - null_value) >= 0))
        return 2 * stdtr(self.dof, -np.sqrt(statistic))

    def _value(self, risks: Array) -> Array:
        return self.estimand.value_and_gradient(risks)[0]

    def _statistic(self, risks: Array) -> Array:
        """Pearson's, at these restricted risks."""
        variances = risks * (1 - risks) / self.sizes
        pearson = np.where(risks != self.risks, (self.risks - risks) ** 2 / variances, 0).sum(axis=1)
        if not np.any(self.is_corrected):
            return pearson
        # Each arm's part of the statistic, as a multiple of its error, with the sign that makes the statistic positive.
        loadings = np.where(variances > 0, (self.risks - risks) / variances, 0)
        third = np.where(variances > 0, loadings**3 * variances * (1 - 2 * risks) / self.sizes, 0).sum(axis=1)
        return pearson / (1 + POOLED_SHIFT * np.fmax(third / pearson**1.5, 0) * self.is_corrected) ** 2

    def _until(self, side: Array | int, is_past: Callable[[Array], Array]) -> Array:
        """The restricted risks at which a condition starts to hold, as the estimand moves to one side."""
        near, far = np.zeros(len(self.risks)), np.full(len(self.risks), np.pi / 2)
        # A tangent reaches every multiplier from a finite range.
        scale = side * np.sqrt(self.sizes.max(axis=1)) / np.abs(self.estimand.weights).max()
        for _ in range(BISECTIONS):
            middle = (near + far) / 2
            risks = self._restricted(scale * np.tan(middle))
            passed = is_past(risks) | np.isnan(self._value(risks))
            near, far = np.where(passed, near, middle), np.where(passed, middle, far)
        return self._restricted(scale * np.tan(near))

    def _restricted(self, multiplier: Array) -> Array:
        """The risks that maximize the likelihood plus this Lagrange multiplier times the estimand."""
        pull, risks = multiplier[:, None] * np.array(self.estimand.weights) / self.sizes, self.risks
        if self.estimand.scale == LOG_OR:
            return np.clip(risks + pull, 0, 1)
        if self.estimand.scale == LOG_RR:
            return np.where(pull > -risks, (risks + pull) / (1 + pull), 0)
        # The root of p - risk = pull p (1 - p), in a form that keeps its digits, for whichever of p and 1 - p falls.
        falling, strength = np.where(pull > 0, 1 - risks, risks), abs(pull)
        root = 2 * falling / (1 + strength + np.sqrt((1 - strength) ** 2 + 4 * strength * (1 - falling)))
        return np.where(pull == 0, risks, np.where(pull > 0, 1 - root, root))
