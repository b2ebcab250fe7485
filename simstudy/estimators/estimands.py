"""The standard estimands, and the reading of their names."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import InputError, is_number, unknown
from simstudy.estimators.estimand import Estimand, Scale
from simstudy.estimators.options import Estimands

# Rounding must not turn the logarithm of a mean of 0 into a finite number.
ZERO = 1e-13


def _log(means: Array) -> tuple[Array, Array]:
    means = np.where(means > ZERO, means, np.nan)
    return np.log(means), 1 / means


def _logit(means: Array) -> tuple[Array, Array]:
    rest = 1 - means
    means = np.where((means > ZERO) & (rest > ZERO), means, np.nan)
    return np.log(means / rest), 1 / (means * rest)


DIFFERENCE = Scale("difference")
LOG_RR = Scale("log_rr", link=_log, outcome="nonnegative", ratio=True)
LOG_OR = Scale("log_or", link=_logit, outcome="binary", ratio=True)
MEAN = Scale("mean")
# A user's weights on the arm means.
CONTRAST = Scale("contrast")
LOG_HR = Scale("log_hr", direct=True, ratio=True)
SURVIVAL = Scale("survival_difference", direct=True, outcome="one_event")
RMST = Scale("rmst_difference", direct=True, outcome="one_event")
INCIDENCE = Scale("incidence_difference", direct=True)
LINEAR_SCALES = (DIFFERENCE, MEAN, CONTRAST)
STANDARD_SCALES = (DIFFERENCE, LOG_RR, LOG_OR, MEAN, CONTRAST)


def estimands_of(wanted: Estimands, arms: int, further: Sequence[Scale] = ()) -> tuple[Estimand, ...]:
    """The estimands that an option names, on the standard scales or on `further` ones."""
    scales = {scale.name: scale for scale in (*STANDARD_SCALES, *further) if scale != CONTRAST}
    if isinstance(wanted, Mapping):
        return tuple(_contrast(str(name), weights, arms, scales) for name, weights in wanted.items())
    if isinstance(wanted, list | tuple) and wanted:
        found = {estimand.name: estimand for item in wanted for estimand in estimands_of(item, arms, further)}
        return tuple(found.values())

    match = re.fullmatch(r"(\w+)(?:\[(\d+)(?:-(\d+))?\])?", str(wanted))
    scale = scales.get(match[1]) if match else None
    chosen = [int(arm) for arm in match.groups()[1:] if arm] if match else []
    if scale is None or len(chosen) not in (0, 1 if scale == MEAN else 2):
        raise unknown("estimand", wanted, (*scales, "mean[1]", "difference[2-1]", "{name: [a weight for each arm]}"))
    if not chosen and scale == MEAN:
        return tuple(_standard(scale, arms, arm) for arm in range(arms))
    if not chosen:
        return tuple(_standard(scale, arms, arm, 0) for arm in range(1, arms))
    if max(chosen) >= arms or len(set(chosen)) < len(chosen):
        raise InputError(f"estimand {wanted!r} must name different arms from 0 to {arms - 1}")
    return (_standard(scale, arms, *chosen),)


def _standard(scale: Scale, arms: int, arm: int, against: int | None = None) -> Estimand:
    weights = tuple(float(other == arm) - float(other == against) for other in range(arms))
    if against is None:
        return Estimand(f"{scale.name}[{arm}]", scale, weights)
    return Estimand(scale.name if (arms, against) == (2, 0) else f"{scale.name}[{arm}-{against}]", scale, weights)


def _contrast(name: str, weights: Sequence[float], arms: int, scales: Mapping[str, Scale]) -> Estimand:
    if name.partition("[")[0] in scales:
        raise InputError(f"estimand {name!r} is taken: give the contrast another name")
    if np.shape(weights) != (arms,) or not all(map(is_number, weights)) or not any(weights):
        raise InputError(f"estimand {name!r} needs a weight for each of the {arms} arms, not {weights!r}")
    return Estimand(name, CONTRAST, tuple(map(float, weights)))
