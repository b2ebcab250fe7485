"""Procedures that differ from one data set to the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.procedure import Procedure, Wrapping
from simstudy.random.streams import Streams
from simstudy.trial.batch import Batch


@dataclass(frozen=True, eq=False)
class Chosen(Wrapping):
    """`choose` gives each data set its key in `procedures`. `inner` is the usual one, which describes them all."""

    procedures: Mapping[int, Procedure]
    choose: Callable[[Batch], Array]

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        with np.errstate(all="ignore"):
            choices = self.choose(batch)
        if len(made := np.unique(choices).tolist()) == 1:
            return self.procedures[made[0]].evaluate(batch, streams)
        result = Estimates.blank(len(choices), len(self.estimands))
        for choice in made:
            result.put(choices == choice, evaluate_part(self.procedures[choice], batch, streams, choices == choice))
        return result


@dataclass(frozen=True, eq=False)
class Unless(Wrapping):
    """Takes the `other` procedure in the data sets that `where` marks.

    Unlike `Chosen`, it applies `inner` to the whole batch, so as to share the fits of the other estimators.
    """

    other: Procedure
    where: Callable[[Batch], Array]

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        with np.errstate(all="ignore"):
            marked = self.where(batch)
        if marked.all():
            return self.other.evaluate(batch, streams)
        result = self.inner.evaluate(batch, streams)
        if marked.any():
            result.put(marked, evaluate_part(self.other, batch, streams, marked))
        return result


@dataclass(frozen=True, eq=False)
class FusedFirst(Wrapping):
    """`inner` gets only the hard data sets, for which the `fused` procedure gives no SE.

    If it `lists_fits`, which the fused kernels do not keep, `inner` fits the others too, but its results are not used.
    """

    fused: Procedure
    lists_fits: bool

    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        if self.lists_fits:
            self.inner.evaluate(batch, streams)
        result = self.fused.evaluate(batch, streams)
        if (is_hard := ~np.isfinite(result.se).all(axis=1)).all():
            return self.inner.evaluate(batch, streams)
        if is_hard.any():
            result.put(is_hard, evaluate_part(self.inner, batch, streams, is_hard))
        return result


def evaluate_part(procedure: Procedure, batch: Batch, streams: Streams, chosen: Array) -> Estimates:
    result = procedure.evaluate(part := batch.select(chosen), streams.select(chosen))
    part.release()
    return result
