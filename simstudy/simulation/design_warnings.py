"""Warns, before a run, where a trial's built-in estimators do not suit its design or its event times."""

import warnings
from typing import cast

import numpy as np

from simstudy.designs.users_designs import is_built_in_design
from simstudy.errors import WARNING, InputError, listing
from simstudy.estimators.auto.plan import DefaultPlan
from simstudy.estimators.design_allowance import ignores_design
from simstudy.estimators.groups import with_outcomes
from simstudy.estimators.methods.logrank import tie_warning
from simstudy.simulation.general_job import GeneralJob
from simstudy.simulation.trial_job import TrialJob
from simstudy.trial.batch import Batch
from simstudy.trial.records import Trial

# With this many units beyond one a cluster, a design that assigns units keeps all clusters whole once in a thousand.
FELLOW_UNITS = 10


def cluster_warnings(job: TrialJob | GeneralJob) -> list[str]:
    """For a design that assigns whole clusters but does not say so. A variance that was not named is refused."""
    if not isinstance(job, TrialJob) or job.source.randomization.by_cluster:
        return []
    design, plans = job.source.design, job.plans.items()
    if is_built_in_design(design):
        return []
    by_unit = [label for label, plan in plans if plan.options.use_clusters is None and not plan.by_cluster]
    with warnings.catch_warnings(action="ignore"):
        trial = job.source.trial(job.source.draw(0), 0) if by_unit else None
    if trial is None or trial.clusters is None:
        return []
    clusters = trial.clusters.max() + 1
    if len(trial.z) - clusters < FELLOW_UNITS or len(set(zip(trial.clusters, trial.z))) > clusters:
        return []
    text = (
        f"the design {type(design).__name__} assigns whole clusters but does not say so, so the SEs of "
        f"{listing(by_unit)} ignore them: give it a method describe_randomization that returns "
        "simstudy.designs.Randomization(by_cluster=True)"
    )
    if any(job.plans[label].options.variance is None for label in by_unit):
        raise InputError(f"{text}, or give them use_clusters=False if that is meant")
    return [WARNING + text]


def minimization_warnings(job: TrialJob | GeneralJob) -> list[str]:
    """For the estimators whose variance is meant to allow for the design, but cannot."""
    if not isinstance(job, TrialJob) or job.source.randomization.balance != "margins":
        return []
    plans = job.plans
    if any(plan.options.calibrate for plan in plans.values()):  # the others are then there for comparison
        return []
    plans = {label: plan for label, plan in plans.items() if plan.variance.follows_design}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        batch = Batch.of(cast(Trial, job.data(0)), job.arms)
        labels = [label for label, plan in plans.items() if ignores_design(batch, plan)]
    text = (
        f"{WARNING}the SEs of {listing(labels)} are those of simple randomization, since no variance allows for "
        "minimization by itself, and may be too large: give calibrate=true, or use the method auto"
    )
    return [text] * bool(labels)


def tie_warnings(job: TrialJob | GeneralJob) -> list[str]:
    if not isinstance(job, TrialJob):
        return []
    plans = [plan for plan in job.plans.values() if plan.method.has_test]
    if not plans:
        return []
    with warnings.catch_warnings(action="ignore"):
        batch = with_outcomes(Batch.of(cast(Trial, job.data(0)), job.arms))
        methods = [(next(plan.chosen(batch))[1] if isinstance(plan, DefaultPlan) else plan).method for plan in plans]
    return [f"{WARNING}{text}" for method in methods if (text := tie_warning(batch, method))][:1]
