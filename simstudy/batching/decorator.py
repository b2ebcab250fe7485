"""The decorator that marks a function as batched."""

from collections.abc import Callable
from functools import partial, wraps
from types import MethodType
from typing import Any

from simstudy.errors import InputError

MARK = "_simstudy_batched"


def batched(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a scenario or an estimator that handles many replicates in one call, which is several times as fast.

    Every array that it receives or returns has a leading axis of replicates, and so has each draw from its `rng`. A
    draw's `size` is that of one replicate, and each row has the numbers that a plain function would get. A value that
    is returned without that axis holds for all the replicates. Batched and plain functions can be mixed in a study.

    A function whose result for one replicate depends on the others, as with a forgotten `axis`, is refused. If a call
    raises an exception or warns, it is repeated on fewer replicates, so that only those concerned are affected.

    Parameters
    ----------
    function : callable
        A scenario or an estimator.

    Returns
    -------
    callable
        The same function, marked. Called directly, it does what it did before.

    Examples
    --------
    >>> import simstudy
    >>> @simstudy.batched
    ... def draw(rng, n):
    ...     return rng.normal(size=n)  # of shape (replicates, n)
    >>> @simstudy.batched
    ... def mean(y):
    ...     return {"estimate": y.mean(-1), "se": y.std(-1, ddof=1) / y.shape[-1] ** 0.5}
    >>> study = simstudy.Study(scenario=draw, n=100, truth=0, estimators={"mean": mean}, reps=1000)
    >>> simstudy.run(study, workers=1).sizes["rep"]
    1000
    """
    if not callable(function) or isinstance(function, type) or hasattr(function, "prepare"):
        raise InputError(
            f"batched marks a function, not {type(function).__name__}: write @simstudy.batched above its def"
        )

    @wraps(function)
    def marked(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    setattr(marked, MARK, True)
    return marked


def is_batched(function: object) -> bool:
    """Also if it is a partial of such a function, or an object whose `__call__` is one."""
    if isinstance(function, partial):
        return is_batched(function.func)
    return any(getattr(each, MARK, None) is True for each in (function, type(function).__call__))


def unmarked(function: Any) -> Any:
    """The function that `batched` was given, unless another decorator stands above it."""
    is_marked = getattr(getattr(function, "__code__", None), "co_filename", None) == __file__
    return function.__wrapped__ if is_marked and not isinstance(function, MethodType) else function
