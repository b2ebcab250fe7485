"""Withholds the default analysis's SE where the outcomes have no spread to give one."""

from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators import groups as grouping
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Wrapping
from simstudy.estimators.regressions import from_origin
from simstudy.estimators.score_interval import uses_score
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch


@dataclass(frozen=True, eq=False)
class NeedsSpread(Wrapping):
    plan: Plan

    @np.errstate(all="ignore")
    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        result = self.inner.evaluate(batch, streams)
        result.withhold_se(without_spread(batch, self.plan, result))
        return result


def without_spread(batch: Batch, plan: Plan, result: Estimates) -> Array:
    """By trial and estimand, whether the SE is 0 but for rounding, or the outcome is constant in each arm concerned.

    The score interval needs no spread in the outcomes, so it stands in the latter case.
    """
    if batch.event is not None:
        return result.se == 0
    seen = grouping.with_outcomes(batch)
    segments, (_, outcome) = seen.segments, from_origin(seen)
    means = segments.sum(seen.in_arm * outcome) / seen.arm_sizes
    squares = segments.sum(seen.in_arm * (outcome - segments.spread(means)) ** 2)
    rounding = 1e-14 * segments.mean(outcome**2)[:, None]
    concerned = np.array([estimand.weights for estimand in plan.estimands]) != 0
    constant = ((squares <= rounding)[:, None] | ~concerned).all(axis=2)
    on_outcomes_scale = np.array([estimand.scale.link is None for estimand in plan.estimands])
    has_no_se = result.se**2 <= np.where(on_outcomes_scale, rounding, 1e-14)
    is_scored = np.transpose([uses_score(grouping.undivided(seen), plan, each) for each in plan.estimands])
    return np.where(constant, ~is_scored, has_no_se)
