"""The studentized Fisher randomization test, and the interval from inverting it (Zhao and Ding, 2022, section 8)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
from scipy.special import ndtri

from simstudy.analysis.design_columns import population_of
from simstudy.arrays import Array
from simstudy.designs import Bernoulli, Rerandomized
from simstudy.designs.design import Design, Sampler, randomization_of
from simstudy.designs.shuffled import permutations
from simstudy.designs.users_designs import sampler_of
from simstudy.errors import InputError
from simstudy.estimators.assembly import procedure_of
from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.estimands import DIFFERENCE
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.methods.regression import FISHER, LIN, UNADJUSTED
from simstudy.estimators.plan import Plan
from simstudy.estimators.requirements import BINARY_OUTCOME
from simstudy.estimators.single_trial import SINGLE, evaluate_once
from simstudy.estimators.variances.robust import HC
from simstudy.estimators.variances.sandwich import SANDWICH, SANDWICH_T
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial
from simstudy.trial.resampling import reassigned

# In SEs: how closely an interval's limits are found, and beyond what distance it counts as unbounded.
PRECISION, FARTHEST = 0.001, 1000
# In SEs too: how far apart the effects are from which the others' results are interpolated.
SPACING = 2.0
# Ties must count, whatever rounding does to them, so the actual statistic is multiplied by this.
TIE = 1 - 1e-9


class RandomizationTest:
    """Every hypothesis is tested on the same `draws` assignments, which come from the plan's seed."""

    def __init__(self, trial: Trial, plan: Plan, design: Design | None, draws: int) -> None:
        if plan.variance.resamples or any(sum(estimand.weights) for estimand in plan.estimands):
            raise InputError("a randomization test needs a contrast of arms, and a variance other than the bootstrap")
        self.trial, self.plan, self.draws, self.arms = trial, plan, draws, len(plan.estimands[0].weights)
        self._sampler, self._design_name = _sampler(trial, plan, design, self.arms)

    def p_values(self, observed: Estimates, side: int, notes: list[str]) -> Array:
        """The proportion of assignments, the actual one among them, whose |estimate / SE| is at least the actual one's.

        With a `side` of 1 or -1, the statistic keeps its sign, and counts towards that side.
        It is exact if no arm affects any unit, and conservative in large trials if only the average effect is 0.
        Assignments that give no statistic are left out, which keeps it exact.
        """
        actual = _statistic(observed.numbers, self.trial, self.plan)[0]
        others = _statistic(self._results(self.trial, self._assignments(), self.draws), self.trial, self.plan)
        actual, others = (side * each if side else abs(each) for each in (actual, others))
        usable = (~np.isnan(others)).sum(axis=0)
        notes.append(
            f"The randomization test used {usable.min()} of {self.draws} draws of {self._design_name}, from seed "
            f"{self.plan.seed}."
        )
        return np.where(
            np.isnan(actual),
            np.nan,
            (1 + (others >= np.minimum(actual * TIE, actual / TIE)).sum(axis=0)) / (1 + usable),
        )

    def interval(self, observed: Estimates) -> tuple[float, float]:
        """The constant effects around the estimate that the test does not reject at the plan's level."""
        plan = self.plan
        if self.arms > 2 or [each.scale for each in plan.estimands] != [DIFFERENCE]:
            raise InputError("randomization_interval is for the difference of two arms: leave it out")
        if plan.method.uses_all_visits:
            raise InputError(
                f"randomization_interval is for one effect, and {plan.method.name} has several: leave it out"
            )
        if (plan.method.has_outcome_model and plan.outcome_model != "linear") or BINARY_OUTCOME in plan.method.needs:
            model = f"a {plan.outcome_model} model" if plan.method.has_outcome_model else plan.method.name
            raise InputError(f"randomization_interval shifts the outcome, which {model} cannot take: use lin")
        estimate, se = observed.estimate.item(), observed.se.item()
        assignments = [arms.astype(np.int8) for arms in (self.trial.z, *islice(self._assignments(), self.draws))]

        def results(distance: float) -> Array:
            """The numbers of each assignment, without an effect this many SEs from the estimate."""
            effect = (estimate + distance * se) * plan.estimands[0].weights[1]
            without = replace(self.trial, y=self.trial.y - effect * self.trial.z)
            return self._results(without, iter(assignments), len(assignments))[..., 0]

        @cache
        def room(distance: float) -> float:
            """How far the statistic is below its critical value, for an effect this many SEs from the estimate."""
            actual, *others = abs(_statistic(curve(distance), self.trial, plan))
            largest_first = [np.inf, *sorted((value for value in others if not np.isnan(value)), reverse=True)]
            critical = largest_first[int((1 - plan.options.level) * len(largest_first) + 1e-9)]
            # The arctangent keeps an infinite statistic from stopping the search.
            return float(np.arctan(critical - actual * TIE))

        if not se > 0:
            return np.nan, np.nan
        curve = _interpolated(results) if _is_linear(plan) else results
        if not room(0) >= 0:
            return np.nan, np.nan
        return estimate + se * _edge(room, -1), estimate + se * _edge(room, 1)

    def _assignments(self) -> Iterator[Array]:
        rng = np.random.default_rng(self.plan.seed)
        while (drawn := self._sampler(rng)) is not None:
            yield drawn
        raise InputError("the design found no acceptable assignment: raise its acceptance")

    def _results(self, trial: Trial, assignments: Iterator[Array], count: int) -> Array:
        """The numbers of `Estimates`, by assignment and estimand."""
        batches = reassigned(Batch.of(trial, self.arms), assignments, count)
        procedure = procedure_of(replace(self.plan, p_values=False))
        results = (
            evaluate_once(procedure, batch, replace(SINGLE, reps=range(len(batch.segments)))) for batch in batches
        )
        return np.concatenate([result.numbers for result in results], axis=1)


def _is_linear(plan: Plan) -> bool:
    """Whether the estimate is linear in the outcomes, and its variance quadratic."""
    is_settled = not isinstance(plan, DefaultPlan) and plan.variance_if_small is None
    return is_settled and plan.method in (UNADJUSTED, FISHER, LIN) and plan.variance in (*HC, SANDWICH, SANDWICH_T)


def _interpolated(results: Callable[[float], Array]) -> Callable[[float], Array]:
    """For such an estimator, three fits give the estimate and the SE at every distance."""
    fitted = np.stack([results(distance)[:2] for distance in (-SPACING, 0, SPACING)])
    fitted[:, 1] **= 2
    below, middle, above = fitted

    def curve(distance: float) -> Array:
        steps = distance / SPACING
        estimate, variance = middle + steps * (above - below) / 2 + steps**2 * ((above + below) / 2 - middle)
        return np.array([estimate, np.sqrt(np.maximum(variance, 0))])

    return curve


def _edge(room: Callable[[float], float], side: int) -> float:
    """Where there is no room left, on this side of 0; infinite if there is still some very far away."""
    from scipy.optimize import brentq  # slow to import

    kept, rejected = 0.0, 2.0 * side
    while not room(rejected) < 0:
        if abs(rejected) > FARTHEST:
            return side * np.inf
        kept, rejected = rejected, 2 * rejected
    return float(brentq(room, kept, rejected, xtol=PRECISION))


def _statistic(numbers: Array, trial: Trial, plan: Plan) -> Array:
    """`numbers` are an `Estimates`' own. Two constant and equal arms give 0, and not a ratio of rounding errors."""
    estimate, se = numbers[:2]
    if plan.method.has_test:
        return np.copysign(ndtri(numbers[4] / 2), estimate)
    rounding = 1e-9 * np.nanstd(trial.y) * (trial.event is None)
    return np.where((abs(estimate) <= rounding) & (se <= 100 * rounding), 0, estimate / se)


def _sampler(trial: Trial, plan: Plan, design: Design | None, arms: int) -> tuple[Sampler, str]:
    if design is None and plan.options.acceptance is not None:
        if plan.options.design_r2 is not None and plan.options.balanced is None:
            raise InputError(
                "a randomization test redraws the true design, which a sensitivity analysis only supposes: name the "
                "balanced covariates, or leave the test out"
            )
        design = Rerandomized(trial.z.mean(), acceptance=plan.options.acceptance, covariates=plan.options.balanced)
    elif design is None and trial.propensities is not None:
        design = Bernoulli()
    elif design is None:
        return permutations(trial.z, trial.strata, trial.clusters), "the arms, permuted as they were assigned"
    population, randomization = population_of(trial, arms), randomization_of(design)
    if randomization.pairs:
        return permutations(trial.z, trial.strata, trial.clusters), "the arms, permuted within the pairs"
    if randomization.uses_factors and randomization.propensities:
        expected = randomization.propensities(population).sum(axis=0)
        # Even independent assignment hardly ever strays so far.
        if (abs(np.bincount(trial.z) - expected) > 3.5 * np.sqrt(expected * (1 - expected / len(trial.z)))).any():
            raise InputError(
                f"the design's arms have about {expected.round().astype(int).tolist()} units, unlike the trial's "
                f"{np.bincount(trial.z).tolist()}: set its p or its shares"
            )
    if randomization.fixed_arm_sizes and randomization.propensities:
        sizes = np.round(randomization.propensities(population).sum(axis=0))
        if not np.array_equal(sizes, np.bincount(trial.z)):
            raise InputError(
                f"the design's arms have {sizes.astype(int).tolist()} units, unlike the trial's: set its p"
            )
    return sampler_of(design, population), f"design {type(design).__name__}"
