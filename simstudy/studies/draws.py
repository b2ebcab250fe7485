"""The data that a condition's random streams give."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.boundaries import batch_of, full_size
from simstudy.batching.calls import BatchCall
from simstudy.batching.decorator import is_batched
from simstudy.batching.stacks import Stack, size_of
from simstudy.errors import InputError
from simstudy.random.batch_generator import BatchGenerator, batch_generator
from simstudy.random.streams import Generators, generator, has_been_used, stream_key
from simstudy.studies.condition import SCENARIO, Condition
from simstudy.studies.scenario_calls import call_scenario, for_a_batch
from simstudy.users_code.modules import name_of


class Draws:
    """What a condition's scenario returns, by replicate."""

    def __init__(self, condition: Condition) -> None:
        self.condition, self._key = condition, stream_key("population", *condition.data_seed)
        self._generators = Generators(self._key)
        # R's generators draw one replicate at a time, and so does a fixed population.
        self.in_batches = is_batched(condition.scenario) and not condition.r_generator and not condition.fixed
        # The last batch, with the parts of it that were drawn together, by their replicates.
        self._batch = range(0)
        self._parts: dict[range, Stack] = {}

    def leaves_stream_alone(self, rep: int) -> bool:
        """Whether the scenario takes nothing from this replicate's generator, not even a further generator."""
        if self.condition.r_generator:
            return False
        self.condition.call_scenario(rng := generator(self._key, rep), rep)
        return not has_been_used(rng, self._key, rep)

    def draw(self, rep: int) -> Any:
        if self.in_batches:
            for reps, stack in self.parts_around(rep).items():
                if rep in reps:
                    return self._row(stack, reps, rep)
        if self.condition.running_stream is None:
            return self.condition.call_scenario((self.condition.r_generator or self._generators)(rep), rep)
        stream, loop = self.condition.running_stream
        return stream.draw(loop, rep)

    def stack(self, reps: range) -> Stack | None:
        """The data of these replicates, if they were drawn together."""
        for drawn, stack in self.parts_around(reps.start).items():
            if reps.start in drawn and reps.stop <= drawn.stop:
                return stack.take(slice(reps.start - drawn.start, reps.stop - drawn.start))
        return None

    @cached_property
    def batch_size(self) -> int:
        """The full size of the condition's batches, which follows from its first replicate."""
        condition = self.condition.by_itself()
        with warnings.catch_warnings(action="ignore"):
            rng = condition.r_generator(0) if condition.r_generator else generator(self._key, 0)
            return full_size(size_of(condition.call_scenario(rng, 0)))

    def parts_around(self, rep: int) -> dict[range, Stack]:
        """Those of this replicate's batch that a batched scenario draws together. It is asked for the others alone."""
        if self.in_batches and rep not in self._batch:
            batch = batch_of(rep, self.batch_size)
            with warnings.catch_warnings(action="always"):
                parts = list(self.batch_call(batch).parts(np.arange(len(batch))))
            self._batch = batch
            self._parts = {
                batch[part.indices[0] : part.indices[-1] + 1]: part.results for part in parts if not part.statuses.any()
            }
        return self._parts

    def batch_call(self, reps: range) -> BatchCall:
        condition, scenario = self.condition, for_a_batch(self.condition.scenario)

        def call(_: Array, rng: BatchGenerator | None) -> object:
            return call_scenario(scenario, rng, condition.n, condition.size_argument, condition.own_params())

        def rng_of(indices: Array) -> BatchGenerator:
            return batch_generator(self._key, (indices + reps.start).tolist())

        return BatchCall(call, rng_of, f"the scenario {name_of(condition.scenario)}", SCENARIO, condition.label, reps)

    def _row(self, stack: Stack, reps: range, rep: int) -> Any:
        try:
            return stack.row(rep - reps.start)
        except InputError as error:
            self.condition.call_scenario(generator(self._key, rep), rep)  # whose message says more
            raise self.condition.failure("scenario", rep, error) from None
