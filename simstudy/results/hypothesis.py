"""The test whose rejections count as power."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, get_args

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice, check_positive, check_probability, is_number, listing
from simstudy.results.format import P_VALUE, stored_config

ALPHA = 0.05
Alternative = Literal["two-sided", "greater", "less"]


@dataclass(frozen=True)
class Hypothesis:
    """The null hypothesis is that the effect equals `margin`, and `alternative` says on which side it may lie instead.

    With no `alpha`, a two-sided test leaves each estimator's interval at its own level, and other tests have 0.05.
    """

    alpha: float | None = None
    alternative: Alternative = "two-sided"
    margin: float = 0.0

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, get_args(Alternative))
        if self.alpha is not None:
            check_probability("alpha", self.alpha)
        if self.side and self.size >= 0.5:
            raise InputError(f"alpha must be below 0.5 for a one-sided test, not {self.alpha!r}")
        if not is_number(self.margin):
            raise InputError(f"margin must be a number on the estimand's scale, not {self.margin!r}")

    @classmethod
    def of(cls, stated: object) -> "Hypothesis":
        """From a study's `hypothesis`."""
        if not isinstance(stated := stated or {}, Mapping):
            raise InputError(f"hypothesis must map alpha, alternative or margin to values, not {stated!r}")
        for key in stated:
            check_choice("key of hypothesis", key, [*(field.name for field in fields(cls)), "margin_ratio"])
        if "margin_ratio" not in (stated := dict(stated)):
            return cls(**stated)
        if "margin" in stated:
            raise InputError("margin and margin_ratio both state the margin: give only one")
        check_positive("margin_ratio", ratio := stated.pop("margin_ratio"))
        if ratio >= 25:  # no trial has such a margin, and any effect would pass it
            raise InputError(f"margin_ratio={ratio:g} looks like a percentage: give a ratio, such as 1.3 for 130%")
        return cls(**stated, margin=math.log(ratio))

    @classmethod
    def stored(cls, attrs: Mapping[Hashable, Any]) -> "Hypothesis":
        return cls.of(stored_config(attrs).get("hypothesis"))

    def config(self) -> dict[str, object]:
        """The key to store with results, if it is not the default."""
        return {} if self == USUAL else {"hypothesis": asdict(self)}

    @property
    def side(self) -> int:
        return {"two-sided": 0, "greater": 1, "less": -1}[self.alternative]

    @property
    def size(self) -> float:
        """The nominal type I error."""
        return self.alpha or ALPHA

    @property
    def level(self) -> float | None:
        """That of the two-sided intervals that give this test; None leaves it to the estimators."""
        return None if self.alpha is None and not self.side else round(1 - self.size * (1 + abs(self.side)), 12)

    @property
    def is_usual(self) -> bool:
        """Whether it is the one that a p-value is taken to test."""
        return not self.side and not self.margin

    def __str__(self) -> str:
        relation = {0: "differs from", 1: "is above", -1: "is below"}[self.side]
        sides = "one-sided" if self.side else "two-sided"
        return f"that the effect {relation} {self.margin:g}, by a {sides} test at alpha = {self.size:g}"

    def null_values(self, variables: Mapping[str, Array], is_built_in: Array | bool = False) -> Array:
        """What `rejections` reject: the margin, or NaN for a user's p-value, whose null hypothesis is its own."""
        has_interval = ~np.isnan(variables["lower" if "lower" in variables else "se"])
        has_p_value = ~np.isnan(variables.get(P_VALUE, np.nan))
        by_own_test = has_p_value & ~np.asarray(is_built_in) & (self.is_usual | ~has_interval)
        return np.where((has_interval | has_p_value) & ~by_own_test, self.margin, np.nan)

    def is_tested_by_interval(self, variables: Mapping[str, Array], is_built_in: Array | bool = False) -> Array:
        """The replicates in which `rejections` read the interval, whose level another alpha does not change."""
        has_interval = ~np.isnan(variables["lower" if "lower" in variables else "se"])
        p_value_serves = self.is_usual | (np.asarray(is_built_in) & (self.margin == 0))
        return has_interval & ~(p_value_serves & ~np.isnan(variables.get(P_VALUE, np.nan)))

    def power_in_words(self, null_values: Array) -> str:
        """A sentence for a table or a figure of power, from the `null_values` of what it shows."""
        own, tested = (
            "the null hypothesis of an estimator's own p-value",
            np.unique(null_values[~np.isnan(null_values)]),
        )
        if not len(tested):
            return f"Power is the rate of rejecting {own}."
        relation = {0: "", 1: "at most ", -1: "at least "}[self.side]
        null = f"that the true value is {relation}{' or '.join(f'{value:g}' for value in tested)}"
        level = f", at alpha = {self.size:g}" if self.level else ""
        others = f", or else {own}" if np.isnan(null_values).any() else ""
        return f"Power is the rate of rejecting {null}{others}{level}."

    def check_estimands(self, names: Iterable[str]) -> None:
        """A margin has one scale, and a benefit lowers a hazard ratio where it raises survival."""
        scales = dict.fromkeys(name.partition("[")[0] for name in names if not name.startswith("mean["))
        if len(scales) > 1 and (self.margin or (self.side and "log_hr" in scales)):
            raise InputError(
                f"one {'margin' if self.margin else 'alternative'} cannot serve {listing(scales)}, whose scales "
                "differ: choose one estimand, or estimators that have the same"
            )

    def rejections(self, variables: Mapping[str, Array], is_built_in: Array | bool = False) -> Array:
        """1 or 0; NaN with neither an interval nor a p-value.

        The usual hypothesis is tested by the p-value where there is one, and any other by the interval. A built-in
        method's p-value is known to be two-sided, so it also serves for one side of 0.
        """
        lower, upper, p_value = variables["lower"], variables["upper"], variables.get(P_VALUE)
        beyond = ((lower > self.margin) & (self.side >= 0)) | ((upper < self.margin) & (self.side <= 0))
        by_interval = np.where(np.isnan(lower) | np.isnan(upper), np.nan, beyond)
        if p_value is None:
            return by_interval
        by_p_value = np.where(np.isnan(p_value), by_interval, p_value <= self.size)
        if self.is_usual:
            return by_p_value
        by_sign = (p_value <= 2 * self.size) & (self.side * variables["estimate"] > 0) if not self.margin else np.nan
        of_built_in = np.where(np.isnan(p_value) | np.isnan(by_sign), by_interval, by_sign)
        return np.where(is_built_in, of_built_in, np.where(np.isnan(by_interval), by_p_value, by_interval))


# A two-sided test of no effect.
USUAL = Hypothesis()


def are_built_in(attrs: Mapping[Hashable, Any], labels: list[str]) -> Array:
    """For each of these estimators of stored results, whether it is a method and not a user's function."""
    estimators = stored_config(attrs).get("estimators") or {}
    return np.array(["method" in estimators.get(label, ()) for label in labels])
