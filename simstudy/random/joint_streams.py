"""The random streams of many replicates as one generator, so that a scenario or a design draws them all in one call.

Code that treats each unit by itself cannot tell one trial of 200 times n units from 200 trials of n laid end to end.
So the same formulas serve for one replicate and for a batch, and give each replicate the same bits either way.
"""

import math
from functools import cache
from typing import Any, TypeVar

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.draws import exponentials, logistics, normals, uniforms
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
    return any(code is taker for taker in _takers) and agrees_with_numpy()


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
        return self._streams.permutations(labels).ravel()

    def _variates(self, distribution: Distribution, size: Size) -> Array:
        shape = size if isinstance(size, tuple) else (size,)
        if shape.count(self.units) != 1:
            raise ValueError(f"the shape {shape} does not show which axis runs over the {self.units} units")
        axis = shape.index(self.units)
        rows, length = math.prod(shape[:axis]), self.size * math.prod(shape[axis + 1 :])
        return self._streams.variates(distribution, rows, length).reshape(shape)


@cache
def agrees_with_numpy() -> bool:
    """NumPy may change a method, or round otherwise on another processor. Replicates are then drawn one by one."""
    # So many that the rare paths, in the tails, are taken too.
    rng, n = generator(b"", 0), 100_000
    if state_of(rng) is None:
        return False

    def sample(source: Any) -> list[Array]:
        ordered, scaled = source.permutation(np.arange(101)), source.uniform(-3, 7.1, n)[:100]
        tails = source.standard_normal(n), source.exponential(size=n), source.logistic(0.3, size=n)
        return [ordered, scaled, *tails]

    joint = JointStreams(b"", range(1), n)
    ours = [*sample(joint), 0.3 + 1.7 * joint.standard_normal(n)]  # a fused multiplication and addition would differ
    return all(map(np.array_equal, [*sample(rng), rng.normal(0.3, 1.7, n)], ours))
