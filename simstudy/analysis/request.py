"""What a call of `estimate` asks of each analysis that it makes, whatever the visit or the shift."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from simstudy.analysis.hypothesis import check_hypothesis, hypothesis_note
from simstudy.analysis.imputed_trial import analyse_imputed
from simstudy.analysis.named_method import analyse_with_method, planned
from simstudy.analysis.own_estimator import analyse_with_own, own_estimator
from simstudy.analysis.refusals import check_rows
from simstudy.analysis.result_table import Findings
from simstudy.designs.design import Design, randomization_of
from simstudy.errors import WARNING, InputError
from simstudy.estimators.assembly import resolve
from simstudy.estimators.estimator import estimator_from
from simstudy.estimators.imputation.model import check_sensitivity_options
from simstudy.estimators.registry import AUTO, drops_missing_outcomes
from simstudy.estimators.setting import Setting
from simstudy.io.data.trial_data import TrialData
from simstudy.results.hypothesis import Hypothesis
from simstudy.trial.batch import Batch


@dataclass(frozen=True, kw_only=True)
class Request:
    """`draws` and `with_interval` are those of a randomization test.

    as_ratio: the margin was given as a ratio.
    own_level: the level that a function of the user's was stated to have.
    """

    hypothesis: Hypothesis
    as_ratio: bool
    design: Design | None
    other_strata: bool
    draws: int
    with_interval: bool
    own_level: float

    def setting(self, batch: Batch) -> Setting:
        setting = Setting.of_observed(batch, randomization_of(self.design))
        return replace(setting, margin=self.hypothesis.margin, other_strata=self.other_strata)

    def analyse(
        self, found: TrialData, batch: Batch, options: Mapping[str, Any], imputes_unasked: bool = False
    ) -> Findings:
        is_own = callable(options["method"])
        if drops_missing_outcomes(options["method"]):
            options = {"missing_outcomes": "drop", **options}
        estimator = own_estimator(options, self.own_level) if is_own else estimator_from(options)
        check_sensitivity_options(estimator)
        if self.draws and is_own:
            raise InputError("a randomization test needs an estimator that names a method: leave it out")
        if self.draws and estimator.imputes:
            raise InputError(
                "a randomization test takes the data as they are, and imputes none: leave it out, or give other values "
                "of missing and missing_outcomes"
            )
        setting = self.setting(batch)
        if estimator.imputes:
            analyse = partial(self._as_it_is, options, setting)
            is_asked_for = not imputes_unasked or estimator.is_sensitivity_analysis
            return analyse_imputed(found, batch, estimator, setting, analyse, is_asked_for)
        findings = self._as_it_is(options, setting, found, batch)
        if "imputations" in options:
            findings.notes.append(f"{WARNING}imputations had no effect: to impute, give missing_outcomes=impute.")
        return findings

    def _as_it_is(self, options: Mapping[str, Any], setting: Setting, found: TrialData, batch: Batch) -> Findings:
        """A completed trial keeps the `setting` of what was seen, so that an imputed count may be negative."""
        hypothesis = self.hypothesis
        setting = replace(setting, outcomes_missing=bool(np.isnan(batch.outcome.by_visit).any()))
        if callable(options["method"]):
            findings = analyse_with_own(found, batch, setting, own_estimator(options, self.own_level))
            check_hypothesis(hypothesis, found, findings.estimands, self.draws, self.as_ratio)
            findings.notes += hypothesis_note(hypothesis, findings.estimands)
            return findings
        asked = resolve(estimator_from(options), setting, named=options)
        if setting.acceptance is not None and not self.draws and not asked.uses_rerandomization:
            raise InputError("design is used by a randomization test: give randomization_test, a number of draws")
        check_rows(found, asked)
        check_hypothesis(hypothesis, found, asked.estimands, self.draws, self.as_ratio)
        analysis = planned(found, batch, asked, setting, method_named=options["method"] != AUTO)
        return analyse_with_method(analysis, hypothesis, self.design, self.draws, self.with_interval)
