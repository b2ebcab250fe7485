"""A study that compares estimators on resamples of the user's pilot data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.arrays import as_list
from simstudy.designs.allocation import Allocation
from simstudy.designs.design import Design, randomization_of
from simstudy.errors import InputError
from simstudy.estimators.estimator import Estimator, estimator_from
from simstudy.estimators.methods.logrank import LOGRANK
from simstudy.estimators.methods.regression import LIN
from simstudy.estimators.registry import METHODS, drops_missing_outcomes
from simstudy.estimators.variances.robincar import ROBINCAR
from simstudy.scenarios.pilot import Pilot
from simstudy.studies.study import Study

MEASURES = ["bias", "empirical_se", "coverage", "power"]
FIGURES = {"measures": {"kind": "lollipop", "measure": MEASURES}, "violin": {"kind": "violin"}}


def pilot_study(
    pilot: Pilot,
    design: Design,
    *,
    effects: Mapping[str, Sequence[float]],
    reps: int,
    n: Sequence[int] = (),
    p: float | None = None,
    arms: int | None = None,
    cluster_size: int | None = None,
    icc: float | None = None,
    estimand: str | None = None,
    estimators: Sequence[str] = (),
    calibrate: bool = False,
    horizon: float | None = None,
    cut_horizon: bool = False,
    outcome_model: str | None = None,
    seed: int = 0,
) -> Study:
    """`estimators` are written METHOD or METHOD:STRATEGY. By default they suit the data, and n is its size.

    `effects` has the values of `effect`, or of a ratio that stands in for it.
    The trial has as many `arms` as the design's shares or else the pilot, unless `p` asks for two. `calibrate`,
    `horizon`, `cut_horizon` and `outcome_model` go to the estimators that take them.
    """
    sizes, shares = list(n) or [len(pilot.data.y)], design.shares if isinstance(design, Allocation) else None
    arms = arms or (len(as_list(shares)) if shares else 2 if p is not None else max(pilot.data.arms, 2))
    if (cluster_size is None) != (icc is None):
        raise InputError("--cluster-size and --icc describe the planned clusters together: give both")
    chosen = _named(estimators) or _suitable(pilot, design, arms, has_horizon=horizon is not None)
    if "unadjusted" in chosen and pilot.covariates and not pilot.event and not pilot.data.seen.all():
        # It would weight for the missing outcomes by the covariates, and so need fewer units than its name says.
        chosen["unadjusted"] = replace(chosen["unadjusted"], covariates=[])
    if estimand is not None and not estimators:
        chosen = {label: each for label, each in chosen.items() if _estimates(each, estimand)} or chosen
    given: dict[str, Any] = {"calibrate": calibrate or None, "horizon": horizon, "outcome_model": outcome_model}
    given["cut_horizon"] = cut_horizon or None
    for option in (option for option, value in given.items() if value is not None):
        if not (takers := [label for label, estimator in chosen.items() if _takes(estimator, option)]):
            raise InputError(f"none of the estimators takes --{option.replace('_', '-')}: leave it out, or name others")
        chosen |= {label: replace(chosen[label], **{option: given[option]}) for label in takers}
    for label, estimator in chosen.items():
        if (drops_missing_outcomes(estimator.method) or estimator.calibrate) and estimator.missing_outcomes != "impute":
            chosen[label] = replace(chosen[label], missing_outcomes="drop")
        if estimand is not None:
            chosen[label] = replace(chosen[label], estimand=estimand)
    further: dict[str, Any] = {} if cluster_size is None else {"cluster_size": cluster_size, "icc": icc}
    further |= {"copula": True} if randomization_of(design).pairs else {}
    stated = {name: list(values) if len(values) > 1 else values[0] for name, values in effects.items()}
    return Study(
        name=f"pilot-{Path(pilot.file).stem}",
        scenario=pilot,
        params={**stated, "arms": arms, **further},
        n=sizes if len(sizes) > 1 else sizes[0],
        truth=pilot.truth if pilot.event else None,
        design=design,
        estimators=chosen,
        reps=reps,
        seed=seed,
    )


def _estimates(estimator: Estimator, estimand: str) -> bool:
    method = METHODS.get(str(estimator.method))
    scales = method.scales if method else (*LIN.scales, *LOGRANK.scales)  # of the default analysis
    return estimand.partition("[")[0] in [scale.name for scale in scales]


def _takes(estimator: Estimator, option: str) -> bool:
    if (method := METHODS.get(str(estimator.method))) is None:
        return False
    special = {"calibrate": ROBINCAR in method.variances, "outcome_model": method.has_outcome_model}
    return special.get(option, option in method.options)


def _named(texts: Sequence[str]) -> dict[str, Estimator]:
    parts = {text.replace(":", "_"): text.partition(":") for text in texts}
    return {
        label: estimator_from({"method": method, "missing": strategy or "mim"})
        for label, (method, _, strategy) in parts.items()
    }


def _suitable(pilot: Pilot, design: Design, arms: int, has_horizon: bool) -> dict[str, Estimator]:
    x, randomization = pilot.data.x, randomization_of(design)
    by_design = ["auto"] * (randomization.balance is not None)
    if pilot.event:
        plain = "cox" if randomization.by_cluster else "logrank"
        adjusted = ["logrank"] * (x.shape[1] > 0 and not randomization.by_cluster)
        return {"unadjusted": Estimator(plain, covariates=[])} | _named([*adjusted, *by_design, *["km"] * has_horizon])
    is_binary = pilot.data.scale.kind == "binary"
    adjusted = ["fisher", "lin", *["ipw", "ow"] * (arms == 2), *["gcomp"] * is_binary] if x.shape[1] else []
    adjusted += ["gcomp_additive"] * pilot.counts
    strategies = ["lin:cc", "lin:ccov", "lin:imp_mean"] if np.isnan(x).any() else []
    return {"unadjusted": Estimator("unadjusted", covariates=[])} | _named([*adjusted, *strategies, *by_design])
