"""One condition of a trial as a Job: draws replicates, stacks them in batches, and applies the estimators."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from operator import attrgetter

import numpy as np

from simstudy import kernels
from simstudy.engine.block import Block
from simstudy.errors import InputError
from simstudy.estimators.batch import BATCH_UNITS, Batch
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.plan import Plan
from simstudy.experiments.condition import Condition, Source, UsersEstimator
from simstudy.experiments.stack import Stack
from simstudy.experiments.users_estimators import apply_function
from simstudy.status import NAMES, NOT_RUN_CODE, most_severe
from simstudy.trial import Population

ESTIMATED = ("estimate", "se", "lower", "upper")
Layout = tuple[int, tuple[str, ...], int | None, list[bool]]
_optional_fields = attrgetter("observed", "covariates_observed", "strata", "clusters", "propensities", "means")


@dataclass(eq=False, kw_only=True)
class TrialJob:
    """plans: a Plan, or a user's function, for each label.
    targets: all the plans' estimands.
    differences: the estimands of a user's function.
    layout: that of the first population, which all others must have too.
    """

    condition: Condition
    plans: dict[str, Plan | UsersEstimator]
    targets: tuple[Estimand, ...]
    differences: tuple[Estimand, ...]
    layout: Layout
    with_propensities: bool

    @cached_property
    def source(self) -> Source:
        return Source(self.condition)

    @property
    def estimands(self) -> list[str]:
        return [estimand.name for estimand in self.targets]

    @property
    def size(self) -> int:
        return self.condition.n

    @property
    def not_compared(self) -> dict[str, tuple[str, ...]]:
        """The bootstrap's stream is seeded by the bytes of the data, which rounding changes."""
        resampling = [label for label, plan in self.plans.items() if isinstance(plan, Plan) and plan.variance.resamples]
        return dict.fromkeys(resampling, ("se", "lower", "upper", "status"))

    def warm_up(self) -> None:
        kernels.compile_kernels()

    def run(self, start: int, stop: int) -> Block:
        block, stack = Block.blank(start, stop, list(self.plans), self.estimands), None
        for reps, populations in self._populations(start, stop):
            if stack is None or not self.condition.fixed or len(reps) != len(stack.populations):
                stack = Stack(self.source, reps, populations, self.with_propensities)
            assignments = [self.source.assignment(population, rep) for population, rep in zip(populations, reps)]
            part = block.part(reps.start, reps.stop)
            with np.errstate(all="ignore"):
                truths = np.column_stack([estimand.truth(stack.means) for estimand in self.targets])
            part.variables["truth"][:] = truths[:, None]
            self._analyse(stack.observe(assignments), part)
            if unassigned := [row for row, arms in enumerate(assignments) if arms is None]:
                for name in ESTIMATED:
                    part.variables[name][unassigned] = np.nan
                asked = part.status[unassigned] != NOT_RUN_CODE
                part.status[unassigned] = np.where(asked, NAMES.index("no_assignment"), NOT_RUN_CODE)
        return block

    def __getstate__(self) -> dict[str, object]:
        """Without the population that `source` may have cached."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _populations(self, start: int, stop: int) -> Iterator[tuple[range, list[Population]]]:
        populations, size = [], 0
        most = BATCH_UNITS * (2 if self.condition.fixed else 1)  # without the drawing, the overhead weighs more
        for rep in range(start, stop):
            population = self.source.population(rep)
            if not self.condition.fixed and layout_of(population) != self.layout:
                cause = InputError("every replicate must have the same arms, covariates and optional fields")
                raise self.source.failure("scenario", rep, cause)
            populations.append(population)
            size += len(population.outcomes)
            if size >= most or rep == stop - 1:
                yield range(rep + 1 - len(populations), rep + 1), populations
                populations, size = [], 0

    def _analyse(self, batch: Batch, block: Block) -> None:
        results = iter(evaluate(batch, [plan for plan in self.plans.values() if isinstance(plan, Plan)]))
        for index, (label, plan) in enumerate(self.plans.items()):
            if isinstance(plan, Plan):
                result = next(results)
                estimands, numbers, flags = plan.estimands, result.numbers, result.status
            else:
                estimands, reps = self.differences, range(block.start, block.stop)
                numbers, flags = apply_function(plan, batch, reps, block.errors.setdefault(label, {}))
            columns = [block.estimands.index(estimand.name) for estimand in estimands]
            for name, values in zip(ESTIMATED, numbers):
                block.variables[name][:, index, columns] = values
            block.status[:, index, columns] = most_severe(flags)


def layout_of(population: Population) -> Layout:
    observed = None if population.observed is None else population.observed.ndim
    return population.arms, population.names, observed, [field is None for field in _optional_fields(population)]
