"""The table that `estimate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from simstudy.analysis.hypothesis import p_values_for
from simstudy.arrays import Array
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import CONTRAST, MEAN
from simstudy.estimators.estimates import NUMBERS, Estimates
from simstudy.estimators.horizons import HORIZON_USED
from simstudy.io.data.tables import Label
from simstudy.io.data.trial_data import TrialData
from simstudy.results.hypothesis import Hypothesis
from simstudy.status import status_words


@dataclass(kw_only=True)
class Findings:
    """An analysis's results, with its names for the table. `tested` has the columns of a randomization test."""

    result: Estimates
    estimands: Sequence[Estimand]
    n: int
    estimator: str
    missing: str
    variance: str | list[str]
    notes: list[str]
    tested: dict[str, Array | float] = field(default_factory=dict)


def result_table(found: TrialData, findings: Findings, hypothesis: Hypothesis) -> pd.DataFrame:
    result, estimands = findings.result, findings.estimands
    columns: dict[str, object] = {"arm": [_arm(found, target) for target in estimands]}
    columns |= dict(zip(NUMBERS, result.numbers[:, 0]))
    columns |= {"p_value": p_values_for(hypothesis, result)} | findings.tested
    if HORIZON_USED in result.extras:
        columns[HORIZON_USED] = result.extras[HORIZON_USED][0]
    columns |= {"n": findings.n, "status": status_words(result.status[0]), "estimator": findings.estimator}
    columns |= {"missing": findings.missing, "variance": findings.variance}
    columns |= {"estimand": [target.name for target in estimands], "control": found.arms[0]}
    columns |= {"notes": " ".join(findings.notes), "contrast": [_contrast(found, target) for target in estimands]}
    table = pd.DataFrame(columns)
    table.attrs["notes"] = findings.notes
    return table


def _arm(found: TrialData, estimand: Estimand) -> Label:
    if estimand.scale == CONTRAST or not estimand.weights:
        return estimand.name
    arm, weights = found.arms[estimand.weights.index(1)], estimand.weights
    return arm if estimand.scale == MEAN or weights[0] == -1 else f"{arm} vs {found.arms[weights.index(-1)]}"


def _contrast(found: TrialData, estimand: Estimand) -> str:
    """The estimand in the arms' own labels, so that its sign cannot be misread."""
    if not estimand.weights:
        return estimand.name
    terms = sorted(
        ((weight, arm) for weight, arm in zip(estimand.weights, found.arms) if weight), key=lambda term: term[0] < 0
    )
    if estimand.scale.ratio:
        return f"{estimand.scale.name}({terms[0][1]} / {terms[1][1]})"
    if estimand.scale == MEAN:
        return f"mean({terms[0][1]})"
    parts = [f"{'-' if weight < 0 else '+'} {f'{abs(weight):g} * ' * (abs(weight) != 1)}{arm}" for weight, arm in terms]
    return " ".join(parts).removeprefix("+ ")
