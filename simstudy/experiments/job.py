"""What the jobs of trials and of other studies have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Generic, Self, TypeVar

import numpy as np

from simstudy.engine.block import Block
from simstudy.errors import InputError, listing
from simstudy.experiments.condition import Condition, Draws
from simstudy.experiments.repeatability import watching
from simstudy.experiments.truth import named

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
        with watching(self.source, range(start, stop)):
            return self._run(start, stop)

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
