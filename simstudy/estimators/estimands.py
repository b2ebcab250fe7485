"""Estimands, as functions of the arm means."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import InputError, is_number, unknown
from simstudy.trial import Array

KINDS = ("difference", "log_rr", "log_or", "mean")
# Rounding must not turn the logarithm of a mean of 0 into a finite number.
ZERO = 1e-13


@dataclass(frozen=True)
class Estimand:
    """A weighted sum of the arm means, of their logarithms, or of their logits."""

    name: str
    kind: str
    weights: tuple[float, ...]

    def __call__(self, means: Array) -> tuple[Array, Array]:
        """The value and its gradient, from means by data set and arm."""
        weights = np.array(self.weights)
        if self.kind not in ("log_rr", "log_or"):
            return (means * weights).sum(axis=1), weights[None].repeat(len(means), axis=0)
        rest = 1 - means if self.kind == "log_or" else 1.0
        means = np.where((means > ZERO) & (rest > ZERO), means, np.nan)
        used = weights != 0
        return (np.log(means / rest) * weights)[:, used].sum(axis=1), np.where(used, weights / (means * rest), 0)


def estimands_of(wanted: Any, arms: int) -> tuple[Estimand, ...]:
    """From a name, a mapping of contrasts' names to their weights, or a list of either."""
    if isinstance(wanted, Mapping):
        return tuple(_contrast(str(name), weights, arms) for name, weights in wanted.items())
    if isinstance(wanted, list | tuple) and wanted:
        found = {estimand.name: estimand for item in wanted for estimand in estimands_of(item, arms)}
        return tuple(found.values())
    if wanted == "mean":
        return tuple(_standard("mean", arms, arm) for arm in range(arms))
    if wanted in KINDS:
        return tuple(_standard(wanted, arms, arm, 0) for arm in range(1, arms))
    match = re.fullmatch(r"(mean)\[(\d+)()\]", str(wanted)) or re.fullmatch(r"(\w+)\[(\d+)-(\d+)\]", str(wanted))
    if not match or match[1] not in KINDS or (match[1] == "mean" and match[3]):
        raise unknown("estimand", wanted, (*KINDS, "mean[1]", "difference[2-1]", "{name: [a weight for each arm]}"))
    chosen = [int(arm) for arm in match.groups()[1:] if arm]
    if max(chosen) >= arms or len(set(chosen)) < len(chosen):
        raise InputError(f"estimand {wanted!r} must name different arms from 0 to {arms - 1}")
    return (_standard(match[1], arms, *chosen),)


def _standard(kind: str, arms: int, arm: int, against: int | None = None) -> Estimand:
    weights = tuple(float(other == arm) - float(other == against) for other in range(arms))
    if against is None:
        return Estimand(f"mean[{arm}]", kind, weights)
    return Estimand(kind if (arms, against) == (2, 0) else f"{kind}[{arm}-{against}]", kind, weights)


def _contrast(name: str, weights: Any, arms: int) -> Estimand:
    if name.partition("[")[0] in KINDS:
        raise InputError(f"estimand {name!r} is taken: give the contrast another name")
    if np.shape(weights) != (arms,) or not all(map(is_number, weights)) or not any(weights):
        raise InputError(f"estimand {name!r} needs a weight for each of the {arms} arms, not {weights!r}")
    return Estimand(name, "contrast", tuple(map(float, weights)))
