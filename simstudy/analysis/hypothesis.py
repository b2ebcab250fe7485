"""The hypothesis that `estimate` tests: its margin, and its side."""

from collections.abc import Sequence

import numpy as np

from simstudy.arrays import Array
from simstudy.errors import WARNING, InputError
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import MEAN
from simstudy.estimators.estimates import Estimates
from simstudy.estimators.margins import check_margin
from simstudy.io.data.trial_data import TrialData
from simstudy.results.hypothesis import Alternative, Hypothesis


def stated_hypothesis(alternative: Alternative, margin: float, margin_ratio: float | None) -> Hypothesis:
    if margin_ratio is None:
        return Hypothesis(alternative=alternative, margin=margin)
    return Hypothesis.of(
        {"alternative": alternative, "margin_ratio": margin_ratio} | ({"margin": margin} if margin else {})
    )


def check_hypothesis(
    hypothesis: Hypothesis, found: TrialData, estimands: Sequence[Estimand], draws: int, as_ratio: bool
) -> None:
    y, scales = found.trial.y, dict.fromkeys(estimand.scale.name for estimand in estimands)
    check_margin(hypothesis, scales, as_ratio=as_ratio, is_binary=bool(np.isin(y[~np.isnan(y)], (0, 1)).all()))
    if hypothesis.is_usual:
        return
    if found.control_guessed and any(estimand.scale != MEAN for estimand in estimands):
        raise InputError(
            f"no label says which arm is the control, and a margin or a one-sided test depends on that: give control, "
            f"such as control={found.arms[0]!r}"
        )
    hypothesis.check_estimands(estimand.name for estimand in estimands)
    if draws and hypothesis.margin:
        raise InputError(
            "a randomization test is of no effect, and takes no margin: leave out one of them, or add "
            "randomization_interval and compare its limits with the margin"
        )


def hypothesis_note(hypothesis: Hypothesis, estimands: Sequence[Estimand]) -> list[str]:
    if hypothesis.is_usual:
        return []
    scale, relation = estimands[0].scale, {0: "is", 1: "is at most", -1: "is at least"}[hypothesis.side]
    ratio = f" (a ratio of {scale.natural(hypothesis.margin):.4g})" if scale.ratio else ""
    sides = "one-sided, while the interval is two-sided" if hypothesis.side else "two-sided"
    notes = [f"The p-value tests that the {scale.name} {relation} {hypothesis.margin:g}{ratio}. It is {sides}."]
    if hypothesis.side * hypothesis.margin > 0 and scale != MEAN:
        notes.append(
            f"{WARNING}with alternative={hypothesis.alternative!r}, this margin tests for superiority by more than "
            f"{abs(hypothesis.margin):g}. For non-inferiority, the margin lies on the other side of no effect."
        )
    return notes


def p_values_for(hypothesis: Hypothesis, result: Estimates) -> Array:
    """By estimand, from the two-sided p-values for the margin."""
    two_sided, beyond = result.numbers[4, 0], hypothesis.side * (result.estimate[0] - hypothesis.margin)
    if not hypothesis.side:
        return two_sided
    return np.select([beyond > 0, beyond <= 0], [two_sided / 2, 1 - two_sided / 2], np.nan)
