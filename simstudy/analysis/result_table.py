"""The table that `estimate` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import pandas as pd

from simstudy.analysis.hypothesis import p_values_for
from simstudy.arrays import Array
from simstudy.errors import WARNING, is_warning, listing, warnings_first
from simstudy.estimators.estimand import Estimand
from simstudy.estimators.estimands import CONTRAST, MEAN
from simstudy.estimators.estimates import DF, NUMBERS, Estimates
from simstudy.estimators.horizons import HORIZON_USED
from simstudy.estimators.imputation.rubin import IMPUTATION_MCSE, MISSING_INFORMATION
from simstudy.io.data.tables import Label
from simstudy.io.data.trial_data import TrialData
from simstudy.results.hypothesis import Hypothesis
from simstudy.status import status_words

EXTRA_COLUMNS = (DF, IMPUTATION_MCSE, MISSING_INFORMATION, HORIZON_USED)
# The columns that say which visit and which shifts some rows are for.
Place = dict[str, Any]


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


def result_table(found: TrialData, parts: Sequence[tuple[Place, Findings]], hypothesis: Hypothesis) -> pd.DataFrame:
    """With the rows of each visit together."""
    notes = warnings_first(_notes(parts))
    parts = sorted(parts, key=lambda part: found.visits.index(part[0]["visit"]) if found.visits else 0)
    columns = [place | _columns(found, findings, hypothesis, notes) for place, findings in parts]
    table = pd.concat(map(pd.DataFrame, columns), ignore_index=True)
    table.attrs["notes"] = notes
    return table


def _notes(parts: Sequence[tuple[Place, Findings]]) -> Iterator[str]:
    """Each note once, with its visits if it does not hold at all of them."""
    visits_of: dict[str, dict[object, None]] = {}
    # Like notes have like places in their lists, and so stay together.
    for notes in zip_longest(*(findings.notes for _, findings in parts)):
        for (place, _), note in zip(parts, notes):
            if note:
                visits_of.setdefault(note, {})[place.get("visit")] = None
    everywhere = dict.fromkeys(place.get("visit") for place, _ in parts)
    for note, visits in visits_of.items():
        if len(visits) == len(everywhere):
            yield note
            continue
        where = f"visit{'s' if len(visits) > 1 else ''} {listing(visit for visit in everywhere if visit in visits)}"
        yield f"{WARNING}at {where}, {note.removeprefix(WARNING)}" if is_warning(note) else f"At {where}: {note}"


def _columns(found: TrialData, findings: Findings, hypothesis: Hypothesis, notes: list[str]) -> dict[str, object]:
    result, estimands = findings.result, findings.estimands
    columns: dict[str, object] = {"arm": [_arm(found, target) for target in estimands]}
    columns |= dict(zip(NUMBERS, result.numbers[:, 0]))
    columns |= {"p_value": p_values_for(hypothesis, result)} | findings.tested
    columns |= {name: result.extras[name][0] for name in EXTRA_COLUMNS if name in result.extras}
    columns |= {"n": findings.n, "status": status_words(result.status[0]), "estimator": findings.estimator}
    columns |= {"missing": findings.missing, "variance": findings.variance}
    columns |= {"estimand": [target.name for target in estimands], "control": found.arms[0]}
    return columns | {"notes": " ".join(notes), "contrast": [_contrast(found, target) for target in estimands]}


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
