"""Refuses the analyses of a real trial that contradict its design, and the data that contradict randomization."""

import numpy as np

from simstudy.analysis.imbalance import imbalance
from simstudy.analysis.refusals import groups_in_each
from simstudy.analysis.trial_analysis import TrialAnalysis
from simstudy.arrays import Array
from simstudy.errors import InputError
from simstudy.estimators.design_allowance import STRATA_LEVEL, one_allocation_p_values
from simstudy.estimators.properties import Support
from simstudy.estimators.registry import METHODS
from simstudy.estimators.single_trial import check_propensities
from simstudy.trial.records import Trial
from simstudy.trial.segments import Segments

# The level of the test that clusters share one allocation. Their units may be simply randomized.
CLUSTERS_LEVEL = 1e-5


def check_design(analysis: TrialAnalysis) -> None:
    check_propensities(analysis.batch, analysis.plan)
    _check_strata(analysis)
    _check_clusters(analysis)
    if not analysis.method_named and (cause := imbalance(analysis)):
        method = "ancova" if analysis.found.trial.event is None else "cox"
        raise InputError(f"{cause}. To adjust for it all the same, name the estimator, as in estimator={method}")


def _check_strata(analysis: TrialAnalysis) -> None:
    """Strata with their own allocations confound an analysis that pools them."""
    plan, trial = analysis.plan, analysis.found.trial
    if trial.strata is None or plan.uses_strata or plan.options.use_strata is False or plan.options.calibrate:
        return
    if Support.VARYING_PROPENSITIES in plan.method.supports and trial.propensities is not None:
        return
    if allocations_differ(trial):
        stratified = f"{plan.method.name}_stratified"
        remedy = f"estimator={stratified}" if stratified in METHODS else "strata, with no design and no estimator"
        raise InputError(
            f"the strata have different allocations, and {plan.method.name} pools them, so it would be biased: give "
            f"{remedy}, to compare the arms within each"
        )


def allocations_differ(trial: Trial) -> bool:
    """Between its strata, far more than chance allows."""
    randomized = np.arange(len(trial.z))
    if trial.clusters is not None:
        randomized = np.unique(np.stack([trial.clusters, trial.z]), axis=1, return_index=True)[1]
    return (
        trial.strata is not None
        and _p_value_of_one_allocation(trial.strata[randomized], trial.z[randomized]) < STRATA_LEVEL
    )


def _check_clusters(analysis: TrialAnalysis) -> None:
    """Two clusters that share a label keep their own sizes, unlike the arms of one that was split by chance."""
    found, trial = analysis.found, analysis.found.trial
    if trial.clusters is None or not analysis.plan.by_cluster:
        return
    spanning = groups_in_each(trial.clusters, trial.z) > 1
    if spanning.any() and _p_value_of_one_allocation(trial.clusters, trial.z) < CLUSTERS_LEVEL:
        raise InputError(
            f"cluster {found.clusters[spanning.argmax()]!r} has rows in several arms, but the clusters are split too "
            "unevenly for their units to have been randomized. If each arm numbers its own clusters, give cluster both "
            "the arms' column and this one; otherwise correct the rows, or give this column as strata"
        )


def _p_value_of_one_allocation(groups: Array, arms: Array) -> float:
    return float(one_allocation_p_values(Segments([len(arms)]).split(groups), arms == np.unique(arms)[:, None])[0])
