"""Calls a batched function so that no replicate affects another, by its data, its failure or its warning."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simstudy.arrays import Array
from simstudy.batching.boundaries import LARGEST
from simstudy.batching.stacks import Stack
from simstudy.errors import USERS_ERRORS, InputError, one_line
from simstudy.fit_statuses import NEEDS_SMALLER_BATCH, collecting_fits
from simstudy.random.batch_generator import BatchGenerator, TooManyDraws
from simstudy.steps import BATCH, LostStep, step

# A batch that fails is tried again in so many parts.
PARTS = 8
# A result may depend on its batch by these proportions of its spread over the replicates, which is far below any Monte
# Carlo error. So an iteration may go on until all have converged, and one that passed at first does not stop the run.
BEFORE_THE_RUN, IN_THE_RUN = 1e-4, 1e-3
# After the first batches, one in so many is computed again in halves.
EVERY = 16


class MixesReplicates(InputError):
    pass


class Part(NamedTuple):
    """The results at some indices, with the flags of the fits that each used."""

    indices: Array
    results: Stack
    statuses: Array


class _MustDivide(Exception):
    """The batch must be divided, since it does not show whose a warning, a status, a level or an array is."""


@dataclass
class BatchCall:
    """`call` applies the function to the replicates at some indices, with the generator that `rng` gives for them.

    `reps` has the replicates' numbers. `name` is for messages. `step_name` and `condition` mark the calls.
    """

    call: Callable[[Array, BatchGenerator | None], object]
    rng: Callable[[Array], BatchGenerator] | None
    name: str
    step_name: str
    condition: str
    reps: Sequence[int]
    # The lengths of the arrays that draws share. In a batch of such a size, they would pass for the replicates' own.
    _ambiguous: set[int] = field(default_factory=set)

    def alone(self, index: int) -> Stack:
        """A batch of one, whose exceptions and warnings are the caller's to count."""
        indices = np.array([index])
        rng = self.rng(indices) if self.rng else None
        returned = step(self.step_name, self.condition, self.reps[index], self.call, indices, rng)
        self._ambiguous |= set() if rng is None else rng.lengths_seen - {1}
        return Stack.of(returned, 1)

    def parts(self, indices: Array) -> Iterator[Part]:
        """Those that go well together. The caller takes each of the other replicates `alone`."""
        if len(indices) < 2:
            return
        try:
            part = self._together(indices)
            alone = self._quietly_alone(indices[middle := len(indices) // 2])
            if len(indices) in self._ambiguous:
                raise _MustDivide
        except LostStep:  # it crashed or took too long, and so might any part of it
            return
        except (*USERS_ERRORS, TooManyDraws):
            for smaller in np.array_split(indices, PARTS):
                yield from self.parts(smaller)
            return
        if alone is None:
            return
        is_suspect = part.results.differs(np.array([middle]), alone, IN_THE_RUN)[0]
        if (row := middle if is_suspect else self._changed_by_company(part)) is None:
            yield part
        elif (alone := self._quietly_alone(indices[row])) is not None:
            self._refuse_if_mixing(indices, {indices[row]: alone}, IN_THE_RUN)

    def check(self, indices: Array) -> None:
        """Refuses a function that gives any of these replicates another result than it has alone."""
        alone = {index: stack for index in indices.tolist() if (stack := self._quietly_alone(index)) is not None}
        self._refuse_if_mixing(np.array(list(alone), int), alone, BEFORE_THE_RUN)

    def _changed_by_company(self, part: Part) -> int | None:
        """A row that is otherwise in half of the batch. One replicate alone cannot show mixing that touches few.

        It doubles the work, so it is done only in the first batches and then now and again.
        """
        count, first = len(part.indices), self.reps[part.indices[0]]
        if first >= LARGEST and first // count % EVERY:
            return None
        for rows in np.array_split(np.arange(count), 2):
            if len(rows) in self._ambiguous:
                continue
            with suppress(*USERS_ERRORS, TooManyDraws):
                half = self._together(part.indices[rows])
                for row in rows[part.results.differs(rows, half.results, IN_THE_RUN)]:
                    return int(row)
        return None

    def _refuse_if_mixing(self, indices: Array, alone: dict[int, Stack], tolerance: float) -> None:
        """A size that equals the length of another axis can mislead us, so the fault must show at two sizes."""
        # Replicates are left out from the end that is further from the first suspect.
        is_early = bool(alone) and next(iter(alone)) in indices[: len(indices) // 2]
        sizes = [size for size in range(len(indices), 1, -1) if size not in self._ambiguous][:2]
        faults = []
        for size in sizes:
            if not (fault := self._fault(indices[:size] if is_early else indices[-size:], alone, tolerance)):
                return
            faults.append(fault)
        if len(faults) == 2:
            raise faults[0]

    def _fault(self, indices: Array, alone: dict[int, Stack], tolerance: float) -> MixesReplicates | None:
        try:
            part = self._together(indices, is_strict=False)
        except (LostStep, TooManyDraws, _MustDivide):
            return None
        except USERS_ERRORS as error:
            return MixesReplicates(
                f"{self.name} is batched, and works on one replicate but fails on several ({one_line(error)}): allow "
                "for the leading axis of replicates, as with keepdims=True, or remove @batched"
            )
        for row, index in enumerate(indices.tolist()):
            if index in alone and part.results.differs(np.array([row]), alone[index], tolerance)[0]:
                return self._mixes(part, row, alone[index])
        return None

    def _mixes(self, part: Part, row: int, alone: Stack) -> MixesReplicates:
        place = f" of {self.condition}" if self.condition else ""
        which = f"{self.name} is batched, but gives replicate {self.reps[part.indices[row]]}{place}"
        for many, one in zip(part.results.arrays, alone.arrays):
            if many[0:1].size != one.size:
                return MixesReplicates(
                    f"{which} the shape {one.shape[1:]} alone and {many.shape[1:]} among others: keep the replicates "
                    "on the first axis, and give a draw the size of one replicate"
                )
        return MixesReplicates(
            f"{which} another result alone than among others, so it mixes replicates: give every mean, sum or sort its "
            "axis, as in y.mean(-1), write y.shape[-1] for len(y), iterate to a tolerance of 1e-8 or less, and take "
            "all randomness from rng"
        )

    def _together(self, indices: Array, is_strict: bool = True) -> Part:
        """If it `is_strict`, a warning or a status that is not by replicate is an exception."""
        count, statuses = len(indices), np.zeros(len(indices), np.int64)
        rng = self.rng(indices) if self.rng else None
        with warnings.catch_warnings(record=True) as caught, collecting_fits() as fits:
            returned = step(BATCH + self.step_name, self.condition, self.reps[indices[0]], self.call, indices, rng)
        if any(flags is NEEDS_SMALLER_BATCH for flags in fits):
            raise _MustDivide
        if is_strict and (caught or any(flags.shape[:1] != (count,) for flags in fits)):
            raise _MustDivide
        for flags in fits if is_strict else ():
            statuses |= np.bitwise_or.reduce(flags.reshape(count, -1), axis=1)
        return Part(indices, Stack.of(returned, count), statuses)

    def _quietly_alone(self, index: int) -> Stack | None:
        """None if it fails."""
        with suppress(*USERS_ERRORS), warnings.catch_warnings(action="ignore"), collecting_fits():
            return self.alone(index)
        return None
