"""A study with its intervals at the level that tests its hypothesis."""

import dataclasses

from simstudy.experiments.cases import cases_without
from simstudy.experiments.studies import Study
from simstudy.experiments.users_estimators import as_estimator


def at_level(study: Study) -> Study:
    """An interval that a user's function computes itself stays what it is."""
    if (level := study.test.level) is None:
        return study
    estimators = {
        label: each if as_estimator(each).level == level else dataclasses.replace(as_estimator(each), level=level)
        for label, each in study.estimators.items()
    }
    cases = cases_without(study.cases, lambda key: key.startswith("estimators.") and key.endswith(".level"))
    return dataclasses.replace(study, estimators=estimators, cases=cases)
