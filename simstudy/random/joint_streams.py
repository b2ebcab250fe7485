"""The random streams of many replicates as one generator, so that a scenario or a design draws them all in one call.

Code that treats each unit by itself cannot tell one trial of 200 times n units from 200 trials of n laid end to end.
So the same formulas serve for one replicate and for a batch, and give each replicate the same bits either way.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.draws import exponentials, logistics, normals, shuffle, uniforms
from simstudy.random.stream_states import Distribution, StreamStates
from simstudy.random.streams import generator, state_of

Size = int | tuple[int, ...]
Code = TypeVar("Code")

# By identity, since a user's wrapper or subclass would inherit an attribute, but perhaps not the property.
_takers: list[object] = []


def takes_joint_streams(code: Code) -> Code:
    """Marks a scenario's function or a design's class that may be given JointStreams for a generator.

    It must compute nothing across units, such as a mean or a sort, unless it keeps the trials apart by `trial_size`.
    A design's propensities must depend on the size of the trial alone.
    """
    _takers.append(code)
    return code


def can_draw_jointly(code: object) -> bool:
    return any(code is taker for taker in _takers) and agrees_with_numpy(uniforms)


def trial_size(rng: object, units: int) -> int:
    """The number of units in each trial, where this generator draws for so many in all."""
    return rng.size if isinstance(rng, JointStreams) else units


class JointStreams:
    """Those of `reps`, for trials of `size` units each. The methods are NumPy's.

    A draw's shape has one axis as long as all the trials together. Each trial's stretch of it is from its own stream.
    """

    def __init__(self, key: bytes, reps: range, size: int) -> None:
        self.size, self.units, self._streams = size, size * len(reps), StreamStates(key, reps)

    def random(self, size: Size) -> Array:
        return self._variates(uniforms, size)

    def uniform(self, low: float, high: float, size: Size) -> Array:
        return low + (high - low) * self.random(size)

    def standard_normal(self, size: Size) -> Array:
        return self._variates(normals, size)

    def logistic(self, loc: float, *, size: Size) -> Array:
        return loc + self._variates(logistics, size)

    def exponential(self, *, size: Size) -> Array:
        return self._variates(exponentials, size)

    def permutation(self, labels: Array) -> Array:
        """Of one trial's whole numbers, for each trial in turn."""
        self._check(shuffle)
        return self._streams.permutations(labels).ravel()

    def _check(self, kernel: Distribution) -> None:
        """Each is checked when it is first needed, so that a study compiles only those that it uses."""
        if not agrees_with_numpy(kernel):
            raise NotImplementedError("the compiled draws are not NumPy's")

    def _variates(self, distribution: Distribution, size: Size) -> Array:
        self._check(distribution)
        shape = size if isinstance(size, tuple) else (size,)
        if shape.count(self.units) != 1:
            raise ValueError(f"the shape {shape} does not show which axis runs over the {self.units} units")
        axis = shape.index(self.units)
        rows, length = math.prod(shape[:axis]), self.size * math.prod(shape[axis + 1 :])
        return self._streams.variates(distribution, rows, length).reshape(shape)


# By kernel: a draw that uses it, from a generator of either kind.
SAMPLES: dict[Distribution, Callable[[Any, int], Array]] = {
    uniforms: lambda rng, n: rng.uniform(-3, 7.1, n),
    exponentials: lambda rng, n: rng.exponential(size=n),
    logistics: lambda rng, n: rng.logistic(0.3, size=n),
    shuffle: lambda rng, n: np.append(rng.permutation(np.arange(101)), rng.random(n)),
    normals: lambda rng, n: rng.normal(0.3, 1.7, n),
}


@cache
def agrees_with_numpy(*kernels: Distribution) -> bool:
    """For these kernels, or all. NumPy may change a method, or round otherwise on another processor.

    Replicates are then drawn one by one.
    """
    n = 100_000  # so many that the rare paths, in the tails, are taken too
    return state_of(generator(b"", 0)) is not None and all(
        np.array_equal(SAMPLES[kernel](generator(b"", 0), n), SAMPLES[kernel](_Unchecked(b"", range(1), n), n))
        for kernel in kernels or SAMPLES
    )


class _Unchecked(JointStreams):
    def normal(self, loc: float, scale: float, size: Size) -> Array:
        return loc + scale * self.standard_normal(size)

    def _check(self, kernel: Distribution) -> None:
        pass
