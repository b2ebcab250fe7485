"""The streams of many replicates as an array of states, from which compiled code draws."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array
from simstudy.kernels.draws import uniforms
from simstudy.random.streams import MIXING_STEPS, generator, state_of, unmixed_states

# One of the samplers of `kernels.draws`.
Distribution = Callable[[Array, Array], None]


class _Scratch(threading.local):
    """A generator that takes each stream's state in turn. `state` is its memory."""

    def __init__(self) -> None:
        self.rng = generator(b"", 0)
        self.state: Any = state_of(self.rng)


_scratch = _Scratch()


class StreamStates:
    def __init__(self, key: bytes, reps: Sequence[int]) -> None:
        self._states = unmixed_states(key, reps)
        self.variates(uniforms, 1, MIXING_STEPS)

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator[np.random.Generator]:
        """Each stream as a generator, which serves only until the next is taken."""
        rng, current = _scratch.rng, _scratch.state
        for state in self._states:
            current[:] = state
            yield rng
            state[:] = current

    def variates(self, distribution: Distribution, rows: int, length: int) -> Array:
        """In the standard form of the distribution, by row, stream and place."""
        out = np.empty((rows, len(self), length))
        distribution(self._states, out)
        return out

    def permutations(self, labels: Array) -> Array:
        """Of whole numbers, by stream."""
        rows = np.tile(labels.astype(np.int64, copy=False), (len(self), 1))
        kernels.shuffle(self._states, rows)
        return rows
