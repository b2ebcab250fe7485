"""Applies any estimator to a single Trial."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.estimators.auto.plan import DefaultPlan, propensities_vary
from simstudy.estimators.estimates import NUMBERS, Estimates
from simstudy.estimators.from_arm_means import plan_of
from simstudy.estimators.plan import Plan
from simstudy.estimators.procedure import Procedure
from simstudy.estimators.properties import Support
from simstudy.estimators.setting import Setting
from simstudy.random.streams import Streams
from simstudy.status import status_words
from simstudy.trial.batch import Batch
from simstudy.trial.observed import observed_population
from simstudy.trial.populations import Populations
from simstudy.trial.records import Trial, visit_of

# A real trial is a batch of one. Its estimator's option `seed` tells its streams apart.
SINGLE = Streams((), [0])


class Preparable(ABC):
    """An estimator that can say how it is carried out in a setting, and so be applied to whole batches."""

    @abstractmethod
    def prepare(self, setting: Setting) -> Procedure:
        """Refuses a setting that it does not support."""

    def __call__(self, trial: Trial) -> dict[str, Any]:
        """Analyse a trial, whose strata, clusters and propensities are taken to be those of its design.

        Parameters
        ----------
        trial : Trial
            The data.

        Returns
        -------
        dict
            `estimate`, `se`, `lower`, `upper`, `p_value`, `status` and any extra variables. With several estimands,
            each is a mapping from their names.
        """
        batch = batch_of(trial)
        procedure = prepared_for(self, batch, reads=set())  # which has a function's unnamed pair refused
        result = evaluate_once(procedure, batch)
        values = dict(zip(NUMBERS, result.numbers[:, 0].tolist())) | {"status": status_words(result.status[0])}
        values |= {name: each[0].tolist() for name, each in result.extras.items()}
        names = procedure.estimand_names
        return {name: each[0] if len(names) == 1 else dict(zip(names, each)) for name, each in values.items()}


def batch_of(trial: Trial) -> Batch:
    """From a user's Trial, which is checked."""
    if not isinstance(trial, Trial):
        raise InputError(
            f"an Estimator analyses a simstudy.Trial, not {type(trial).__name__}: for a table, use estimate"
        )
    population = observed_population(trial if trial.by_visit is None else replace(trial, y=trial.by_visit))
    if np.isinf(population.covariates).any():
        raise InputError("a Trial's x must be finite, or NaN where missing")
    populations = Populations.joined([population])
    units = replace(populations.units(), sources=trial.sources or population.names)
    batch = populations.observe(units, population.z)
    return batch if trial.by_visit is None else batch.at_visit(visit_of(trial))


def prepared_for(estimator: Preparable, batch: Batch, **changes: Any) -> Procedure:
    """For data sets that were not simulated, where a method that ignores their design is refused.

    `changes` are to the setting that the batch shows.
    """
    procedure = estimator.prepare(replace(Setting.of_observed(batch), **changes))
    if (plan := plan_of(procedure)) and not isinstance(plan, DefaultPlan):
        check_propensities(batch, plan)
    return procedure


def evaluate_once(procedure: Procedure, batch: Batch, streams: Streams = SINGLE) -> Estimates:
    """An error, which a study would count, is raised."""
    result = procedure.evaluate(batch, streams)
    batch.release()
    for message in (message for messages in result.errors.values() for message in messages):
        raise InputError(f"the estimator failed ({message}): fix it, or give it other data")
    return result


def check_propensities(batch: Batch, plan: Plan) -> None:
    if Support.VARYING_PROPENSITIES not in plan.method.supports and propensities_vary(batch, plan.uses_strata).any():
        others = "ancova or known_ipw" if batch.event is None else "cox_weighted"
        raise InputError(
            f"the known propensities vary between units, and {plan.method.name} ignores them, so it would be biased: "
            f"leave estimator and variance unset, or give estimator={others}"
        )
