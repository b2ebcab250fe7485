"""A real trial with outcomes by visit: its default for missing outcomes, and an analysis at each visit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.analysis.request import Request
from simstudy.analysis.result_table import Findings
from simstudy.errors import WARNING, InputError
from simstudy.estimators.auto.visits import imputes_by_default, leaves_dropout_open, uses_earlier_visits
from simstudy.estimators.estimator import estimator_from
from simstudy.estimators.registry import METHODS
from simstudy.estimators.setting import Setting
from simstudy.estimators.wrappers.visits import checked_visit
from simstudy.io.data.trial_data import TrialData
from simstudy.trial.batch import Batch

ONE_VISIT_AT_A_TIME = (
    f"{WARNING}each visit was analysed by itself, which is biased if dropout depends on an earlier outcome: give "
    "missing_outcomes=impute, or estimator=mmrm."
)


def each_visit(
    found: TrialData, options: Mapping[str, Any], request: Request
) -> Iterator[tuple[dict[str, object], Findings]]:
    """Its column in the table, and its findings. An Estimator may name one visit."""
    others = {name: value for name, value in options.items() if name != "visit"}
    visits = [_position(options["visit"], found)] if "visit" in options else range(len(found.visits))
    whole = Batch.of(found.trial, len(found.arms))
    if (by_visit := found.trial.by_visit) is None:
        yield {}, request.analyse(found, whole, options)
        return
    imputes, uses_all = _imputes_unasked(whole, others, request.setting(whole))
    if imputes:
        others, uses_all = others | {"missing_outcomes": "impute"}, True
    for visit in visits:
        trial = replace(found.trial, y=by_visit[:, visit], by_visit=by_visit if uses_all else None)
        batch = whole.at_visit(visit) if uses_all else Batch.of(trial, whole.arms)
        findings = request.analyse(replace(found, trial=trial), batch, others, imputes_unasked=imputes)
        if not uses_all and visit and np.isnan(trial.y).any():
            findings.notes.append(ONE_VISIT_AT_A_TIME)
        yield {"visit": found.visits[visit]}, findings


def _position(visit: Any, found: TrialData) -> int:
    position = checked_visit(visit, len(found.visits))
    if visit in found.visits and found.visits[position] != visit:
        raise InputError(
            f"an Estimator's visit counts from 0, so visit={visit} is the file's visit {found.visits[position]!r} and "
            f"not its visit {visit}: leave it out, and take that visit's rows of the result"
        )
    return position


def _imputes_unasked(batch: Batch, options: Mapping[str, Any], setting: Setting) -> tuple[bool, bool]:
    """Whether imputation is the default for its missing outcomes, and whether it takes all the visits without that."""
    stated = estimator_from(options)
    if uses_earlier_visits(stated, setting, named=options):
        return imputes_by_default(stated, setting, batch), True
    if callable(stated.method) or (stated.method in METHODS and METHODS[stated.method].uses_all_visits):
        return False, True
    is_needed = setting.outcomes_missing or stated.is_sensitivity_analysis
    return is_needed and leaves_dropout_open(stated, named=options), stated.imputes
