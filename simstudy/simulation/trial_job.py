"""One condition of a trial as a Job: draws replicates, stacks them in batches, and applies the estimators."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.arrays import Array
from simstudy.designs.users_designs import sampler_of
from simstudy.errors import InputError
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.horizons import HORIZON_USED
from simstudy.estimators.wrappers.choice import FusedFirst
from simstudy.simulation.job import StudyJob
from simstudy.simulation.observed_trials import ObservedSource
from simstudy.simulation.source import Source
from simstudy.status import Status
from simstudy.store.block import Block
from simstudy.store.messages import counting_warnings
from simstudy.studies.truth import named
from simstudy.trial.batch import BATCH_UNITS, Batch
from simstudy.trial.populations import Populations, layout_of
from simstudy.trial.records import Population, Trial


@dataclass(eq=False, kw_only=True)
class TrialJob(StudyJob):
    """One condition of a trial.

    targets: those of the estimands whose truth follows from the arm means, by name.
    arms, layout: those of the first population, which all others must have too.
    """

    targets: dict[str, Estimand]
    arms: int
    layout: list[object]

    @cached_property
    def source(self) -> Source:
        return ObservedSource(self.condition) if self.is_observed else Source(self.condition)

    @property
    def is_observed(self) -> bool:
        """Whether the scenario makes its own assignment."""
        return self.condition.design is None

    def data(self, rep: int) -> Trial | None:
        """As an estimator gets them; None if the design found no assignment."""
        return self.source.trial(self.source.population(rep), rep, with_propensities=True)

    def _run(self, start: int, stop: int) -> Block:
        block, source, plans = Block.blank(start, stop, list(self.procedures), self.estimands), self.source, self.plans
        with_propensities = any(label not in plans or plans[label].uses_propensities for label in self.procedures)
        populations: Populations | None = None
        while start < stop:
            drawn, assignments = self._draw(start, stop, block)
            reps = range(start, start := start + len(drawn))
            if populations is None or not self.condition.fixed or len(populations) != len(drawn):
                populations = drawn if isinstance(drawn, Populations) else Populations.joined(drawn)
                units = source.units(populations, reps, with_propensities)
                means = source.true_means(populations, units)
                if self.condition.fixed and len(populations) > 1:
                    units.repeats = source.units(Populations.joined([populations.each[0]]), reps, with_propensities)
            if assignments is None:
                arms = self._assigned_together(populations, reps, block)
            else:
                arms = _joined(populations, assignments)
            self._add_truths(means, block.part(reps.start, reps.stop))
            is_assigned = np.array([each is not None for each in assignments or reps])
            self._analyse(populations.observe(units, arms), reps, is_assigned, block)
        return block

    def _analyse(self, batch: Batch, reps: range, is_assigned: Array, block: Block) -> None:
        rows, streams = np.arange(reps.start, reps.stop) - block.start, self.condition.streams(reps)
        if not is_assigned.all():
            batch, streams = batch.select(is_assigned), streams.select(is_assigned)
            for label, procedure in self.procedures.items():
                lacking = Estimates.blank((~is_assigned).sum(), len(procedure.estimands))
                lacking.status[:] = int(Status.NO_ASSIGNMENT)
                self.record(block, label, rows[~is_assigned], lacking)
        for label, procedure in self.procedures.items() if is_assigned.any() else ():
            self.record(block, label, rows[is_assigned], procedure.evaluate(batch, streams))
        batch.release()
        self._add_truths_at_cut_horizons(block, reps)

    def _draw(
        self, start: int, stop: int, block: Block
    ) -> tuple[Populations | list[Population], list[Array | None] | None]:
        """The first replicates of a range that fill a batch, with their assignments unless those can be drawn jointly.

        A truth that depends on them goes into the block.
        """
        source, condition = self.source, self.condition
        most = self._batch_units
        each: list[Population] = []
        assignments: list[Array | None] | None = None if source.assigns_jointly else []
        size, fixed, truth_varies = 0, condition.fixed, self.truth_varies
        with counting_warnings(block.warnings) as charge:
            reps = range(start, stop if source.in_batches else min(stop, start + math.ceil(most / condition.size)))
            populations = None if truth_varies else source.joint_populations(reps)
            if populations and layout_of(populations.whole) == self.layout:
                return populations, None if source.assigns_jointly else source.assignments(populations, reps, charge)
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

    @cached_property
    def _batch_units(self) -> int:
        """Without the drawing, the overhead weighs more. The fused kernels then need less memory for each unit, too."""
        if not self.condition.fixed:
            return BATCH_UNITS
        return BATCH_UNITS * (5 if all(isinstance(each, FusedFirst) for each in self.procedures.values()) else 2)

    def _assigned_together(self, populations: Populations, reps: range, block: Block) -> Array:
        with counting_warnings(block.warnings) as charge:
            if (arms := self.source.joint_assignments(populations, reps)) is not None:
                return arms
            return _joined(populations, self.source.assignments(populations, reps, charge))

    def _add_truths(self, means: Array, block: Block) -> None:
        """What the study states holds over what the arm means give."""
        for column, name in enumerate(self.estimands):
            if name not in self.truths and name in self.targets:
                with np.errstate(all="ignore"):
                    block.variables["truth"][..., column] = self._truths_from(means, self.targets[name])
            elif not self.truth_varies:
                block.variables["truth"][..., column] = self.truths.get(name, np.nan)
        for label, truths in self._truths_at_horizons.items():
            for name in truths.keys() & set(self.estimands):
                block.variables["truth"][:, block.estimators.index(label), self.estimands.index(name)] = truths[name]

    def _truths_from(self, means: Array, target: Estimand) -> Array:
        """By replicate and estimator. With visits, each estimator's is that at its own."""
        if means.ndim == 2:
            return target.truth(means)[:, None]
        visits = [-1 if each.visit is None else each.visit for each in self.procedures.values()]
        return np.transpose([target.truth(means[:, :, visit]) for visit in visits])

    def _add_truths_at_cut_horizons(self, block: Block, reps: range) -> None:
        if HORIZON_USED not in block.variables:
            return
        block = block.part(reps.start, reps.stop)
        for label in self._truths_at_horizons:
            column = block.estimators.index(label)
            used = np.fmax.reduce(block.variables[HORIZON_USED][:, column], axis=-1)
            for row in np.flatnonzero(used < self.plans[label].options.horizon).tolist():
                truths = named(self.condition.truths(block.start + row, horizon=used[row].item()), self.single)
                for name in truths.keys() & set(self.procedures[label].estimand_names):
                    block.variables["truth"][row, column, self.estimands.index(name)] = truths[name]

    @cached_property
    def _truths_at_horizons(self) -> dict[str, dict[str, float]]:
        """By the label of each estimator that has a horizon, if the truth depends on it."""
        if self.condition.truth is None or not self.condition.truth.takes_horizon:
            return {}
        horizons = {label: plan.options.horizon for label, plan in self.plans.items() if plan.options.horizon}
        return {label: named(self.condition.truths(horizon=time), self.single) for label, time in horizons.items()}


def _joined(populations: Populations, assignments: Sequence[Array | None]) -> Array:
    """Where the design found no assignment, all units are controls."""
    pairs = zip(populations.sizes, assignments)
    return np.concatenate([np.zeros(size, int) if arms is None else arms for size, arms in pairs])
