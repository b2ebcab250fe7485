"""The check that a hypothesis's margin is on its estimand's scale, for a plan and for a real trial alike."""

import math
from collections.abc import Collection

from simstudy.errors import InputError
from simstudy.prose import estimand_in_words
from simstudy.results.hypothesis import Hypothesis

# By scale, the ratio whose logarithm it is.
RATIO_OF = {
    "log_hr": "hazard_ratio",
    "log_rr": "risk_ratio",
    "log_or": "odds_ratio",
    "conditional_log_or": "odds_ratio",
}
# Trials are planned for ratios from about a half upwards, and mostly for logarithms and risk differences below that.
LEAST_RATIO = 0.5


def could_be_ratio(value: float) -> bool:
    """A ratio is typed with few decimals, or as the reciprocal of such a number. A computed logarithm has many."""
    return value >= LEAST_RATIO and any(math.isclose(each, round(each, 4)) for each in (value, 1 / value))


def exp_or_inf(value: float) -> float:
    return math.exp(value) if value < 700 else math.inf


def check_margin(
    test: Hypothesis,
    scales: Collection[str],
    *,
    as_ratio: bool,
    is_binary: bool,
    risk: float | None = None,
    truths: Collection[float] = (),
) -> None:
    """`as_ratio` says that the margin was given as `margin_ratio`.

    A plan also knows the control arm's `risk`, and the true effects, which may rule out that a logarithm is a ratio.
    """
    margin = test.margin
    for scale in scales:
        if as_ratio:
            if scale not in RATIO_OF:
                raise InputError(f"margin_ratio is for the logarithm of a ratio, which {scale} is not: give margin")
        elif scale in RATIO_OF and could_be_ratio(margin):
            # As a logarithm, a margin of 1 would be a ratio of 2.7.
            if margin >= 1 or not truths or any(test.side * (truth - math.log(margin)) >= 0 for truth in truths):
                raise InputError(
                    f"margin is a {estimand_in_words(scale)} here, but {margin:g} may be meant as a ratio: in its "
                    f"place give margin_ratio={margin:g} if so, or else margin_ratio={exp_or_inf(margin):.4g}"
                )
        elif scale in ("survival_difference", "incidence_difference"):
            _check_risk_margin(test, None, "log_hr")
        elif scale == "difference" and is_binary:
            _check_risk_margin(test, risk, "log_rr or log_or")
        elif scale == "mean" and is_binary and not 0 <= margin < 1 and len(scales) == 1:
            raise InputError(f"margin is a risk here, and must lie between 0 and 1: give a proportion, not {margin:g}")


def _check_risk_margin(test: Hypothesis, risk: float | None, ratios: str) -> None:
    low, high = (-1, 1) if risk is None else (-risk, 1 - risk)
    for_ratio = f"for a ratio give margin_ratio with the estimand {ratios}"
    if test.margin and not low < test.margin < high:
        raise InputError(
            f"margin is a difference of probabilities here, and must lie between {low:.3g} and {high:.3g}: give a "
            f"proportion, such as 0.05 for 5 points, or {for_ratio}"
        )
    if test.side > 0 and could_be_ratio(test.margin):
        raise InputError(
            f"margin is a difference of probabilities here, so this would test for a gain of over "
            f"{100 * test.margin:g} points: for non-inferiority give a margin below 0, or {for_ratio}"
        )
