"""Calls a batched function so that no replicate affects another, by its data, its failure or its warning."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.stacks import Stack
from simstudy.errors import USERS_ERRORS, InputError, one_line
from simstudy.fit_statuses import collecting_fits
from simstudy.random.batch_generator import TooManyDraws
from simstudy.steps import BATCH, LostStep, step

# A batch that fails is tried again in so many parts.
PARTS = 8


class MixesReplicates(InputError):
    pass


class Part(NamedTuple):
    """The results at some indices, with the flags of the fits that each used."""

    indices: Array
    results: Stack
    statuses: Array


class _Unattributed(Exception):
    """A warning, or a fit's status, that does not say whose it is."""


@dataclass
class BatchCall:
    """`call` applies the function to the replicates at some indices, where `reps` has their numbers.

    `name` is the function's for messages. `step_name` and `condition` mark its calls.
    """

    call: Callable[[Array], object]
    name: str
    step_name: str
    condition: str
    reps: Sequence[int]

    def alone(self, index: int) -> Stack:
        """A batch of one, whose exceptions and warnings are the caller's to count."""
        return Stack.of(step(self.step_name, self.condition, self.reps[index], self.call, np.array([index])), 1)

    def parts(self, indices: Array) -> Iterator[Part]:
        """Those that go well together. The caller takes each of the other replicates `alone`.

        One replicate of each part is also computed alone, for a function that mixes only in a rare branch.
        """
        if len(indices) < 2:
            return
        try:
            part = self._together(indices)
        except LostStep:  # it crashed or took too long, and so might any part of it
            return
        except (*USERS_ERRORS, TooManyDraws):
            for smaller in np.array_split(indices, PARTS):
                yield from self.parts(smaller)
            return
        if (alone := self._quietly_alone(indices[middle := len(indices) // 2])) is None:
            return
        if part.results.agrees(middle, alone):
            yield part
        elif self._fault(indices[1:], {indices[middle]: alone}) and len(indices) > 2:
            raise self._mixes(part, middle, alone)

    def check(self, indices: Array) -> None:
        """Refuses a function that gives any of these replicates another result than it has alone."""
        alone = {index: stack for index in indices.tolist() if (stack := self._quietly_alone(index)) is not None}
        # A size that equals the length of another axis can mislead us, so a fault must show at two sizes.
        usable = np.array(list(alone))
        if len(usable) > 2 and (fault := self._fault(usable, alone)) and self._fault(usable[1:], alone):
            raise fault

    def _fault(self, indices: Array, alone: dict[int, Stack]) -> MixesReplicates | None:
        try:
            part = self._together(indices, is_strict=False)
        except (LostStep, TooManyDraws):
            return None
        except USERS_ERRORS as error:
            return MixesReplicates(
                f"{self.name} is batched, and works on one replicate but fails on several ({one_line(error)}): allow "
                "for the leading axis of replicates, as with keepdims=True, or remove @batched"
            )
        for row, index in enumerate(indices.tolist()):
            if index in alone and not part.results.agrees(row, alone[index]):
                return self._mixes(part, row, alone[index])
        return None

    def _mixes(self, part: Part, row: int, alone: Stack) -> MixesReplicates:
        which = f"{self.name} is batched, but gives replicate {self.reps[part.indices[row]]} of {self.condition}"
        for many, one in zip(part.results.arrays, alone.arrays):
            if many[0:1].size != one.size:
                return MixesReplicates(
                    f"{which} the shape {one.shape[1:]} alone and {many.shape[1:]} among others: keep the replicates "
                    "on the first axis, and give a draw the size of one replicate"
                )
        return MixesReplicates(
            f"{which} another result alone than among others, so it mixes replicates: give every mean, sum or sort its "
            "axis, as in y.mean(-1), write y.shape[-1] for len(y), and take all randomness from rng"
        )

    def _together(self, indices: Array, is_strict: bool = True) -> Part:
        count, statuses = len(indices), np.zeros(len(indices), np.int64)
        with warnings.catch_warnings(record=True) as caught, collecting_fits() as fits:
            returned = step(BATCH + self.step_name, self.condition, self.reps[indices[0]], self.call, indices)
        if is_strict and count > 1 and (caught or any(flags.shape[:1] != (count,) for flags in fits)):
            raise _Unattributed
        for flags in fits if is_strict else ():
            statuses |= np.bitwise_or.reduce(flags.reshape(count, -1), axis=1)
        return Part(indices, Stack.of(returned, count), statuses)

    def _quietly_alone(self, index: int) -> Stack | None:
        """None if it fails."""
        with suppress(*USERS_ERRORS), warnings.catch_warnings(action="ignore"), collecting_fits():
            return self.alone(index)
        return None
