"""The random generator of a batched function, whose draws have a row from each replicate's own stream."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.draws import exponentials, logistics, normals, uniforms
from simstudy.random.joint_streams import agrees_with_numpy
from simstudy.random.stream_states import Distribution, StreamStates
from simstudy.random.streams import generator

Size = int | Sequence[int] | None
# One draw may have this many values in all, which take 64 MB. Beyond that, the batch is divided.
MOST_DRAWN = 2**23
# The arguments that are a vector or a matrix even for one replicate: their dimensions, by position and by name.
VECTOR_ARGUMENTS = {
    "multivariate_normal": {0: 1, "mean": 1, 1: 2, "cov": 2},
    "dirichlet": {0: 1, "alpha": 1},
    "multinomial": {1: 1, "pvals": 1},
    "choice": {0: 1, "a": 1, 3: 1, "p": 1},
}


class TooManyDraws(BaseException):
    """It is no Exception, so that the user's code does not catch it."""


class BatchGenerator:
    """Has the methods of the generators that it is given, one for each replicate. `len(rng)` is their number.

    An argument that has the leading axis of replicates gives each its row. Any other is the same for all.
    """

    def __init__(self, generators: Sequence[Any] | StreamStates) -> None:
        self._generators = generators
        # Those of the arrays that its draws were given.
        self.lengths_seen: set[int] = set()

    def __len__(self) -> int:
        return len(self._generators)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if (
            name.startswith("_")
            or name in ("spawn", "bit_generator")
            or not hasattr(next(iter(self._generators)), name)
        ):
            raise AttributeError(f"the rng of a batched function has no {name}")
        return partial(self._one_by_one, name)

    def _one_by_one(self, name: str, /, *arguments: Any, **keywords: Any) -> Array | None:
        least = VECTOR_ARGUMENTS.get(name, {})
        places = [at for at, value in enumerate(arguments) if self._is_by_replicate(value, least.get(at, 0))]
        keys = [key for key, value in keywords.items() if self._is_by_replicate(value, least.get(key, 0))]
        if name == "shuffle" and not places and not keys:
            raise ValueError("shuffle needs an array with a row for each replicate: use rng.permutation")
        own_arguments, own_keywords, rows = list(arguments), dict(keywords), []
        for index, rng in enumerate(self._generators):
            for at in places:
                own_arguments[at] = arguments[at][index]
            for key in keys:
                own_keywords[key] = keywords[key][index]
            rows.append(getattr(rng, name)(*own_arguments, **own_keywords))
            if not index:
                self._check_size(np.size(rows[0]))
        return None if rows[0] is None else np.array(rows)

    def _is_by_replicate(self, value: object, own_dimensions: int = 0) -> bool:
        if not isinstance(value, np.ndarray) or value.ndim <= own_dimensions:
            return False
        self.lengths_seen.add(len(value))
        return len(value) == len(self)

    def _check_size(self, values: int) -> None:
        if len(self) > 1 and len(self) * values > MOST_DRAWN:
            raise TooManyDraws


def batch_generator(key: bytes, reps: Sequence[int]) -> BatchGenerator:
    """For the streams of these replicates."""
    if len(reps) > 1 and agrees_with_numpy():
        return _Compiled(StreamStates(key, reps))
    return BatchGenerator([generator(key, rep) for rep in reps])


class _Compiled(BatchGenerator):
    """Keeps only the streams' states, and draws from the commonest distributions for all of them in one call."""

    _generators: StreamStates

    def random(self, size: Size = None, *others: Any, **options: Any) -> Any:
        return self._standard("random", uniforms, size, others, options)

    def standard_normal(self, size: Size = None, *others: Any, **options: Any) -> Any:
        return self._standard("standard_normal", normals, size, others, options)

    def standard_exponential(self, size: Size = None, *others: Any, **options: Any) -> Any:
        return self._standard("standard_exponential", exponentials, size, others, options)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        return self._located(normals, size, loc, scale, otherwise=("normal", loc, scale, size))

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Size = None) -> Any:
        return self._located(logistics, size, loc, scale, otherwise=("logistic", loc, scale, size))

    def exponential(self, scale: Any = 1.0, size: Size = None) -> Any:
        return self._located(exponentials, size, 0.0, scale, otherwise=("exponential", scale, size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Size = None) -> Any:
        if np.ndim(low) or np.ndim(high):
            return self._one_by_one("uniform", low, high, size)
        return self._located(uniforms, size, low, float(high) - float(low), otherwise=("uniform", low, high, size))

    def binomial(self, n: Any, p: Any, size: Size = None) -> Any:
        """For one trial NumPy compares one uniform with the likelier outcome's probability, unless p is 0."""
        shape, (probability,) = self._aligned(size, p)
        if (
            np.ndim(n)
            or np.asarray(n).dtype.kind != "i"
            or n != 1
            or not ((probability > 0) & (probability <= 1)).all()
        ):
            return self._one_by_one("binomial", n, p, size)
        draws = self._variates(uniforms, shape)
        return np.where(probability <= 0.5, draws > 1 - probability, draws <= probability).astype(np.int64)

    def _standard(
        self, name: str, distribution: Distribution, size: Size, others: Sequence[Any], options: dict[str, Any]
    ) -> Any:
        if others or options:
            return self._one_by_one(name, size, *others, **options)
        return self._variates(distribution, self._aligned(size)[0])

    def _located(
        self, distribution: Distribution, size: Size, location: Any, scale: Any, otherwise: tuple[Any, ...]
    ) -> Any:
        """NumPy is left to deal with a scale that is not positive and finite."""
        shape, (shift, factor) = self._aligned(size, location, scale)
        if not ((factor > 0) & (factor < np.inf)).all():
            return self._one_by_one(*otherwise)
        values = self._variates(distribution, shape)
        if factor.ndim or factor != 1:
            values *= factor
        if shift.ndim or shift != 0:
            values += shift
        return values

    def _aligned(self, size: Size, *parameters: Any) -> tuple[tuple[int, ...], list[Array]]:
        """The shape of one replicate's draw, and the parameters in shapes that broadcast with all the draws."""
        arrays, own = [np.asarray(each, float) for each in parameters], list(map(self._is_by_replicate, parameters))
        shapes = [each.shape[1:] if is_own else each.shape for each, is_own in zip(arrays, own)]
        shape = np.broadcast_shapes(*shapes) if size is None else np.broadcast_shapes(size)
        if any(shapes) and np.broadcast_shapes(shape, *shapes) != shape:
            raise ValueError(f"size={size} does not fit parameters of the shapes {shapes}")
        return shape, [
            each.reshape(len(self), *[1] * (len(shape) - each.ndim + 1), *each.shape[1:]) if is_own else each
            for each, is_own in zip(arrays, own)
        ]

    def _variates(self, distribution: Distribution, shape: tuple[int, ...]) -> Array:
        self._check_size(values := math.prod(shape))
        return self._generators.variates(distribution, 1, values).reshape(len(self), *shape)
