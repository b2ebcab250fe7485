"""The statistics that published numbers and claims are written in. Each gives the columns of a jackknife."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import Array, as_list
from simstudy.errors import InputError, check_choice
from simstudy.reproduction.cells import Cell, Cells, NotStored
from simstudy.reproduction.expressions import evaluated
from simstudy.reproduction.jackknife import Jackknife
from simstudy.results import failure_rates
from simstudy.results.format import P_VALUE, stored_config
from simstudy.results.hypothesis import Hypothesis, are_built_in
from simstudy.results.own_measures import LEFT_OUT
from simstudy.results.sample import Sample, Terms
from simstudy.theory.fixed_population import Limits

OLD_THEORY = "The stored run lacks the theory that this needs: run `simstudy reproduce`."
UNDEFINED = "The expression is undefined or infinite in our run, as after a division by 0."
NAMES = (
    *("estimate", "bias", "var", "sd", "rmse", "iqr", "model_se", "se", "width", "coverage", "power"),
    *("mean", "with_se", "failed", "p_value", "theory"),
    *("median", "median_bias", "relative_bias", "mse", "model_se_error", "bias_eliminated_coverage"),
)
# The variable that a statistic needs, and its name in a sentence.
NEEDS = {
    **dict.fromkeys(("estimate", "var", "sd", "iqr"), (("estimate", "estimate"),)),
    **dict.fromkeys(
        ("bias", "median_bias", "relative_bias", "mse", "rmse"), (("estimate", "estimate"), ("truth", "true value"))
    ),
    **dict.fromkeys(("se", "model_se", "model_se_error"), (("se", "SE"),)),
    **dict.fromkeys(("power", "p_value"), (("lower", "interval or p-value"),)),
    "width": (("lower", "interval"),),
    **dict.fromkeys(("coverage", "bias_eliminated_coverage"), (("lower", "interval"), ("truth", "true value"))),
}


class Statistics:
    """The names that an expression may use, at one condition.

    Each statistic takes an estimator's label, by default the row's, and keywords for other values of any
    dimension. `among` keeps the replicates in which those estimators all gave an estimate; `max_se` leaves out
    larger SEs, with their intervals; `minus` takes another estimator's estimate from each one, in place of the truth.

    `theory` may be the reason why the run lacks it. `definitions` name parts of expressions. `hypothesis` is the
    stored one by default.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        theory: xr.Dataset | str | None,
        definitions: Mapping[str, object] | None = None,
        hypothesis: Hypothesis | None = None,
    ) -> None:
        self.cells, self.asymptotics, self.definitions = Cells(ds), theory, definitions or {}
        self._attrs, self._hypothesis = ds.attrs, hypothesis or Hypothesis.stored(ds.attrs)
        self._fallbacks, self._jackknife = failure_rates.fallbacks(ds), Jackknife(self.cells.reps)
        estimators = self.cells.dims["estimator"]
        self._is_built_in = dict(zip(estimators, are_built_in(ds.attrs, estimators)))
        self.further_functions: dict[str, Callable[..., Any]] = {}
        # The state of an evaluation.
        self._where: dict[str, Any] = {}
        self._read: list[Cell] = []
        self._every_proportion: float | None = None
        self._read_since_asked: dict[str, Cell] = {}

    def settings(self, where: dict[str, Any]) -> dict[str, Any]:
        """What an expression may name at that condition."""
        return self.cells.pinned | where

    def evaluate(self, expression: str, where: dict[str, Any]) -> Array:
        """Raises `NotStored`, with the cause, if the run gives it no value."""
        causes: list[str] = []

        def noting_cause(name: str, /, *arguments: Any, **keywords: Any) -> Array:
            values = getattr(self, name)(*arguments, **keywords)
            if np.isnan(values[:, 0]).any():
                causes.append(self._why_undefined(name))
            return values

        values = self.computed(expression, where, **{name: partial(noting_cause, name) for name in NAMES})
        if not np.isfinite(np.atleast_2d(values)[:, 0]).all():
            raise NotStored(next(iter(causes), UNDEFINED))
        return values

    def computed(self, expression: str, where: dict[str, Any], **replaced: Callable[..., Any]) -> Array:
        """It may be NaN. The `replaced` functions take the place of those with their names."""
        self._where, self._read = where, []
        functions = {name: getattr(self, name) for name in NAMES} | self.further_functions | replaced
        return evaluated(expression, functions, self.settings(where), self.definitions)

    def ends(self, expression: str, where: dict[str, Any]) -> list[float]:
        """For a proportion in any units, its values at 0 and at 1, such as 0 and 100. Other expressions have none."""
        try:
            values = []
            for proportion in (0.0, 0.5, 1.0):
                self._every_proportion = proportion
                values.append(float(np.atleast_2d(self.computed(expression, where))[:, 0].mean()))
        finally:
            self._every_proportion = None
        first, middle, last = values
        return (
            [first, last]
            if np.isfinite(values).all() and first != last and np.isclose(2 * middle, first + last)
            else []
        )

    def reps_read(self) -> int:
        """The replicates behind the last expression: fewer than the run's, if its condition stopped early."""
        return min((int(cell.ran.sum(axis=1).max()) for cell in self._read), default=self.cells.reps)

    def failure_notes(self) -> str:
        """What to say of the estimators that have been used since it was last asked, if they often failed."""
        cells, self._read_since_asked = self._read_since_asked.values(), {}
        sentences: dict[str, None] = {}
        for cell in cells:
            counts = failure_rates.counted(cell.variables)
            if words := failure_rates.in_words(counts):
                sentences[f"{cell.estimator} {' and '.join(words)} of replicates."] = None
            if fallback := failure_rates.fallback_sentence(counts, self._fallbacks.get(cell.estimator)):
                sentences[fallback] = None
        return " ".join(sentences)

    def estimate(self, estimator: str | None = None, **where: Any) -> Array:
        sample = self._sample(estimator, where)
        return self._mean(sample.terms(sample.variables["estimate"], sample.used))

    def bias(self, estimator: str | None = None, **where: Any) -> Array:
        return self._compared(estimator, where).errors.mean

    def median_bias(self, estimator: str | None = None, **where: Any) -> Array:
        return self._compared(estimator, where).errors.median

    def relative_bias(self, estimator: str | None = None, **where: Any) -> Array:
        return (sample := self._compared(estimator, where)).errors.mean / sample.mean_truth

    def mse(self, estimator: str | None = None, **where: Any) -> Array:
        return self._compared(estimator, where).squared_errors.mean

    def var(self, estimator: str | None = None, **where: Any) -> Array:
        return self._compared(estimator, where).deviations.variance

    def sd(self, estimator: str | None = None, **where: Any) -> Array:
        return self._compared(estimator, where).deviations.sd

    def rmse(self, estimator: str | None = None, **where: Any) -> Array:
        return self._compared(estimator, where).squared_errors.root_mean

    def iqr(self, estimator: str | None = None, **where: Any) -> Array:
        deviations = self._compared(estimator, where).deviations
        if not deviations.counted.any(axis=1).all():
            return deviations.mean  # NaN, without the warning of a percentile
        quantile = np.percentile if deviations.counted.all() else np.nanpercentile
        values = np.where(deviations.counted, deviations.values, np.nan)
        quartiles = (quantile(values[:, kept], [25, 75], axis=1) for kept in self._jackknife.kept())
        return np.column_stack([np.ptp(each, axis=0) for each in quartiles])

    def se(self, estimator: str | None = None, **where: Any) -> Array:
        """The mean estimated SE."""
        return self._sample(estimator, where).ses.mean

    def model_se(self, estimator: str | None = None, **where: Any) -> Array:
        return self._sample(estimator, where).variances.root_mean

    def model_se_error(self, estimator: str | None = None, **where: Any) -> Array:
        return 100 * (self._sample(estimator, where).se_ratio - 1)

    def width(self, estimator: str | None = None, **where: Any) -> Array:
        return self._sample(estimator, where).widths.mean

    def coverage(self, estimator: str | None = None, of: float | None = None, **where: Any) -> Array:
        """Of the truth, or `of` another value."""
        sample = self._sample(estimator, where)
        return self._proportion(sample.covering(sample.variables["truth"] if of is None else of))

    def bias_eliminated_coverage(self, estimator: str | None = None, **where: Any) -> Array:
        return self._proportion(self._sample(estimator, where).covering_mean)

    def power(self, estimator: str | None = None, alpha: float | None = None, **where: Any) -> Array:
        """Of the study's hypothesis, at its own `alpha` by default."""
        sample, hypothesis = self._sample(estimator, where), self._hypothesis
        is_built_in = self._is_built_in[self._read[-1].estimator]
        if alpha is not None and alpha != hypothesis.size:
            hypothesis = dataclasses.replace(hypothesis, alpha=alpha)
            if hypothesis.is_tested_by_interval(sample.variables, is_built_in).any():
                raise NotStored("alpha applies only to p-values, and this test is by the interval: set its level.")
        sample.rejections = partial(hypothesis.rejections, is_built_in=is_built_in)
        return self._proportion(sample.rejected)

    def mean(self, variable: str, estimator: str | None = None, **where: Any) -> Array:
        """Of any variable, such as an extra one."""
        check_choice("variable", variable, self.cells.variables)
        sample = self._sample(estimator, where)
        return self._mean(sample.terms(sample.variables[variable], np.isfinite(sample.variables[variable])))

    def median(self, variable: str = "estimate", estimator: str | None = None, **where: Any) -> Array:
        """Of any variable. An infinite value has its place in the order."""
        check_choice("variable", variable, self.cells.variables)
        sample = self._sample(estimator, where)
        return sample.terms(sample.variables[variable], ~np.isnan(sample.variables[variable])).median

    def own(self, columns: xr.DataArray, estimator: str | None = None, **where: Any) -> Array:
        """A measure of the user's, from its jackknife's `columns`."""
        self._sample(estimator, where)
        cell, chosen = self._read[-1], self._chosen(estimator, where)
        chosen |= {"estimator": cell.estimator, "estimand": cell.estimand}
        at = {dim: chosen.get(dim, values[0]) for dim, values in self.cells.dims.items() if dim in columns.dims}
        return np.atleast_2d(columns.sel(at).transpose(..., LEFT_OUT).values)

    def with_se(self, estimator: str | None = None, **where: Any) -> Array:
        """The number of replicates that have an SE."""
        return self._sample(estimator, where).ses.count[:, :1]

    def failed(self, estimator: str | None = None, **where: Any) -> Array:
        """The proportion of replicates with no result."""
        sample = self._sample(estimator, where)
        is_kept = np.isfinite(sample.variables["status"])  # `among` blanks the others
        return self._proportion(sample.terms(~sample.used, self._read[-1].ran & is_kept))

    def p_value(self, estimator: str | None = None, **where: Any) -> Array:
        """The estimator's own, or else that of the study's hypothesis, on the t distribution of its interval."""
        from scipy.special import stdtr, stdtridf

        sample, hypothesis = self._sample(estimator, where), self._hypothesis
        label, p_values = self._read[-1].estimator, sample.variables.get(P_VALUE, np.array(np.nan))
        if np.isnan(p_values).all():
            level = stored_config(self._attrs).get("estimators", {}).get(label, {}).get("level", 0.95)
            estimate, se, upper = (sample.variables[name] for name in ("estimate", "se", "upper"))
            dof, t = stdtridf((1 + level) / 2, (upper - estimate) / se), (estimate - hypothesis.margin) / se
            p_values = stdtr(dof, -hypothesis.side * t) if hypothesis.side else 2 * stdtr(dof, -abs(t))
        elif self._is_built_in[label] and not hypothesis.is_usual:
            raise NotStored(f"The p-value of {label} is two-sided and for no effect, unlike the study's hypothesis.")
        return sample.terms(p_values, np.isfinite(p_values)).mean

    def theory(self, name: str = "asymptotic_sd", estimator: str | None = None, **where: Any) -> Array:
        """A variable of `simstudy.theory.limits`."""
        if self.asymptotics is None:
            raise InputError("it needs the study's theory: set theory: true in its config")
        if isinstance(self.asymptotics, str):
            raise NotStored(self.asymptotics)
        if name in Limits._fields and name not in self.asymptotics:
            raise NotStored(OLD_THEORY)
        check_choice("theory variable", name, list(self.asymptotics.data_vars))
        chosen = self._chosen(estimator, where, "pattern")
        self.cells.check(chosen)
        variable = self.asymptotics[name]
        return variable.sel({dim: chosen[str(dim)] for dim in variable.dims if dim in chosen}).values.reshape(-1, 1)

    def _chosen(self, estimator: str | None, where: dict[str, Any], *other_keywords: str) -> dict[str, Any]:
        for key in where:
            check_choice("keyword", key, (*self.cells.labels, *other_keywords))
        named = {key: value for key, value in where.items() if key in self.cells.labels or key == "pattern"}
        return self._where | named | ({"estimator": estimator} if estimator else {})

    def _sample(self, estimator: str | None, where: dict[str, Any]) -> Sample:
        chosen = self._chosen(estimator, where, "among", "max_se")
        self._read.append(cell := self.cells.at(chosen))
        self._read_since_asked[str([chosen.get(dim) for dim in self.cells.dims])] = cell
        variables, used = dict(cell.variables), cell.succeeded
        if among := as_list(where.get("among", [])):
            is_kept = np.all([self.cells.has_result(label, chosen) for label in among], axis=0)
            variables = {name: np.where(is_kept, values, np.nan) for name, values in variables.items()}
            used = used & is_kept
        if "max_se" in where:
            is_kept = variables["se"] <= where["max_se"]
            variables |= {name: np.where(is_kept, variables[name], np.nan) for name in ("se", "lower")}
        return Sample(variables, used, total=self._jackknife.total)

    def _compared(self, estimator: str | None, where: dict[str, Any]) -> Sample:
        """With the truth, or else with the estimator that `minus` names."""
        where = dict(where)
        if (other := where.pop("minus", None)) is None:
            return self._sample(estimator, where)
        sample, subtracted = self._sample(estimator, where), self._sample(other, where)
        variables = {**sample.variables, "truth": subtracted.variables["estimate"]}
        return dataclasses.replace(sample, variables=variables, used=sample.used & subtracted.used)

    def _mean(self, terms: Terms) -> Array:
        """That of 0s and 1s is a proportion too."""
        values = terms.values[terms.counted]
        if self._every_proportion is not None and values.size and np.isin(values, (0, 1)).all():
            return self._proportion(terms)
        return terms.mean

    def _proportion(self, events: Terms) -> Array:
        if self._every_proportion is not None:
            return np.full_like(events.count, self._every_proportion)
        return self._jackknife.proportion(events)

    def _why_undefined(self, statistic: str) -> str:
        """Of the statistic that has just been computed."""
        if statistic == "theory":
            return "None of the theorems that we compute covers this estimator in this condition."
        cell = self._read[-1]
        if not cell.ran.any():
            return f"In our run, {cell.estimator} does not have the estimand {cell.estimand}."
        if not cell.succeeded.any():
            return f"In our run, {cell.estimator} failed in every replicate."
        for variable, noun in NEEDS.get(statistic, ()):
            if np.isnan(cell.variables[variable]).all():
                return f"Our run has no {noun} for {cell.estimator}, which {statistic} needs."
        return f"In our run, too few replicates of {cell.estimator} have what {statistic} needs."
