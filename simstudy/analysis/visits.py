"""A real trial with outcomes by visit: its default for missing outcomes, and an analysis at each visit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.analysis.request import Request
from simstudy.analysis.result_table import Findings
from simstudy.errors import WARNING
from simstudy.estimators.auto.means import models_missingness
from simstudy.estimators.auto.visits import imputes_by_default, uses_earlier_visits
from simstudy.estimators.estimator import estimator_from
from simstudy.estimators.registry import AUTO, METHODS
from simstudy.estimators.wrappers.visits import checked_visit
from simstudy.io.data.trial_data import TrialData
from simstudy.trial.batch import Batch

ONE_VISIT_AT_A_TIME = (
    f"{WARNING}each visit was analysed by itself, which is biased if dropout depends on an earlier outcome: leave "
    "missing_outcomes unset, or give estimator=mmrm."
)


def each_visit(
    found: TrialData, options: Mapping[str, Any], request: Request
) -> Iterator[tuple[dict[str, object], Findings]]:
    """Its column in the table, and its findings. An Estimator may name one visit."""
    others = {name: value for name, value in options.items() if name != "visit"}
    visits = [checked_visit(options["visit"], len(found.visits))] if "visit" in options else range(len(found.visits))
    if (by_visit := found.trial.by_visit) is None:
        yield {}, request.analyse(found, options)
        return
    others, uses_all = _with_default(found, others, request)
    for visit in visits:
        trial = replace(found.trial, y=by_visit[:, visit], by_visit=by_visit if uses_all else None)
        findings = request.analyse(replace(found, trial=trial), others)
        if not uses_all and visit and np.isnan(trial.y).any():
            findings.notes.append(ONE_VISIT_AT_A_TIME)
        yield {"visit": found.visits[visit]}, findings


def _with_default(found: TrialData, options: dict[str, Any], request: Request) -> tuple[dict[str, Any], bool]:
    """The options, and whether the analysis of one visit takes the others' outcomes."""
    batch, stated = Batch.of(found.trial, len(found.arms)), estimator_from(options)
    setting, imputing = request.setting(batch), options | {"missing_outcomes": "impute"}
    if uses_earlier_visits(stated, setting, named=options):
        return imputing if imputes_by_default(stated, setting, batch) else options, True
    if callable(stated.method) or (stated.method in METHODS and METHODS[stated.method].uses_all_visits):
        return options, True
    is_left_open = "missing_outcomes" not in options and not models_missingness(stated) and stated.method != AUTO
    if is_left_open and (setting.outcomes_missing or stated.is_sensitivity_analysis):
        return imputing, True
    return options, stated.imputes
