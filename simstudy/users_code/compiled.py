"""Lets a function that the user has compiled with numba take a Trial, or return a Population or a Trial."""

import re
from collections import namedtuple
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import is_jitted, overload

from simstudy.errors import InputError
from simstudy.steps import paused
from simstudy.trial.records import Population, Trial

# What compiled code has in place of the records. It cannot hold their mappings.
TrialTuple = namedtuple("TrialTuple", "y z x names strata clusters propensities event competing")
PopulationTuple = namedtuple(
    "PopulationTuple",
    "outcomes covariates names observed covariates_observed strata clusters propensities means events competing",
)


class CannotCompile(InputError):
    pass


def is_compiled(function: Any) -> bool:
    return bool(is_jitted(function.func if isinstance(function, partial) else function))


def for_study(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, unless it is compiled."""
    if not is_compiled(function):
        return function
    _prepare_numba()
    return partial(_call, function)


def _call(function: Callable[..., Any], first: Any, /, *others: Any, **keywords: Any) -> Any:
    if isinstance(first, Trial):
        first = TrialTuple(*[getattr(first, name) for name in TrialTuple._fields])
    try:
        result = function(first, *others, **keywords)
    except NumbaError as error:
        if "pyobject" in str(error) and isinstance(first, Iterable):
            raise CannotCompile(
                f"compiled code cannot take this {type(first).__name__}: give it a tuple of arrays"
            ) from error
        lines = re.sub(r"\x1b\[\d*m", "", str(error)).partition("During:")[0].splitlines()
        cause = " ".join(" ".join(line for line in lines if not line.startswith("Failed in")).split())
        raise CannotCompile(f"numba cannot compile it ({cause[:200]} ...): change it, or remove njit") from error
    if type(result) is PopulationTuple:
        return Population(**result._asdict())
    return Trial(**result._asdict()) if type(result) is TrialTuple else result


class _Pausing(event.Listener):
    """Compiling counts neither towards a timeout nor as a replicate's time. numba compiles one thing at a time."""

    def __init__(self) -> None:
        self._depth, self._pause = 0, ExitStack()

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._pause.enter_context(paused())

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._pause.close()


@cache
def _prepare_numba() -> None:
    event.register("numba:compile", _Pausing())
    overload(Population, strict=False)(lambda *arguments, **keywords: _population)
    overload(Trial, strict=False)(lambda *arguments, **keywords: _trial)


# fmt: off
def _population(
    outcomes: Any, covariates: Any = None, names: Any = None, observed: Any = None, covariates_observed: Any = None,
    strata: Any = None, clusters: Any = None, propensities: Any = None, means: Any = None, events: Any = None,
    competing: Any = None,
) -> PopulationTuple:
    return PopulationTuple(
        outcomes, covariates, names, observed, covariates_observed, strata, clusters, propensities, means, events,
        competing,
    )


def _trial(
    y: Any, z: Any, x: Any = None, names: Any = None, strata: Any = None, clusters: Any = None,
    propensities: Any = None, event: Any = None, competing: Any = None,
) -> TrialTuple:
    return TrialTuple(y, z, x, names, strata, clusters, propensities, event, competing)
