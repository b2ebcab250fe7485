"""One condition of a trial as a Job: draws replicates, stacks them in batches, and applies the estimators."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.designs.users_designs import sampler_of
from simstudy.errors import InputError
from simstudy.estimators.batch import BATCH_UNITS, Batch
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.evaluate import evaluate
from simstudy.estimators.plan import Plan
from simstudy.results.format import P_VALUE
from simstudy.simulation.job import StudyJob
from simstudy.simulation.populations import Populations
from simstudy.simulation.recorder import Recorder
from simstudy.simulation.return_values import FIELDS, POSITIONS
from simstudy.simulation.source import Source
from simstudy.simulation.stack import Stack, trial_of
from simstudy.status import NAMES, most_severe
from simstudy.store.block import Block
from simstudy.store.messages import counting_warnings
from simstudy.studies.truth import named
from simstudy.studies.users_estimators import UsersPlan
from simstudy.trial import Population, Trial

# The number of arms, and then all else that the replicates must have in common.
Layout = tuple[int, *tuple[object, ...]]


@dataclass(eq=False, kw_only=True)
class TrialJob(StudyJob[Plan | UsersPlan]):
    """targets: those of the estimands whose truth follows from the arm means, by name.
    layout: that of the first population, which all others must have too.
    """

    targets: dict[str, Estimand]
    layout: Layout

    @cached_property
    def source(self) -> Source:
        return Source(self.condition)

    @property
    def not_compared(self) -> dict[str, tuple[str, ...]]:
        """The bootstrap's stream is seeded by the bytes of the data, which rounding changes."""
        resampling = [label for label, plan in self._built_in.items() if plan.variance.resamples]
        return dict.fromkeys(resampling, ("se", "lower", "upper", "status"))

    def warm_up(self) -> None:
        kernels.load_kernels()

    def data(self, rep: int) -> Trial | None:
        """As an estimator gets them; None if the design found no assignment."""
        return trial_of(self.source, self.source.population(rep), rep, with_propensities=True)

    def _run(self, start: int, stop: int) -> Block:
        block, stack = Block.blank(start, stop, list(self.plans), self.estimands), None
        with_propensities = any(not isinstance(plan, Plan) or plan.uses_propensities for plan in self.plans.values())
        if any(plan.method.has_test for plan in self._built_in.values()):
            block.variable(P_VALUE)
        while start < stop:
            drawn, assignments = self._draw(start, stop, block)
            reps = range(start, start := start + len(drawn))
            if stack is None or not self.condition.fixed or len(stack.populations) != len(drawn):
                populations = drawn if isinstance(drawn, Populations) else Populations.joined(drawn)
                stack = Stack(self.source, reps, populations, with_propensities)
            arms = self._assigned_together(stack, reps, block) if assignments is None else stack.joined(assignments)
            part, batch = block.part(reps.start, reps.stop), stack.observe(arms)
            unassigned = [row for row, each in enumerate(assignments or ()) if each is None]
            self._add_truths(stack, part)
            self._apply_methods(batch, part)
            self._apply_functions(batch, reps, set(unassigned), block)
            if unassigned:
                for index, plan in enumerate(self.plans.values()):
                    cells = np.ix_(unassigned, [index], self._columns(plan))
                    part.status[cells] = NAMES.index("no_assignment")
                    for name in part.variables.keys() & FIELDS:
                        part.variables[name][cells] = np.nan
        return block

    @property
    def _built_in(self) -> dict[str, Plan]:
        return {label: plan for label, plan in self.plans.items() if isinstance(plan, Plan)}

    def _draw(
        self, start: int, stop: int, block: Block
    ) -> tuple[Populations | list[Population], list[Array | None] | None]:
        """The first replicates of a range that fill a batch, with their assignments unless those can be drawn jointly.

        A truth that depends on them goes into the block.
        """
        source, condition = self.source, self.condition
        most = BATCH_UNITS * (2 if condition.fixed else 1)  # without the drawing, the overhead weighs more
        each: list[Population] = []
        assignments: list[Array | None] | None = None if source.assigns_jointly else []
        size, fixed, truth_varies = 0, condition.fixed, self.truth_varies
        with counting_warnings(block) as charge:
            reps = range(start, min(stop, start + math.ceil(most / condition.size)))
            if not truth_varies and (populations := source.joint_populations(reps)):
                return populations, None
            if fixed and start == 0:
                sampler_of(source.design, source.draw(0))  # for its warnings, which count once
            for rep in range(start, stop):
                each.append(population := source.population(rep))
                if not fixed and layout_of(population) != self.layout:
                    cause = InputError("every replicate must have the same arms, covariates and optional fields")
                    raise condition.failure("scenario", rep, cause)
                if assignments is not None:
                    assignments.append(source.assignment(population, rep))
                if truth_varies:
                    block.variables["truth"][rep - block.start] = self.stated_truths(
                        rep, source.as_returned(population)
                    )
                charge(None, rep)
                if (size := size + len(population.outcomes)) >= most:
                    break
        return each, assignments

    def _assigned_together(self, stack: Stack, reps: range, block: Block) -> Array:
        with counting_warnings(block) as charge:
            if (arms := self.source.joint_assignments(stack.populations, reps)) is not None:
                return arms
            assignments = []
            for rep, population in zip(reps, stack.populations.each):
                assignments.append(self.source.assignment(population, rep))
                charge(None, rep)
            return stack.joined(assignments)

    def _add_truths(self, stack: Stack, block: Block) -> None:
        """What the study states holds over what the arm means give."""
        for column, name in enumerate(self.estimands):
            if name not in self.truths and name in self.targets:
                with np.errstate(all="ignore"):
                    block.variables["truth"][..., column] = self.targets[name].truth(stack.means)[:, None]
            elif not self.truth_varies:
                block.variables["truth"][..., column] = self.truths.get(name, np.nan)
        for label, truths in self._truths_at_horizons.items():
            for name in truths.keys() & set(self.estimands):
                block.variables["truth"][:, block.estimators.index(label), self.estimands.index(name)] = truths[name]

    @cached_property
    def _truths_at_horizons(self) -> dict[str, dict[str, float]]:
        """By the label of each estimator that has a horizon, if the truth depends on it."""
        if self.condition.truth is None or not self.condition.truth.takes_horizon:
            return {}
        horizons = {label: plan.options.horizon for label, plan in self._built_in.items() if plan.options.horizon}
        return {label: named(self.condition.truths(horizon=time), self.single) for label, time in horizons.items()}

    def _apply_methods(self, batch: Batch, block: Block) -> None:
        self._evaluate(batch, self._built_in, block, np.arange(len(batch.segments)))

    def _evaluate(self, batch: Batch, plans: Mapping[str, Plan], block: Block, rows: Array) -> None:
        """The batch has the trials of these rows of the block."""
        for (label, plan), result in zip(plans.items(), evaluate(batch, list(plans.values()))):
            cells = rows[:, None], block.estimators.index(label), self._columns(plan)
            for name, values in zip(FIELDS if plan.method.has_test else POSITIONS, result.numbers):
                block.variables[name][cells] = values
            block.status[cells] = most_severe(result.status)

    def _apply_functions(self, batch: Batch, reps: range, unassigned: set[int], block: Block) -> None:
        for plan in (plan for plan in self.plans.values() if isinstance(plan, UsersPlan)):
            recorder = Recorder(plan, block)
            with counting_warnings(block) as charge:
                for row, rep in enumerate(reps):
                    if row not in unassigned:
                        recorder.apply(batch.trial(row), rep)
                        charge(plan.label, rep)
            recorder.finish()

    def _columns(self, plan: Plan | UsersPlan) -> list[int]:
        return [self.estimands.index(name) for name in estimand_names(plan)]


def estimand_names(plan: Plan | UsersPlan) -> Sequence[str]:
    return [estimand.name for estimand in plan.estimands] if isinstance(plan, Plan) else plan.estimands


def layout_of(population: Population) -> Layout:
    """Spelt out, since it is asked of every replicate."""
    return (
        population.outcomes.shape[1],
        population.names,
        population.observed is None or population.observed.shape[1:],
        population.covariates_observed is None,
        population.strata is None,
        population.clusters is None,
        population.propensities is None,
        population.means is None,
        population.events is None,
        population.competing is None,
        sorted(population.factors) if population.factors else None,
    )
