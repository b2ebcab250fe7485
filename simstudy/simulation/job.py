"""What the jobs of trials and of other studies have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Generic, Self, TypeVar

import numpy as np

from simstudy.engine.comparison import gives_other_results
from simstudy.errors import InputError, listing
from simstudy.simulation.repeatability import LONG_BLOCK, watching
from simstudy.store.block import Block
from simstudy.studies.condition import Condition, Draws
from simstudy.studies.truth import named
from simstudy.studies.users_estimators import UsersPlan
from simstudy.users_code.fingerprints import fingerprint

AnyPlan = TypeVar("AnyPlan")


@dataclass(eq=False, kw_only=True)
class StudyJob(ABC, Generic[AnyPlan]):
    """One condition of a Study.

    plans: how each estimator is carried out, by label.
    truths: the truths that the study states, by estimand, as they are in the first replicate.
    single: the estimand of a truth that has no name.
    """

    condition: Condition
    plans: dict[str, AnyPlan]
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

    def run(self, start: int, stop: int) -> Block:
        functions = [plan for plan in self.plans.values() if isinstance(plan, UsersPlan) and stop - start >= LONG_BLOCK]
        held = [fingerprint(plan.function, is_quick=True) for plan in functions]
        with watching(self.source, range(start, stop)):
            block = self._run(start, stop)
        for plan, before in zip(functions, held):
            if fingerprint(plan.function, is_quick=True) != before and self._has_drifted(plan.label, block):
                raise plan.keeps_state()
        return block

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
        return replace(self, plans={label: self.plans[label] for label in estimators})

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
