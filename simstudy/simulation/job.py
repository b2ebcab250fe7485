"""What the jobs of trials and of other studies have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.boundaries import batches
from simstudy.batching.stacks import CannotStack, Stack
from simstudy.engine.comparison import gives_other_results
from simstudy.errors import InputError, RunError, listing
from simstudy.estimators.estimates import NUMBERS, Estimates
from simstudy.estimators.estimator import function_of
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.functions.batched_function import BatchedFunction
from simstudy.estimators.functions.function import UsersFunction
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure
from simstudy.simulation.repeatability import LONG_BLOCK, watching
from simstudy.status import most_severe
from simstudy.steps import clock
from simstudy.store.block import Block, merge_messages
from simstudy.studies.condition import Condition
from simstudy.studies.draws import Draws
from simstudy.studies.truth import named
from simstudy.users_code.fingerprints import fingerprint

# If the batches that a block cuts through take this proportion of its time, later blocks should end with a batch.
WORTH_WHOLE_BATCHES = 0.25


@dataclass(eq=False, kw_only=True)
class StudyJob(ABC):
    """One condition of a Study.

    procedures: how each estimator is carried out, by label.
    truths: the truths that the study states, by estimand, as they are in the first replicate.
    single: the estimand of a truth that has no name.
    """

    condition: Condition
    procedures: dict[str, Procedure]
    estimands: tuple[str, ...]
    truths: dict[str, float]
    single: str

    @property
    def label(self) -> str:
        return self.condition.label

    @property
    def size(self) -> int:
        return self.condition.size

    @property
    def truth_varies(self) -> bool:
        return self.condition.truth is not None and self.condition.truth.varies

    @property
    def plans(self) -> dict[str, Plan]:
        """The plans of the estimators that name a method, with no wrapper of the user's."""
        named = (label for label in self.procedures if function_of(self.condition.estimators[label]) is None)
        return {label: plan for label in named if (plan := plan_of(self.procedures[label]))}

    @property
    def functions(self) -> dict[str, UsersFunction]:
        """The user's functions, without any wrappers around them."""
        return {label: each.core for label, each in self.procedures.items() if isinstance(each.core, UsersFunction)}

    @property
    def batched(self) -> dict[str, BatchedFunction]:
        return {label: each for label, each in self.functions.items() if isinstance(each, BatchedFunction)}

    def stack_of(self, data: object, rep: int) -> Stack:
        try:
            return Stack.of_one(data)
        except CannotStack as error:
            cause = InputError(f"estimators.{next(iter(self.batched))} is batched, but {error}")
            raise self.condition.failure("scenario", rep, cause) from None

    def call(self, function: UsersFunction, data: object, rep: int) -> object:
        return function.caller(self.condition.streams([rep]))(data, 0)

    def record(self, block: Block, label: str, rows: Array, result: Estimates) -> None:
        """Puts an estimator's results into these rows of the block."""
        columns = [block.estimands.index(name) for name in self.procedures[label].estimand_names]
        is_a_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1  # a slice is far quicker to fill
        cells = slice(rows[0], rows[-1] + 1) if is_a_run else rows[:, None], block.estimators.index(label), columns
        for name, values in (*zip(NUMBERS, result.numbers), *result.extras.items()):
            if name in block.variables or not np.isnan(values).all():
                block.variable(name)[cells] = values
        block.status[cells] = most_severe(result.status)
        merge_messages(block.errors, block.warnings, result.errors, result.warnings)

    def run(self, start: int, stop: int) -> Block:
        functions = list(self.functions.values()) if stop - start >= LONG_BLOCK else []
        held = [fingerprint(each.function, is_quick=True) for each in functions]
        with watching(self.source, range(start, stop)):
            block = (
                self._run_in_batches(start, stop) if self.source.in_batches or self.batched else self._run(start, stop)
            )
        for each, before in zip(functions, held):
            if fingerprint(each.function, is_quick=True) != before and self._has_drifted(each.label, block):
                raise each.keeps_state()
        return block

    def _run_in_batches(self, start: int, stop: int) -> Block:
        """Batched functions get whole batches, even where these reach beyond the block."""
        block, began, seconds_for_whole = Block.blank(start, stop, list(self.procedures), self.estimands), clock(), 0.0
        for batch in batches(start, stop, self.source.batch_size):
            if stream := self.condition.running_stream:  # beyond its replicates lie the next condition's
                batch = batch[: stream[0].reps - batch.start]
            wanted = range(max(start, batch.start), min(stop, batch.stop))
            if wanted == batch:
                block.put(self._run(batch.start, batch.stop))
                continue
            whole, others = self._divided
            before = clock()
            self.source.parts_around(batch.start)
            for part in whole._run_whole(batch, wanted) if whole.procedures else ():
                block.put(part)
            seconds_for_whole += clock() - before
            if others.procedures:
                block.put(others._run(wanted.start, wanted.stop))
        if seconds_for_whole > WORTH_WHOLE_BATCHES * (clock() - began):
            block.batch_size = self.source.batch_size
        return block

    def _run_whole(self, batch: range, wanted: range) -> list[Block]:
        try:
            return [self._run(batch.start, batch.stop)]
        except RunError:  # the scenario may have failed in a replicate that the run does not have
            return [self._run(rep, rep + 1) for rep in wanted]

    @cached_property
    def _divided(self) -> tuple[Self, Self]:
        """The jobs of the batched estimators and of the others, which share this one's source."""
        jobs = (
            self.only(list(self.batched)),
            self.only([label for label in self.procedures if label not in self.batched]),
        )
        for job in jobs:
            vars(job)["source"] = self.source
        return jobs

    def _has_drifted(self, label: str, block: Block) -> bool:
        """Whether an estimator now gives the block's first replicate another result, and not at random."""
        again, *others = (self.only([label])._run(block.start, block.start + 1) for _ in range(3))
        first = block.part(block.start, block.start + 1).reindexed([label], again.estimands)
        return gives_other_results(first, again) and not any(gives_other_results(again, other) for other in others)

    @property
    @abstractmethod
    def source(self) -> Draws: ...

    @abstractmethod
    def _run(self, start: int, stop: int) -> Block: ...

    def only(self, estimators: Sequence[str]) -> Self:
        return replace(self, procedures={label: self.procedures[label] for label in estimators})

    def stated_truths(self, rep: int, data: object) -> list[float]:
        """For each estimand; NaN where the study states none."""
        truths = named(self.condition.truths(rep, data), self.single) if self.truth_varies else self.truths
        if truths.keys() != self.truths.keys():
            cause = InputError(f"it must always give the same estimands, {listing(self.truths)}")
            raise self.condition.failure("truth", rep, cause)
        return [truths.get(name, np.nan) for name in self.estimands]

    def __getstate__(self) -> dict[str, object]:
        """Without what it has cached, such as a fixed population."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
