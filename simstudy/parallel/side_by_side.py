"""Runs whole pieces of work in the workers, each in one, for work that has much to do besides its replicates."""

import gc
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import TypeVar

import numpy as np

from simstudy.parallel.pool import Death, Terms, replies
from simstudy.parallel.worker import Call
from simstudy.users_code.pickling import pack

Result = TypeVar("Result")


def side_by_side(pieces: Sequence[Callable[[], Result]], workers: int) -> Iterator[tuple[int, Result]]:
    """Yields each piece's index and result as it finishes.

    Once a piece has raised an error or a worker has died, the rest run here, in their order. So an error is met as if
    there had been no workers. With 0 workers, they all run here.
    """
    left = dict(enumerate(pieces))
    for index, result in _in_workers(pieces, workers) if workers else ():
        del left[index]
        yield index, result
    yield from ((index, piece()) for index, piece in left.items())


def _in_workers(pieces: Sequence[Callable[[], Result]], workers: int) -> Iterator[tuple[int, Result]]:
    """Their warnings are issued here."""
    # joblib replaces a worker that has grown, as one does that held large results, and would call that a leak.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
    has_failed = False
    calls = (Call(pack(partial(_noting_warnings, piece)), [None], {}) for piece in pieces if not has_failed)
    terms = Terms(uuid.uuid4().hex, workers, None, dict(np.geterr()))
    with suppress(Death), closing(replies(calls, terms, at_once=workers)) as answered:
        for reply in answered:
            has_failed |= reply.error is not None
            for result, warned in reply.values:
                for message in warned:
                    warnings.warn(message, stacklevel=2)
                yield reply.number, result


def _noting_warnings(piece: Callable[[], Result], _: None) -> tuple[Result, list[Warning | str]]:
    with warnings.catch_warnings(record=True) as warned:
        result = piece()
    gc.collect()  # figures and results refer to themselves, and would stay in memory beside the next piece's
    return result, [each.message for each in warned]
