"""The base of an estimator that is built around any other."""

from abc import abstractmethod
from dataclasses import dataclass

from simstudy.estimators.estimates import Estimates
from simstudy.estimators.estimator import as_estimator
from simstudy.estimators.options import UsersEstimator
from simstudy.estimators.procedure import Procedure, Wrapping
from simstudy.estimators.setting import Setting
from simstudy.estimators.single_trial import Preparable
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch


@dataclass(frozen=True)
class Wrapper(Preparable):
    """A subclass is a frozen dataclass, whose further fields are its options. It supports what `estimator` does.

    `estimator` is an Estimator, the name of a method, a function or another wrapper.
    """

    estimator: str | UsersEstimator

    @abstractmethod
    def evaluate(self, inner: Procedure, batch: Batch, streams: Streams) -> Estimates:
        """`inner.evaluate` applies the wrapped estimator to this batch, or to any that is made from it."""

    def prepare(self, setting: Setting) -> Procedure:
        return _Wrapped(as_estimator(self.estimator).prepare(setting), self)


@dataclass(frozen=True, eq=False)
class _Wrapped(Wrapping):
    wrapper: Wrapper

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        return self.wrapper.evaluate(self.inner, batch, streams)
