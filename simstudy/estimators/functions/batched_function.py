"""A batched function of the user's as a Procedure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.calls import BatchCall
from simstudy.batching.decorator import is_batched, unmarked
from simstudy.batching.stacks import Stack
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.functions.function import UsersFunction, noting_trial, takes_rng
from simstudy.random.batch_generator import BatchGenerator, batch_generator
from simstudy.random.streams import Streams
from simstudy.steps import ESTIMATOR
from simstudy.store.messages import counting_warnings
from simstudy.trial.batch import Batch
from simstudy.users_code.compiled import for_study


@dataclass
class Stacked:
    """Data sets, in `groups` of one shape. `data` gives those at some indices of a group, with a leading axis."""

    groups: list[Array]
    data: Callable[[Array], object]

    @classmethod
    def of(cls, stacks: Sequence[Stack]) -> "Stacked":
        """From the stacks of consecutive data sets."""
        by_form: dict[object, list[int]] = {}
        for number, stack in enumerate(stacks):
            by_form.setdefault(stack.form, []).append(number)
        starts = np.cumsum([0, *(stack.count for stack in stacks)])
        groups = [np.concatenate([np.arange(*starts[at : at + 2]) for at in numbers]) for numbers in by_form.values()]
        joined = (
            [stacks[0]]
            if len(stacks) == 1
            else [Stack.joined([stacks[at] for at in each]) for each in by_form.values()]
        )
        group_of, row_of = np.empty((2, starts[-1]), int)
        for number, indices in enumerate(groups):
            group_of[indices], row_of[indices] = number, np.arange(len(indices))
        return cls(groups, lambda indices: joined[group_of[indices[0]]].data(row_of[indices]))


@dataclass(frozen=True, eq=False)
class BatchedFunction(UsersFunction):
    def evaluate(self, batch: Batch, streams: Streams) -> Estimates:
        sizes, watched = batch.segments.sizes, None if self.reads is None else noting_trial(self.reads)

        def trials(indices: Array) -> object:
            stacked = batch.trials(indices)
            if watched:
                stacked.__class__ = watched
            return stacked

        return self.evaluate_stacked(
            Stacked([np.flatnonzero(sizes == size) for size in np.unique(sizes)], trials), streams
        )

    def evaluate_stacked(self, stacked: Stacked, streams: Streams) -> Estimates:
        call = self.batch_call(stacked, streams)
        recorder = self._recorder(lambda _, index: call.alone(index).row(0), streams)
        is_done = np.zeros(len(streams.reps), bool)
        with counting_warnings(recorder.result.warnings) as charge:
            for part in (part for group in stacked.groups for part in call.parts(group)):
                if self.reads is None:  # or else its unnamed pairs would go unchecked
                    recorder.add(part.indices, part.results, part.statuses)
                    is_done[part.indices] = True
            for index in np.flatnonzero(~is_done).tolist():
                recorder.apply(None, index)
                charge(self.label, streams.reps[index])
        return recorder.finish()

    def caller(self, streams: Streams) -> Callable[[object, int], object]:
        def alone(data: object, index: int) -> object:
            one = Stack.of_one(data)
            return self.batch_call(Stacked([], lambda _: one.view()), streams).alone(index).row(0)

        return alone

    def batch_call(self, stacked: Stacked, streams: Streams) -> BatchCall:
        function, name = (
            for_study(unmarked(self.function)),
            f"estimators.{self.label}" if self.label else "the estimator",
        )

        def call(indices: Array, rng: BatchGenerator | None) -> object:
            return function(stacked.data(indices)) if rng is None else function(stacked.data(indices), rng=rng)

        rng_of = partial(self._generator, streams) if takes_rng(self.function) else None
        return BatchCall(call, rng_of, name, ESTIMATOR + self.label, streams.condition, streams.reps)

    def _generator(self, streams: Streams, indices: Array) -> BatchGenerator:
        if streams.resamples is not None:
            return BatchGenerator([streams.generator(index, "estimator", self.stream_name) for index in indices])
        return batch_generator(streams.key("estimator", self.stream_name), [streams.reps[index] for index in indices])


def procedure_type(function: object) -> type[UsersFunction]:
    return BatchedFunction if is_batched(function) else UsersFunction
