"""A study with its intervals at the level that tests its hypothesis."""

import dataclasses

from simstudy.estimators.estimator import Estimator, as_estimator, function_of
from simstudy.estimators.options import UsersEstimator
from simstudy.studies.cases import cases_without
from simstudy.studies.own_limits import AtStudyLevel
from simstudy.studies.study import Study


def at_level(study: Study) -> Study:
    if (level := study.test.level) is None:
        return study

    def levelled(estimator: Estimator | str | UsersEstimator) -> Estimator:
        if isinstance(estimator, str) or function_of(estimator) is None:
            return dataclasses.replace(as_estimator(estimator), level=level)
        return AtStudyLevel.of(estimator, level, study.test)

    estimators = {label: levelled(each) for label, each in study.estimators.items()}
    cases = cases_without(study.cases, lambda key: key.startswith("estimators.") and key.endswith(".level"))
    return dataclasses.replace(study, estimators=estimators, cases=cases)
