"""Random streams. Each is a hash of the seed, the settings and the replicate, so no stream depends on another."""

import ctypes
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b
from itertools import compress
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike

from simstudy.arrays import Array

# Seeding in bulk pays off only after so many replicates in a row, and is then done for so many at a time.
RUN_UP, SEEDED_AHEAD = 16, 1024
# A new SFC64 generator discards so many draws.
MIXING_STEPS = 12


class _Seed(ISpawnableSeedSequence):
    """Seeds a generator several times faster than SeedSequence, which would cost as much as drawing a small trial."""

    def __init__(self, digest: bytes) -> None:
        self.digest = digest
        self.children: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> np.ndarray:
        return np.frombuffer(self.digest, dtype, n_words)

    def spawn(self, n_children: int) -> list[Any]:
        self.children = self.children or np.random.SeedSequence(int.from_bytes(self.digest))
        return list(self.children.spawn(n_children))


def stream_key(*parts: str) -> bytes:
    return blake2b("\n".join(parts).encode(), digest_size=32).digest()


def generator(key: bytes, rep: int) -> np.random.Generator:
    seed: Any = _Seed(*_digests(key, [rep]))
    return np.random.Generator(np.random.SFC64(seed))


@dataclass(frozen=True)
class Streams:
    """The random streams of a batch's data sets, from which its estimators draw.

    seed: the texts that seed the condition's replicates.
    reps, condition: each data set's replicate, and the condition's name, which also serve messages.
    resamples: each data set's number among the resamples of its replicate, if it is one.
    """

    seed: tuple[str, ...]
    reps: Sequence[int]
    condition: str = ""
    resamples: Sequence[int] | None = None

    def generator(self, index: int, purpose: str, name: str) -> np.random.Generator:
        """A data set's stream for a `purpose`, such as "estimator" or "bootstrap". Each `name` has another."""
        resample = () if self.resamples is None else (str(self.resamples[index]),)
        return generator(self.key(purpose, name, *resample), self.reps[index])

    def key(self, purpose: str, *names: str) -> bytes:
        return stream_key(purpose, *self.seed, *names)

    def select(self, chosen: Array) -> "Streams":
        resamples = self.resamples and list(compress(self.resamples, chosen))
        return replace(self, reps=list(compress(self.reps, chosen)), resamples=resamples)

    def of_resamples(self, index: int, numbers: range) -> "Streams":
        return replace(self, reps=[self.reps[index]] * len(numbers), resamples=numbers)


def has_been_used(rng: np.random.Generator, key: bytes, rep: int) -> bool:
    """Whether a replicate's `generator` has given a number, or spawned another."""
    seed: Any = rng.bit_generator.seed_seq
    return seed.children is not None or repr(rng.bit_generator.state) != repr(generator(key, rep).bit_generator.state)


def unmixed_states(key: bytes, reps: Sequence[int]) -> Array:
    """What `state_of` would show for each replicate's new generator, before its `MIXING_STEPS`."""
    return _unmixed(_digests(key, reps))


def state_of(rng: np.random.Generator) -> Array | None:
    """The five words in which a new SFC64 generator keeps its state. None if NumPy no longer keeps it so."""
    bit_generator: Any = rng.bit_generator
    words = np.ctypeslib.as_array((ctypes.c_uint64 * 5).from_address(bit_generator.ctypes.state_address))
    return words if words.tolist() == [*bit_generator.state["state"]["state"].tolist(), 0] else None


class Generators:
    """Gives the `generator` of any replicate, and of the next one in a third of the time.

    For that it puts one generator into the new state, unless somebody has kept it, and so could tell.
    """

    def __init__(self, key: bytes) -> None:
        self._key, self._next, self._in_a_row = key, 0, 0
        self._ahead: list[tuple[bytes, bytes]] = []
        self._rng = generator(key, 0)
        self._bit_generator = self._rng.bit_generator
        self._seed: Any = self._bit_generator.seed_seq
        self._state: Any = None
        self._unshared = self._references()

    def __call__(self, rep: int) -> np.random.Generator:
        if rep != self._next:
            self._in_a_row, self._ahead = 0, []
        self._next, self._in_a_row = rep + 1, self._in_a_row + 1
        if self._in_a_row == RUN_UP and self._state is None:
            # Bytes are copied faster than an array is.
            self._state = None if (words := state_of(self._rng)) is None else words.data.cast("B")
        if self._in_a_row < RUN_UP or self._state is None or self._references() != self._unshared:
            self._ahead = []
            return generator(self._key, rep)
        if not self._ahead:
            digests = _digests(self._key, range(rep, rep + min(4 * self._in_a_row, SEEDED_AHEAD)))
            self._ahead = list(zip(digests, _seeded(digests).view("V40").ravel().tolist()))[::-1]
        self._seed.digest, self._state[:] = self._ahead.pop()
        self._seed.children = None
        return self._rng

    def __reduce__(self) -> tuple[object, ...]:
        """A copy of the state would not be the memory of the generator's copy."""
        return type(self), (self._key,)

    def _references(self) -> tuple[int, int, int]:
        return sys.getrefcount(self._rng), sys.getrefcount(self._bit_generator), sys.getrefcount(self._seed)


def _digests(key: bytes, reps: Sequence[int]) -> list[bytes]:
    of_key, digests = blake2b(key), []
    for rep in reps:
        (own := of_key.copy()).update(rep.to_bytes(8))
        digests.append(own.digest())
    return digests


def _unmixed(digests: list[bytes]) -> Array:
    """As NumPy seeds SFC64: three words, and a counter that starts at 1."""
    states = np.frombuffer(b"".join(digests), np.uint64).reshape(-1, 8)[:, :5].copy()
    states[:, 3:] = 1, 0
    return states


def _seeded(digests: list[bytes]) -> Array:
    """Mixed without a kernel, which a study of plain functions would have to load for this alone."""
    a, b, c, counter, spare = _unmixed(digests).T
    for step in range(MIXING_STEPS):
        a, b, c = b ^ b >> 11, c * 9, (c << 24 | c >> 40) + a + b + (step + 1)
    return np.column_stack([a, b, c, counter + MIXING_STEPS, spare])
