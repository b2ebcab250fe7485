"""The Procedure interface, through which `run` and `estimate` apply every estimator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimates import Estimates
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch


class Procedure(ABC):
    """An estimator that has been checked against a setting, with every default decided."""

    @property
    @abstractmethod
    def estimands(self) -> tuple[Estimand, ...]: ...

    @abstractmethod
    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        """A data set's result must depend only on its own data and its own streams."""

    @property
    def estimand_names(self) -> list[str]:
        return [estimand.name for estimand in self.estimands]

    @property
    def core(self) -> "Procedure":
        """The method or the function inside any wrappers."""
        return self

    @property
    def visit(self) -> int | None:
        """The visit that it analyses, if it names one."""
        return None


@dataclass(frozen=True, eq=False)
class Wrapping(Procedure):
    inner: Procedure

    @property
    def estimands(self) -> tuple[Estimand, ...]:
        return self.inner.estimands

    @property
    def core(self) -> Procedure:
        return self.inner.core

    @property
    def visit(self) -> int | None:
        return self.inner.visit
