"""The generators behind `np.random.normal`, `random.random` and the like, which no replicate's stream decides."""

import pickle
import random

import numpy as np


def global_state() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state(legacy=False)))  # noqa: NPY002


def global_generators() -> list[object]:
    """NumPy's and Python's."""
    return [getattr(function, "__self__", None) for function in (np.random.rand, random.random)]


def global_generator(place: int) -> object:
    return global_generators()[place]
