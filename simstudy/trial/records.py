"""A population before assignment, and the trial that is seen after it."""

import copy
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array, level_codes, unmasked
from simstudy.errors import InputError, listing, unknown

if TYPE_CHECKING:
    import pandas as pd

# While a batched scenario runs, its records have a leading axis of replicates, and are checked once it is taken off.
drawing_batch = ContextVar("drawing_batch", default=False)


@dataclass(eq=False, slots=True)
class Trial:
    """The data that an analyst sees, with one arm and one outcome for each unit.

    In a study of a trial, an estimator that is a function of yours receives one. A scenario that makes its own
    assignment returns one, so that the built-in estimators apply to its data. Each parameter is also an attribute.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, visits)
        The outcomes, with NaN where missing. Outcomes by visit become `by_visit`, and `y` keeps the last visit's.
    z : array_like, shape (n,)
        The arms: 0 for control, and then 1, 2 and so on.
    x : array_like or pandas.DataFrame, shape (n, k), optional
        The covariates, as numbers, with NaN where missing. A single covariate may be a vector.
    names : sequence of str, optional
        The names of the columns of `x`. The default is a DataFrame's own, or else x1, x2 and so on.
    strata : array_like, shape (n,), optional
        Each unit's stratum. A scenario may give any labels, and an estimator receives integer codes.
    clusters : array_like, shape (n,), optional
        Each unit's cluster, in the same way.
    propensities : array_like, shape (n, arms), optional
        Each unit's known probability of each arm. With two arms, a scenario may give just the probability of treatment.
    sources : sequence of str, optional
        The covariate behind each column of `x`, where a categorical one has become several indicators.
    factors : mapping of str to array_like, optional
        For each factor that a design may balance, each unit's level.
    event : array_like of bool, shape (n,), optional
        If it is given, `y` is a time: that of the event where this is True, and a censored one where it is False.
    competing : array_like of bool, shape (n,), optional
        True where the time is not censored, but is that of another event, which rules out the one of interest.
    columns : mapping of str to array_like, optional
        Further values for each unit, by name, such as an exposure time. Only an estimator that asks for one reads it.
    by_visit : array_like, shape (n, visits), optional
        The outcomes at every visit, in order. `y` is one of its columns: that of the visit which is analysed.

    Examples
    --------
    >>> import simstudy
    >>> trial = simstudy.Trial(y=[1.5, 2.0, 0.5], z=[0, 1, 0], x=[61, 47, 55], names=["age"])
    >>> trial.y[trial.z == 0], trial.x.shape
    (array([1.5, 0.5]), (3, 1))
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
    competing: Array | None = None
    columns: dict[str, Array] | None = None
    by_visit: Array | None = None

    def __post_init__(self) -> None:
        self.y, self.z = np.asarray(unmasked(self.y)), np.asarray(self.z)
        if self.y.ndim > 1 and self.y.shape[:-1] == self.z.shape and self.y.size:
            self.y, self.by_visit = self.y[..., -1], self.y
        if (self.names is None or type(self.x) is not np.ndarray) and not drawing_batch.get():
            self.x, self.names = _covariates(self.x, self.names, self.y.size)


@dataclass(eq=False, slots=True)
class Population:
    """The units of a trial before assignment, with their potential outcomes under every arm.

    A scenario that returns one makes its study a trial: the study's design assigns the units, and the estimators see
    the resulting `Trial`. Every replicate must give the same fields. Each parameter is also an attribute.

    Parameters
    ----------
    outcomes : array_like, shape (n, arms) or (n, arms, visits)
        The potential outcomes, with a column for each arm and the control first. They must be finite, so mark the
        missing ones with `observed`. Repeated measures have a third axis, for the visits in order.
    covariates : array_like or pandas.DataFrame, shape (n, k), optional
        The baseline covariates, as numbers, with NaN where missing. A single covariate may be a vector.
    names : sequence of str, optional
        The names of the covariates. The default is a DataFrame's own, or else x1, x2 and so on.
    observed : array_like of bool, shape (n,) or (n, arms), optional
        Whether each outcome would be observed. By default all are. With visits, it has the shape of `outcomes`.
    covariates_observed : array_like of bool, shape (n, arms, k), optional
        Whether each covariate would be observed under each arm, where treatment affects that.
    strata : array_like, shape (n,), optional
        A label for each unit's stratum. Without it, the joint levels of any `factors` are the strata.
    clusters : array_like, shape (n,), optional
        A label for each unit's cluster.
    propensities : array_like, shape (n, arms), optional
        Each unit's probability of each arm, which the designs `Bernoulli` and `Stratified` follow.
    means : array_like, shape (arms,) or (arms, visits), optional
        The superpopulation's mean outcome under each arm, from which the true effects follow. Without it, and in a
        study with `population="fixed"`, the truth is that of the units drawn.
    factors : mapping of str to array_like, or pandas.DataFrame, optional
        For each factor that a design may balance, each unit's level. The units arrive in the order of their rows.
    events : array_like of bool, shape (n,) or (n, arms), optional
        If it is given, the outcomes are times: those of events where this is True, and censored ones where it is False.
        The study's `truth` then gives the true effects.
    competing : array_like of bool, shape (n,) or (n, arms), optional
        True where the time is not censored, but is that of another event, which rules out the one of interest.
    columns : mapping of str to array_like, or pandas.DataFrame, optional
        Further values for each unit, by name, such as an exposure time. They reach the estimators as `Trial.columns`.

    Attributes
    ----------
    arms : int
        The number of arms. `len(population)` is the number of units.

    Examples
    --------
    >>> import numpy as np
    >>> import simstudy
    >>> def scenario(rng, n, effect=0.3):
    ...     age = rng.normal(size=n)
    ...     control = age + rng.normal(size=n)
    ...     outcomes = np.column_stack([control, control + effect])
    ...     return simstudy.Population(outcomes, age, names=["age"], means=(0, effect))
    >>> population = scenario(np.random.default_rng(1), 100)
    >>> len(population), population.arms
    (100, 2)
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
    competing: Array | None = None
    columns: dict[str, Array] | None = None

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
            competing: ArrayLike | None = None,
            columns: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        self.outcomes = np.asarray(unmasked(self.outcomes), dtype=float)
        if drawing_batch.get():
            return
        if self.outcomes.ndim not in (2, 3) or self.outcomes.shape[1] < 2 or 0 in self.outcomes.shape[2:]:
            raise InputError(
                "outcomes needs a row a unit and a column an arm, and any visits on a third axis, not shape "
                f"{self.outcomes.shape}"
            )
        n, arms, *visits = self.outcomes.shape
        if visits and self.events is not None:
            raise InputError("event times have no visits: give outcomes the shape (n, arms), or leave out events")
        self.covariates, self.names = _covariates(self.covariates, self.names, n)
        if self.observed is not None:
            self.observed = _marks(
                "observed", self.observed, self.outcomes.shape if visits else (n,), self.outcomes.shape
            )
        if self.covariates_observed is not None:
            shape = (n, arms, len(self.names))
            self.covariates_observed = _marks("covariates_observed", self.covariates_observed, shape)
        if self.strata is not None:
            self.strata = _codes("strata", self.strata, n)
        if self.clusters is not None:
            self.clusters = _codes("clusters", self.clusters, n)
        if self.propensities is not None:
            self.propensities = _shaped("propensities", self.propensities, float, (n, arms))
            if not (self.propensities.min() >= 0 and abs(self.propensities.sum(axis=1) - 1).max() < 1e-6):
                raise InputError("each unit's propensities must be non-negative and add up to 1")
        if self.means is not None:
            self.means = _shaped("means", self.means, float, (arms, *visits))
        if self.factors is not None:
            self.factors = _factors(self.factors, n)
        if self.columns is not None:
            self.columns = _further_columns(self.columns, n)
        if self.events is not None:
            self.events = _events("events", self.events, self.outcomes)
        if self.competing is not None:
            self.competing = _events("competing", self.competing, self.outcomes)
            if self.events is None or (self.events & self.competing).any():
                raise InputError("competing marks the times that end in another event: give events too, False at those")

    @property
    def arms(self) -> int:
        return int(self.outcomes.shape[2 if drawing_batch.get() else 1])

    def __len__(self) -> int:
        return len(self.outcomes)


Record = TypeVar("Record", Trial, Population)


def detached(record: Record) -> Record:
    """A copy that shares no array with it. It is made for every replicate, so it repeats no check."""
    if type(record) not in (Trial, Population):
        return copy.deepcopy(record)
    result = object.__new__(type(record))
    for name in record.__slots__:
        value = getattr(record, name)
        if type(value) is np.ndarray:
            value = value.copy("K")
        elif value is not None and name != "names":
            value = copy.deepcopy(value)
        setattr(result, name, value)
    return result


def visit_of(trial: Trial) -> int:
    """The visit whose outcomes are the trial's `y`, counted from 0."""
    by_visit, y = np.asarray(unmasked(trial.by_visit), float), np.asarray(trial.y, float)
    for visit in reversed(range(by_visit.shape[1] if by_visit.ndim == 2 else 0)):
        if np.array_equal(by_visit[:, visit], y, equal_nan=True):
            return visit
    raise InputError("a Trial's y must be a column of its by_visit: give y a column for each visit, or by_visit=None")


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
    x = np.empty((n, 0)) if given is None else np.asarray(unmasked(given), dtype=float)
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
        raise InputError(f"{field} needs shape {' or '.join(map(str, dict.fromkeys(shapes)))}, not {array.shape}")
    return array


def _marks(field: str, values: ArrayLike, *shapes: tuple[int, ...]) -> Array:
    """As a bool, any probability but 0 would be True."""
    marks = _shaped(field, values, None, *shapes)
    if marks.dtype != bool and len(others := marks[(marks != 0) & (marks != 1)]):
        raise InputError(f"{field} must be True or False, not {others.tolist()[0]!r}: draw it, as in rng.random(n) < p")
    return marks.astype(bool, copy=False)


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


def _further_columns(given: Any, n: int) -> dict[str, Array] | None:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise InputError('columns must map each name to a value for each unit, as {"exposure": years} does')
    return {
        str(name): _shaped(f"column {name!r}", unmasked(values), None, (n,)) for name, values in given.items()
    } or None


def _count_missing(labels: ArrayLike, values: Array) -> int:
    """NumPy turns a NaN in a list of words into the word nan."""
    if isinstance(labels, np.ndarray) and values.dtype.kind in "SU":
        return 0
    from pandas import isna  # slow to import

    return int(isna(values if values.dtype.kind == "f" else np.asarray(labels, object)).sum())


def _events(field: str, given: ArrayLike, times: Array) -> Array:
    events = _shaped(field, given, None, times.shape, times.shape[:1])
    if events.dtype != bool and len(others := events[(events != 0) & (events != 1)]):
        raise InputError(f"{field} must be 1 or True, or 0 or False if censored, not {others.tolist()[0]!r}")
    if (times < 0).any():
        raise InputError(f"with events the outcomes are times, but one is {np.nanmin(times):g}: make them 0 or more")
    return np.broadcast_to(events.astype(bool).reshape(len(times), -1), times.shape)


def _codes(field: str, labels: ArrayLike, n: int) -> Array:
    codes = level_codes(_shaped(field, labels, None, (n,)))
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
