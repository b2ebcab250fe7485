"""The rules of `check_estimator`. Each says how the estimator breaks it, or returns None."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import LINEAR_SCALES, RMST
from simstudy.estimators.estimates import NUMBERS, Estimates
from simstudy.estimators.estimator import Estimator
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.single_trial import evaluate_once, prepared_for
from simstudy.estimators.wrappers.choice import evaluate_part
from simstudy.random.streams import Streams
from simstudy.testing.trials import Trials
from simstudy.trial.batch import Batch

# An invariance is tried on a few small trials, to this proportion of the estimate's size and SE.
FEW, SMALL, TOLERANCE = 6, 120, 1e-6
LARGE = 600
# In Monte Carlo SEs, how far a coverage may lie from the level.
LEEWAY = 4
COMPLICATIONS = ("three arms", "clusters", "missing outcomes", "varying propensities")


@dataclass
class Subject:
    """An estimator, the trials that it accepts, and the number of them that judge its coverage."""

    estimator: Estimator
    trials: Trials
    reps: int

    @cached_property
    def batch(self) -> Batch:
        return self.trials.batch(FEW, SMALL, seed=0)

    @cached_property
    def procedure(self) -> Procedure:
        return prepared_for(self.estimator, self.batch)

    @cached_property
    def result(self) -> Estimates:
        return self.on(self.batch)

    @cached_property
    def is_random(self) -> Array:
        """Which of NUMBERS depend on the random stream, and so may change with the data's layout."""
        other = evaluate_once(self.procedure, self.batch, Streams(("another",), range(FEW)))
        return ~np.isclose(other.numbers, self.result.numbers, rtol=0, atol=0, equal_nan=True).all(axis=(1, 2))

    def on(self, batch: Batch, estimator: Estimator | None = None) -> Estimates:
        procedure = self.procedure if estimator is None else prepared_for(estimator, batch)
        return evaluate_once(procedure, batch, Streams((), range(len(batch.segments))))

    def difference(self, change: str, found: Estimates, expected: Array, with_test: bool = True) -> str | None:
        """`expected` has the numbers that should follow from the change."""
        scale = np.abs(expected[0]) + np.nan_to_num(expected[1])
        for name, now, wanted, is_random in zip(NUMBERS, found.numbers, expected, self.is_random):
            if is_random or (name == "p_value" and not with_test):
                continue
            allowed = TOLERANCE * (1 if name == "p_value" else scale)
            if (wrong := ~np.isclose(now, wanted, rtol=0, atol=np.nan_to_num(allowed), equal_nan=True)).any():
                return f"{change}, its {name} is {now[wrong][0]:.8g}, where {wanted[wrong][0]:.8g} is expected"
        return None


def row_order(subject: Subject) -> str | None:
    batch = subject.batch
    rows = np.lexsort((np.random.default_rng(1).random(len(batch.z)), batch.segments.owner))
    return subject.difference(
        "with the rows shuffled", subject.on(batch.subset(rows, batch.segments)), subject.result.numbers
    )


def arm_labels(subject: Subject) -> str | None:
    """A comparison of the two arms changes its sign, and their means change places."""
    batch, estimands = subject.batch, subject.procedure.estimands
    known = batch.units.propensities
    units = batch.units if known is None else batch.units.with_columns(propensities=known[::-1].copy())
    found, expected = subject.on(replace(batch, units=units, z=1 - batch.z)), subject.result.numbers.copy()
    weights = [estimand.weights for estimand in estimands]
    for column, estimand in enumerate(estimands):
        if estimand.weights and estimand.weights[::-1] in weights:
            expected[..., column] = subject.result.numbers[..., weights.index(estimand.weights[::-1])]
        elif not estimand.is_a_level:
            expected[[0, 2, 3], :, column] = 2 * estimand.scale.null - expected[[0, 3, 2], :, column]
        else:  # such as one arm's mean, of which the other's says nothing
            expected[..., column] = found.numbers[..., column]
    return subject.difference("with the arms' labels exchanged", found, expected)


def outcome_scale(subject: Subject) -> str | None:
    """Differences and mean times grow with it, and ratios and probabilities do not."""
    if subject.trials.kind == "binary":
        return None
    factor, options, expected = 8.0, subject.estimator, subject.result.numbers.copy()
    changes: dict[str, object] = {"horizon": options.horizon * factor} if options.horizon else {}
    if options.slopes:
        changes["slopes"] = {name: (factor * np.asarray(slope)).tolist() for name, slope in options.slopes.items()}
    found = subject.on(_with_outcomes(subject.batch, lambda y: y * factor), replace(options, **changes))  # type: ignore[arg-type]
    for column, estimand in enumerate(subject.procedure.estimands):
        if _has_units(estimand, found.estimate[:, column], expected[0, :, column]):
            expected[:4, :, column] *= factor
    return subject.difference(f"with the outcome multiplied by {factor:g}", found, expected)


def outcome_origin(subject: Subject) -> str | None:
    """An arm's mean moves with it, and a difference does not."""
    estimands = subject.procedure.estimands
    if subject.trials.kind != "continuous" or any(estimand.scale not in LINEAR_SCALES for estimand in estimands):
        return None
    expected, shifts = subject.result.numbers.copy(), np.array([10 * sum(estimand.weights) for estimand in estimands])
    expected[[0, 2, 3]] += shifts
    found = subject.on(_with_outcomes(subject.batch, lambda y: y + 10))
    return subject.difference("with 10 added to the outcome", found, expected, with_test=not shifts.any())


def covariate_origin(subject: Subject) -> str | None:
    units = subject.batch.units
    found = subject.on(replace(subject.batch, units=units.with_columns(x=units.x + 10)))
    return subject.difference("with 10 added to the covariates", found, subject.result.numbers)


def batch_independence(subject: Subject) -> str | None:
    """To the last bit, since a run cuts its replicates into blocks by their speed."""
    together = subject.result
    for index in reversed(range(FEW)):
        alone = evaluate_part(subject.procedure, subject.batch, Streams((), range(FEW)), np.arange(FEW) == index)
        if not np.array_equal(alone.numbers[:, 0], together.numbers[:, index], equal_nan=True):
            numbers = (result[:2, 0].tolist() for result in (together.numbers[:, index], alone.numbers[:, 0]))
            return "a trial's estimate and SE are {} among others, and {} by itself".format(*numbers)
    return None


def refuses_unsupported(subject: Subject) -> str | None:
    """A method must refuse each complication, or else cover under it. A function declares nothing, so is not asked."""
    if plan_of(subject.procedure) is None:
        return None
    for complication in COMPLICATIONS:
        trials = replace(subject.trials, complication=complication)
        try:
            procedure = prepared_for(subject.estimator, trials.batch(1, LARGE, seed=0))
        except InputError:
            continue
        if (plan := plan_of(procedure)) and complication == "missing outcomes":
            stated = subject.estimator
            is_at_random = plan.missingness or plan.method.uses_all_visits or stated.missing_outcomes == "impute"
            if not is_at_random or stated.is_sensitivity_analysis:
                continue  # it was asked to drop them, or to assume something else of them
        if miss := _miss(subject, trials, subject.reps // 2):
            return f"it accepts a trial with {complication}, but then {miss}"
    return None


def coverage(subject: Subject) -> str | None:
    return _miss(subject, subject.trials, subject.reps, may_be_conservative=False)


def _miss(subject: Subject, trials: Trials, reps: int, may_be_conservative: bool = True) -> str | None:
    """How the intervals miss their level. An estimand that the arm means do not give is tried with no effect."""
    if any(estimand.scale.direct for estimand in subject.procedure.estimands):
        trials = replace(trials, effect=0.0)
    batch = trials.batch(reps, LARGE, seed=2)
    procedure = prepared_for(subject.estimator, batch, population_means=True)
    result, plan = evaluate_once(procedure, batch, Streams((), range(reps))), plan_of(procedure)
    level = plan.options.level if plan and not subject.estimator.variance else subject.estimator.level
    leeway = LEEWAY * np.sqrt(level * (1 - level) / reps)
    for estimand, lower, upper in zip(procedure.estimands, *result.numbers[2:4].swapaxes(1, 2)):
        if np.isnan(lower).all():
            return f"it gives no interval for {estimand.name}"
        truth = estimand.scale.null if estimand.scale.direct else estimand.truth(trials.means[None]).item()
        covered = np.mean((lower <= truth) & (truth <= upper))
        if covered < level - leeway or (covered > level + leeway and not may_be_conservative):
            return f"its {level:.0%} interval covers the true {estimand.name} in {covered:.1%} of {reps} large trials"
    return None


def _with_outcomes(batch: Batch, change: Callable[[Array], Array]) -> Batch:
    """Changed at every visit."""
    return replace(batch, outcome=batch.outcome.with_visits(change(batch.outcome.by_visit)))


def _has_units(estimand: Estimand, scaled: Array, original: Array) -> bool:
    """An estimand of the user's own may have the outcome's units or none, as its estimates show."""
    if estimand.scale in (*LINEAR_SCALES, RMST):
        return True
    return not estimand.scale.ratio and not np.allclose(scaled, original, rtol=1e-3, equal_nan=True)


RULES: dict[str, Callable[[Subject], str | None]] = {
    rule.__name__: rule
    for rule in (
        row_order, arm_labels, outcome_scale, outcome_origin, covariate_origin, batch_independence, refuses_unsupported,
        coverage,
    )
}  # fmt: skip
