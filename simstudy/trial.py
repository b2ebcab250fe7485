"""A population before assignment, and the trial that is seen after it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.errors import InputError, listing, unknown

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, slots=True)
class Trial:
    """What an analyst sees.

    `y` is the outcome, NaN where missing; `z` is the arm, 0 for control; `x` has a row a unit and a column for each
    of `names`, NaN where missing. `strata` and `clusters` are integer codes. `sources` names the covariate behind
    each column, where a text covariate has become several. `propensities` are by unit and arm. `factors` has
    each unit's label, by factor. With `event`, `y` is a time, which is censored where `event` is False.

    A scenario that makes its own assignment returns one. It may give a DataFrame for `x`, any labels for `strata` and
    `clusters`, and each unit's probability of treatment for `propensities`.

    >>> Trial(y=[1.5, 2.0, 0.5], z=[0, 1, 0]).z
    array([0, 1, 0])
    """

    y: Array
    z: Array
    x: Array = None  # type: ignore[assignment]
    names: tuple[str, ...] = None  # type: ignore[assignment]
    strata: Array | None = None
    clusters: Array | None = None
    propensities: Array | None = None
    sources: tuple[str, ...] | None = None
    _: KW_ONLY
    factors: dict[str, Array] | None = None
    event: Array | None = None

    def __post_init__(self) -> None:
        self.y, self.z = np.asarray(self.y), np.asarray(self.z)
        if self.names is None or type(self.x) is not np.ndarray:
            self.x, self.names = _covariates(self.x, self.names, self.y.size)


@dataclass(eq=False, slots=True)
class Population:
    """The units that a scenario draws.

    outcomes: a row a unit and a column an arm, control first.
    covariates: a row a unit, NaN where missing. `names` names the columns; the default is x1, x2, ...
    observed: whether each outcome is seen, by unit or by unit and arm.
    covariates_observed: by unit, arm and covariate, where treatment affects what is seen.
    strata, clusters: a label for each unit.
    propensities: the probability of each arm, by unit and arm.
    means: the superpopulation's arm means. Without them, the truth is that of the units drawn.
    factors: by name, a label for each unit, for designs to balance. The units' rows are in their order of arrival.
    events: whether each outcome is an event's time, and not a censored one, by unit and arm.

    >>> Population(outcomes=[[0, 1], [2, 3]], covariates=[0.5, np.nan]).names
    ('x1',)
    """

    outcomes: Array
    covariates: Array = None  # type: ignore[assignment]
    _: KW_ONLY
    names: tuple[str, ...] = None  # type: ignore[assignment]
    observed: Array | None = None
    covariates_observed: Array | None = None
    strata: Array | None = None
    clusters: Array | None = None
    propensities: Array | None = None
    means: Array | None = None
    factors: dict[str, Array] | None = None
    events: Array | None = None

    if TYPE_CHECKING:
        # The fields' types are those after `__post_init__`, which accepts more.
        def __init__(
            self,
            outcomes: ArrayLike,
            covariates: ArrayLike | pd.DataFrame | None = None,
            *,
            names: Sequence[str] | None = None,
            observed: ArrayLike | None = None,
            covariates_observed: ArrayLike | None = None,
            strata: ArrayLike | None = None,
            clusters: ArrayLike | None = None,
            propensities: ArrayLike | None = None,
            means: ArrayLike | None = None,
            factors: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
            events: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        self.outcomes = np.asarray(self.outcomes, dtype=float)
        if self.outcomes.ndim != 2 or self.outcomes.shape[1] < 2:
            raise InputError(f"outcomes needs a row a unit and a column an arm, not shape {self.outcomes.shape}")
        n, arms = self.outcomes.shape
        self.covariates, self.names = _covariates(self.covariates, self.names, n)
        if self.observed is not None:
            self.observed = _shaped("observed", self.observed, bool, (n,), (n, arms))
        if self.covariates_observed is not None:
            shape = (n, arms, len(self.names))
            self.covariates_observed = _shaped("covariates_observed", self.covariates_observed, bool, shape)
        if self.strata is not None:
            self.strata = _codes("strata", self.strata, n)
        if self.clusters is not None:
            self.clusters = _codes("clusters", self.clusters, n)
        if self.propensities is not None:
            self.propensities = _shaped("propensities", self.propensities, float, (n, arms))
            if not (self.propensities.min() >= 0 and abs(self.propensities.sum(axis=1) - 1).max() < 1e-6):
                raise InputError("each unit's propensities must be non-negative and add up to 1")
        if self.means is not None:
            self.means = _shaped("means", self.means, float, (arms,))
        if self.factors is not None:
            self.factors = _factors(self.factors, n)
        if self.events is not None:
            self.events = _events(self.events, self.outcomes)

    @property
    def arms(self) -> int:
        return int(self.outcomes.shape[1])

    def __len__(self) -> int:
        return len(self.outcomes)


def column_numbers(names: Sequence[str], chosen: Sequence[str] | None, key: str) -> tuple[int, ...]:
    """The columns of the chosen covariates, in the order chosen; None chooses all. "sex" also chooses "sex=m"."""
    if chosen is None:
        return tuple(range(len(names)))
    columns = []
    for name in chosen:
        found = [at for at, column in enumerate(names) if column == name]
        found = found or [at for at, column in enumerate(names) if column.startswith(f"{name}=")]
        if not found:
            raise unknown(key, name, names)
        columns += found
    return tuple(dict.fromkeys(columns))


def _covariates(given: Any, names: Sequence[str] | None, n: int) -> tuple[Array, tuple[str, ...]]:
    if hasattr(given, "columns"):
        names = tuple(map(str, given.columns)) if names is None else names
        try:
            given = given.to_numpy(float, na_value=np.nan)
        except ValueError:
            text = listing(given.select_dtypes(exclude=["number", "bool"]).columns)
            raise InputError(f"covariates must be numbers: recode {text}, such as with pandas.get_dummies") from None
    x = np.empty((n, 0)) if given is None else np.asarray(given, dtype=float)
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or len(x) != n:
        raise InputError(f"covariates needs a row for each of the {n} units, not shape {x.shape}")
    if names is None:
        return x, _default_names(x.shape[1])
    names = (names,) if isinstance(names, str) else tuple(names)
    if not len(set(names)) == len(names) == x.shape[1]:
        raise InputError(f"names needs {x.shape[1]} different names, one for each column of covariates")
    return x, names


@cache
def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{column + 1}" for column in range(count))


def _shaped(field: str, values: ArrayLike, dtype: type | None, *shapes: tuple[int, ...]) -> Array:
    array: Array = np.asarray(values, dtype=dtype)
    if array.shape not in shapes:
        raise InputError(f"{field} needs shape {' or '.join(map(str, shapes))}, not {array.shape}")
    return array


def _factors(given: Any, n: int) -> dict[str, Array] | None:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise InputError('factors must map each name to a label for each unit, as {"site": sites} does')
    factors = {}
    for name, labels in given.items():
        values = _shaped(f"factor {name!r}", labels, None, (n,))
        if values.dtype.kind not in "biu" and (missing := _count_missing(labels, values)):
            raise InputError(f"factor {name!r} is missing for {missing} of {n} units: give those a level of their own")
        factors[str(name)] = values.astype(str) if values.dtype.hasobject else values
    return factors or None


def _count_missing(labels: ArrayLike, values: Array) -> int:
    """NumPy turns a NaN in a list of words into the word nan."""
    if isinstance(labels, np.ndarray) and values.dtype.kind in "SU":
        return 0
    from pandas import isna  # slow to import

    return int(isna(values if values.dtype.kind == "f" else np.asarray(labels, object)).sum())


def _events(given: ArrayLike, times: Array) -> Array:
    events = _shaped("events", given, None, times.shape, times.shape[:1])
    if events.dtype != bool and len(others := events[(events != 0) & (events != 1)]):
        raise InputError(f"events must be 1 or True, or 0 or False if censored, not {others.tolist()[0]!r}")
    if (times < 0).any():
        raise InputError(f"with events the outcomes are times, but one is {np.nanmin(times):g}: make them 0 or more")
    return np.broadcast_to(events.astype(bool).reshape(len(times), -1), times.shape)


def _codes(field: str, labels: ArrayLike, n: int) -> Array:
    return np.unique(_shaped(field, labels, None, (n,)), return_inverse=True)[1]
