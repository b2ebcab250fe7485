"""The effect that is added to a pilot, on each of the scales on which it may be stated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from scipy.special import expit, logit

from simstudy.errors import InputError, check_positive
from simstudy.prose import listed

# The parameters that may stand in for `effect`.
RATIOS = ("hazard_ratio", "risk_ratio", "odds_ratio")
Kind = Literal["continuous", "binary", "count", "time"]


@dataclass(frozen=True)
class EffectScale:
    """The kind of a pilot's outcome, and its mean under control.

    The effect is a log hazard ratio for times, and otherwise a difference in means.
    """

    kind: Kind
    mean: float

    @property
    def name(self) -> str:
        return {"time": "log hazard ratio", "binary": "risk difference"}.get(self.kind, "difference in means")

    @property
    def ratio_names(self) -> tuple[str, ...]:
        """Those that the outcome has. For one that is not binary, the risk ratio is the ratio of the means."""
        if self.kind == "time":
            return ("hazard_ratio",)
        return ("risk_ratio", "odds_ratio") if self.kind == "binary" else ("risk_ratio",) * (self.mean > 0)

    def effect_in(self, params: Mapping[str, Any]) -> float:
        return self.effect(params.get("effect", 0.0), *map(params.get, RATIOS))

    def effect(self, effect: float, *ratios: float | None) -> float:
        """The effect that is stated as such, or else by one of the RATIOS, in their order."""
        if not (stated := {name: ratio for name, ratio in zip(RATIOS, ratios) if ratio is not None}):
            return effect
        if len(names := ["effect"] * bool(effect) + list(stated)) > 1:
            raise InputError(f"{listed(names)} each state the effect: give only one")
        name, ratio = stated.popitem()
        if name not in self.ratio_names:
            raise InputError(f"{name} does not fit this outcome: give {' or '.join([*self.ratio_names, 'effect'])}")
        check_positive(name, ratio)
        if name == "hazard_ratio" or ratio == 1:
            return math.log(ratio)
        if name == "odds_ratio":
            return float(expit(logit(self.mean) + math.log(ratio))) - self.mean
        if self.kind == "binary" and ratio * self.mean >= 1:
            raise InputError(f"risk_ratio must be below {1 / self.mean:.3g}, as the control's risk is {self.mean:.3g}")
        return (ratio - 1) * self.mean

    def ratios(self, effect: float) -> dict[str, float]:
        """The ratios that amount to this effect. An effect that is out of range has none."""
        if self.kind == "time":
            return {"hazard_ratio": math.exp(effect)} if abs(effect) < 700 else {}
        if not 0 < (treated := self.mean + effect) < (1 if self.kind == "binary" else math.inf) or self.mean <= 0:
            return {}
        odds = {"odds_ratio": math.exp(logit(treated) - logit(self.mean))} if self.kind == "binary" else {}
        return {"risk_ratio": treated / self.mean, **odds}
