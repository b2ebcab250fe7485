"""The studentized Fisher randomization test, and the interval from inverting it (Zhao and Ding, 2022, section 8)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from simstudy.arrays import Array
from simstudy.designs import Bernoulli, Rerandomized
from simstudy.designs.design import Design, Sampler, randomization_of
from simstudy.designs.shuffled import permutations
from simstudy.errors import InputError
from simstudy.estimators.batch import Batch
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.inference import Estimates
from simstudy.estimators.methods.aipw import AIPW
from simstudy.estimators.methods.gcomp import GCOMP
from simstudy.estimators.plan import Plan
from simstudy.estimators.resampling import reassigned
from simstudy.trial import Population, Trial

# In SEs: how closely an interval's limits are found, and beyond what distance it counts as unbounded.
PRECISION, FARTHEST = 0.001, 1000


class RandomizationTest:
    """Every hypothesis is tested on the same `draws` assignments, which come from the plan's seed."""

    def __init__(self, trial: Trial, plan: Plan, design: Design | None, draws: int) -> None:
        if plan.variance.resamples or any(sum(estimand.weights) for estimand in plan.estimands):
            raise InputError("a randomization test needs a contrast of arms, and a variance other than the bootstrap")
        self.trial, self.plan, self.draws, self.arms = trial, plan, draws, len(plan.estimands[0].weights)
        self._sampler, self._design_name = _sampler(trial, plan, design, self.arms)

    def p_values(self, observed: Estimates, notes: list[str]) -> Array:
        """The proportion of assignments, the actual one among them, whose |estimate / SE| is at least the actual one's.

        It is exact if no arm affects any unit, and conservative in large trials if only the average effect is 0.
        Assignments that give no statistic are left out, which keeps it exact.
        """
        p_values, usable = self._test(self.trial, observed, self._assignments())
        notes.append(
            f"The randomization test used {usable.min()} of {self.draws} draws of {self._design_name}, from seed "
            f"{self.plan.seed}."
        )
        return p_values

    def interval(self, observed: Estimates) -> tuple[float, float]:
        """The constant effects around the estimate that the test does not reject at the plan's level."""
        plan = self.plan
        if self.arms > 2 or [each.scale for each in plan.estimands] != [DIFFERENCE]:
            raise InputError("randomization_interval is for the difference of two arms: leave it out")
        if plan.logistic_outcome and plan.method in (AIPW, GCOMP):
            raise InputError("randomization_interval shifts the outcome, which a logistic model cannot take: use lin")
        estimate, se = observed.estimate.item(), observed.se.item()
        assignments = [arms.astype(np.int8) for arms in islice(self._assignments(), self.draws)]

        def is_kept(distance: float) -> bool:
            effect = (estimate + distance * se) * plan.estimands[0].weights[1]
            without = replace(self.trial, y=self.trial.y - effect * self.trial.z)
            (actual,) = evaluate(Batch.of(without, self.arms), [plan])
            return bool(self._test(without, actual, iter(assignments))[0].item() > 1 - plan.options.level + 1e-12)

        if not (se > 0 and is_kept(0)):
            return np.nan, np.nan
        return estimate + se * _edge(is_kept, -1), estimate + se * _edge(is_kept, 1)

    def _assignments(self) -> Iterator[Array]:
        rng = np.random.default_rng(self.plan.seed)
        while (drawn := self._sampler(rng)) is not None:
            yield drawn
        raise InputError("the design found no acceptable assignment: raise its acceptance")

    def _test(self, trial: Trial, observed: Estimates, assignments: Iterator[Array]) -> tuple[Array, Array]:
        """By estimand, the p-value and the number of draws that gave a statistic."""
        batches = reassigned(Batch.of(trial, self.arms), assignments, self.draws)
        results, rounding = [evaluate(batch, [self.plan])[0] for batch in batches], 1e-9 * np.nanstd(trial.y)
        with np.errstate(all="ignore"):
            actual = _statistic(observed, rounding)[0]
            others = np.concatenate([_statistic(result, rounding) for result in results])
        usable = (~np.isnan(others)).sum(axis=0)
        # Ties must count, whatever rounding does to them.
        as_extreme = (others >= actual * (1 - 1e-9)).sum(axis=0)
        return np.where(np.isnan(actual), np.nan, (1 + as_extreme) / (1 + usable)), usable


def _edge(is_kept: Callable[[float], bool], side: int) -> float:
    """How many SEs from the estimate the kept effects end, by doubling and then bisection; infinite if they do not."""
    kept, rejected = 0.0, 2.0 * side
    while is_kept(rejected):
        if abs(rejected) > FARTHEST:
            return side * np.inf
        kept, rejected = rejected, 2 * rejected
    while abs(rejected - kept) > PRECISION:
        middle = (kept + rejected) / 2
        kept, rejected = (middle, rejected) if is_kept(middle) else (kept, middle)
    return rejected


def _statistic(result: Estimates, rounding: float) -> Array:
    """Two constant and equal arms give 0, and not a ratio of rounding errors."""
    return np.where(
        (abs(result.estimate) <= rounding) & (result.se <= 100 * rounding), 0, abs(result.estimate / result.se)
    )


def _sampler(trial: Trial, plan: Plan, design: Design | None, arms: int) -> tuple[Sampler, str]:
    if design is None and plan.options.acceptance is not None:
        design = Rerandomized(trial.z.mean(), acceptance=plan.options.acceptance, covariates=plan.options.balanced)
    elif design is None and trial.propensities is not None:
        design = Bernoulli()
    elif design is None:
        return permutations(trial.z, trial.strata, trial.clusters), "the arms, permuted as they were assigned"
    propensities = None if trial.propensities is None else trial.propensities / trial.propensities.sum(axis=1)[:, None]
    outcomes = np.zeros((len(trial.z), arms))
    population = Population(
        outcomes, trial.x, names=trial.names, strata=trial.strata, clusters=trial.clusters, propensities=propensities
    )
    randomization = randomization_of(design)
    if randomization.fixed_arm_sizes and randomization.propensities:
        sizes = np.round(randomization.propensities(population).sum(axis=0))
        if not np.array_equal(sizes, np.bincount(trial.z)):
            raise InputError(
                f"the design's arms have {sizes.astype(int).tolist()} units, unlike the trial's: set its p"
            )
    return design.sampler(population), f"design {type(design).__name__}"
