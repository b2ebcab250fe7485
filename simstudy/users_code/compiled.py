"""Lets a function that the user has compiled with numba take a Trial, or return a Population or a Trial."""

from collections import namedtuple
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

from simstudy.steps import paused
from simstudy.trial.records import Population, Trial

# What compiled code has in place of the records. It cannot hold their mappings.
TrialTuple = namedtuple("TrialTuple", "y z x names strata clusters propensities event competing")
PopulationTuple = namedtuple(
    "PopulationTuple",
    "outcomes covariates names observed covariates_observed strata clusters propensities means events competing",
)


def is_compiled(function: object) -> bool:
    function = function.func if isinstance(function, partial) else function
    return type(function).__module__.startswith("numba.") and hasattr(function, "py_func")


def for_study(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function itself, unless it is compiled."""
    if not is_compiled(function):
        return function
    _prepare_numba()
    return partial(_call, function)


def _call(function: Callable[..., Any], first: Any, /, *others: Any, **keywords: Any) -> Any:
    if isinstance(first, Trial):
        first = TrialTuple(*[getattr(first, name) for name in TrialTuple._fields])
    result = function(first, *others, **keywords)
    if type(result) is PopulationTuple:
        return Population(**result._asdict())
    return Trial(**result._asdict()) if type(result) is TrialTuple else result


@cache
def _prepare_numba() -> None:
    from numba.core import event
    from numba.extending import overload

    class Pausing(event.Listener):
        """Compiling counts neither towards a timeout nor as the time of a replicate."""

        def __init__(self) -> None:
            self._pauses: list[ExitStack] = []

        def on_start(self, _: object) -> None:
            self._pauses.append(stack := ExitStack())
            if len(self._pauses) == 1:
                stack.enter_context(paused())

        def on_end(self, _: object) -> None:
            self._pauses.pop().close()

    event.register("numba:compile", Pausing())

    def population(  # type: ignore[no-untyped-def]
        outcomes, covariates=None, names=None, observed=None, covariates_observed=None, strata=None, clusters=None,
        propensities=None, means=None, events=None, competing=None,
    ):  # fmt: skip
        return PopulationTuple(
            outcomes, covariates, names, observed, covariates_observed, strata, clusters, propensities, means, events,
            competing,
        )  # fmt: skip

    def trial(  # type: ignore[no-untyped-def]
        y, z, x=None, names=None, strata=None, clusters=None, propensities=None, event=None, competing=None
    ):
        return TrialTuple(y, z, x, names, strata, clusters, propensities, event, competing)

    for record, build in ((Population, population), (Trial, trial)):
        overload(record, strict=False)(partial(lambda build, *_, **__: build, build))
