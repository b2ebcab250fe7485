"""The result of a model's fit."""

import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from simstudy.arrays import Array
from simstudy.errors import AnalysisWarning, InputError, check_probability, listing, unknown
from simstudy.estimators.models import Fit
from simstudy.estimators.poisson_limits import limits, runaway_part
from simstudy.fit_statuses import used_fits
from simstudy.models.identification import NEGLIGIBLE, kept_columns, null_space, runs_away
from simstudy.models.sample import Sample
from simstudy.models.variables import Variables, as_numbers, for_each_unit
from simstudy.models.variances import Covariance
from simstudy.status import Status, flag, status_words

MEANINGS = {
    Status.UNDEFINED: "no row is complete, so it has no estimate",
    Status.NO_CONVERGENCE: "it did not converge, so it has no estimate",
    Status.SEPARATION: "its likelihood has no finite maximum, so the coefficients that run away have no estimate",
    Status.NO_SE: "it has too few rows or clusters to give every coefficient a standard error",
    Status.LEVERAGE_ONE: "some rows are fitted exactly, and are left out of its variance",
}


class ModelFit:
    """A fitted model, as `models.ols`, `models.glm` and `models.cox` return it.

    `fit["z"]`, or `fit[1]` by position, is one coefficient as the mapping that an estimator returns: its `estimate`,
    its `se` and, for a t interval, its `df`. The name of a term with several columns gives them all, and so
    does a list of names or positions. If the data have leading axes, every attribute has them too.

    A coefficient is NaN if its column is aliased with earlier ones, if it runs away under separation, or if the fit
    did not converge. In a study, a replicate gets the status of each fit whose numbers its estimator uses. Elsewhere,
    such a fit gives an `AnalysisWarning`.

    Attributes
    ----------
    names : tuple of str
        The names of the coefficients. Those of an array's columns are x0, x1 and so on.
    estimate : ndarray, shape (k,)
        The coefficients.
    se : ndarray, shape (k,)
        Their standard errors.
    p_value : ndarray, shape (k,)
        The two-sided p-values of Wald's tests that they are 0.
    covariance : ndarray, shape (k, k)
        The covariance matrix of the coefficients.
    df : ndarray, shape (k,)
        The degrees of freedom of each interval, which are infinite for a normal one.
    n : int
        The number of rows that were used.
    status : str
        "ok", or the statuses that apply, such as "separation". To read it is not to use the fit.

    Examples
    --------
    >>> from simstudy import models
    >>> fit = models.ols("y ~ z", {"y": [1, 2, 3, 10, 0, 1, 2, 5], "z": [1, 1, 1, 1, 0, 0, 0, 0]}, variance="hc2")
    >>> {name: round(value, 2) for name, value in fit["z"].items()}
    {'estimate': 2.0, 'se': 2.31, 'df': 6.0}
    """

    def __init__(
        self,
        sample: Sample,
        fit: Fit,
        covariance: Covariance,
        mean: Callable[[Array], Array] | None = None,
        counts: Array | None = None,
    ) -> None:
        """`mean` is the inverse of the link, and `counts` are the outcomes of a Poisson model."""
        self._sample, self._fit, self._mean, self._counts = sample, fit, mean, counts
        self._estimate, self._covariance, self._df = fit.coefficients, covariance.matrix, covariance.df
        self._flags = fit.status | covariance.status
        # By data set and coefficient. There are none if all is well, which is the usual case and must be quick.
        self._statuses: Array | None = None
        if any(self._flags.tolist()) or min(fit.ranks.tolist()) < len(self.names) or covariance.lacking is not None:
            self._warn(self._withhold(False if covariance.lacking is None else covariance.lacking))

    def _withhold(self, lacks_se: Array | bool) -> Array:
        """Makes NaN what has no meaning, and returns each coefficient's status."""
        fit = self._fit
        self._flags = np.where(fit.terms.segments.sizes > 0, self._flags, int(Status.UNDEFINED))
        flags = self._flags[:, None]
        lacking = ~kept_columns(fit) | (flags & int(Status.NO_CONVERGENCE) > 0)
        if (flags & int(Status.SEPARATION)).any():
            lacking |= runs_away(fit)
        is_aliased = (self._null_space != 0).any(axis=1) & (flags != int(Status.UNDEFINED))
        self._statuses = flags | flag(is_aliased, Status.NOT_IDENTIFIED) | flag(lacks_se & ~lacking, Status.NO_SE)
        self._estimate = np.where(lacking, np.nan, self._estimate)
        lacking |= self._statuses & int(Status.NO_SE) > 0
        self._covariance = np.where(lacking[:, None] | lacking[:, :, None], np.nan, self._covariance)
        return self._statuses

    def _warn(self, statuses: Array) -> None:
        if used_fits.get() is not None:
            return
        for status in (status for status in MEANINGS if (statuses & int(status)).any()):
            where = " in some data sets" if self._sample.shape else ""
            text = f"the model has the status {status_words([status])[0]}{where}: {MEANINGS[status]}"
            return warnings.warn(text, AnalysisWarning, stacklevel=4)

    @cached_property
    def _null_space(self) -> Array:
        return null_space(self._fit)

    def _used(self, columns: Any = slice(None)) -> None:
        """Tells the study, if there is one."""
        if self._statuses is not None:
            self._report(np.bitwise_or.reduce(self._statuses[:, columns].reshape(len(self._flags), -1), axis=1))

    def _report(self, flags: Array) -> None:
        if (reported := used_fits.get()) is not None and flags.any():
            reported.append(flags.reshape(self._sample.shape))

    def _shaped(self, values: Array) -> Any:
        """From a first axis of data sets to the leading axes that the data had."""
        return values.reshape(*self._sample.shape, *values.shape[1:]) if self._sample.shape else values[0]

    @property
    def names(self) -> tuple[str, ...]:
        return self._sample.matrix.names

    @property
    def estimate(self) -> Array:
        self._used()
        return self._shaped(self._estimate).copy()

    @property
    def se(self) -> Array:
        self._used()
        return np.sqrt(self._shaped(self._covariance.diagonal(axis1=1, axis2=2)))

    @property
    def covariance(self) -> Array:
        self._used()
        return self._shaped(self._covariance).copy()

    @property
    def df(self) -> Array:
        df = np.inf if self._df is None else self._df.reshape(len(self._flags), -1)
        return self._shaped(np.broadcast_to(df, self._estimate.shape).astype(float))

    @property
    def p_value(self) -> Array:
        with np.errstate(all="ignore"):
            return 2 * stdtr(self.df, -abs(self.estimate) / self.se)

    @property
    def n(self) -> Any:
        return self._shaped(self._fit.terms.segments.sizes.copy())

    @property
    def status(self) -> Any:
        flags = self._flags if self._statuses is None else np.bitwise_or.reduce(self._statuses, axis=1)
        return self._shaped(np.array(status_words(flags), object))

    def __getitem__(self, key: str | int | list[str] | list[int]) -> dict[str, Any]:
        column = self._column(key)
        self._used(column)
        values = {"estimate": self._estimate[:, column], "se": np.sqrt(self._covariance[:, column, column])}
        if (df := self._df) is not None:
            values["df"] = (
                df[:, column] if df.ndim == 2 else df if type(column) is int else df[:, None].repeat(len(column), 1)
            )
        if type(column) is int and not self._sample.shape:
            return {name: float(each[0]) for name, each in values.items()}
        return {name: self._shaped(each.astype(float)) for name, each in values.items()}

    def _column(self, key: object) -> Any:
        """A position, or a list of them."""
        if isinstance(key, list | tuple):
            return [column for each in key for column in np.atleast_1d(self._column(each)).tolist()]
        if isinstance(key, int | Integral):
            if not -len(self.names) <= int(key) < len(self.names):
                raise IndexError(f"there is no coefficient {key}, only {listing(self.names)}")
            return int(key)
        if key in self.names:
            return self.names.index(key)
        if not (columns := self._sample.matrix.terms.get(str(key))):
            raise unknown("coefficient", key, self.names)
        return columns[0] if len(columns) == 1 else list(columns)

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Wald's confidence intervals for the coefficients.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        tuple of ndarray
            The lower limits and the upper limits.
        """
        check_probability("level", level)
        half_width = stdtrit(self.df, (1 + level) / 2) * self.se
        return self.estimate - half_width, self.estimate + half_width

    def predict(self, data: Any = None, /, *, link: bool = False, offset: Any = None, **values: Any) -> Array:
        """The predicted mean of each unit. For Cox's model, it is the hazard ratio to a unit whose columns are all 0.

        A unit that lacks only its outcome has a prediction too. Under separation, risks and mean counts are their
        limits, and a mean count that has reached none is NaN. A linear predictor or a hazard ratio that runs away is
        that at which the iteration stopped.

        Parameters
        ----------
        data : dict, pandas.DataFrame, Trial or array_like, optional
            New data, in the form of those that were fitted. The default is those that were fitted.
        link : bool, default False
            Whether to give the linear predictor instead.
        offset : array_like, optional
            The offset of the new data, if the model was given one as an array.
        **values
            Values that take the place of some variables, as `z=1` does for every unit under treatment.

        Returns
        -------
        ndarray
            A prediction for each unit, with NaN where a covariate is missing.
        """
        sample, count = self._sample, len(self._flags)
        matrix = sample.matrix if data is None and not values else sample.columns.for_new_data(data, values)
        units = matrix.x.shape[1:]
        shape = (*sample.shape, units[-1]) if sample.shape else units
        x = np.broadcast_to(np.moveaxis(matrix.x, 0, -1), (*shape, len(self.names))).reshape(count, -1, len(self.names))
        has_failed = self._flags & int(Status.NO_CONVERGENCE | Status.UNDEFINED) > 0
        coefficients = np.where(has_failed[:, None], np.nan, self._fit.coefficients)
        predictor = (x @ coefficients[..., None]).reshape(shape)
        for each in (matrix.offset, self._offset(data, offset, values)):
            predictor = predictor if each is None else predictor + for_each_unit(each, shape, "offset")
        if self._statuses is not None:
            null = self._null_space.swapaxes(1, 2)
            is_outside = (abs(x @ null) > NEGLIGIBLE * (abs(x) @ abs(null))).any(axis=(1, 2))
            of_estimates = self._flags & ~int(Status.LEVERAGE_ONE | Status.NO_SE)
            self._report(of_estimates | flag(is_outside, Status.NOT_IDENTIFIED))
            if is_outside.any() and used_fits.get() is None:
                text = "some predictions depend on which aliased columns were dropped: leave those out of the model"
                warnings.warn(text, AnalysisWarning, stacklevel=2)
        if link or self._mean is None:
            return predictor
        if self._counts is None or not (self._flags & int(Status.SEPARATION)).any():
            return self._mean(predictor)
        with np.errstate(over="ignore"):
            return limits(self._mean(predictor), (x @ runaway_part(self._fit, self._counts)[..., None]).reshape(shape))

    def _offset(self, data: Any, offset: Any, values: dict[str, Any]) -> Array | None:
        """The one that is not in the formula."""
        fitted = self._sample.offset
        if offset is None and data is not None and fitted is not None and not isinstance(fitted, str):
            raise InputError("the model has an offset: give that of the new data as offset=")
        if isinstance(offset := fitted if offset is None else offset, str):
            offset = Variables(self._sample.data if data is None else data, values)[offset]
        return None if offset is None else as_numbers(offset, "offset")

    def __repr__(self) -> str:
        if self._sample.shape:
            return f"<ModelFit of {listing(self.names)} to data sets of shape {self._sample.shape}>"
        width = max(map(len, self.names))
        header = " " * width + "".join(f"{name:>12}" for name in ("estimate", "se", "lower", "upper", "p_value"))
        table = zip(self.names, np.transpose([self.estimate, self.se, *self.interval(), self.p_value]))
        rows = [name.ljust(width) + "".join(f"{value:12.4g}" for value in row) for name, row in table]
        return "\n".join([header, *rows, f"n = {self.n}, status: {self.status}"])
