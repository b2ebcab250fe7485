"""A study that compares estimators on resamples of the user's pilot data."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simstudy.designs import Complete
from simstudy.estimators.options import Estimator
from simstudy.estimators.resolution import estimator_from
from simstudy.experiments.studies import Study
from simstudy.scenarios.pilot import Pilot

MEASURES = ["bias", "empirical_se", "coverage", "power"]
FIGURES = {"measures": {"kind": "lollipop", "measure": MEASURES}, "violin": {"kind": "violin"}}


def pilot_study(
    pilot: Pilot,
    *,
    effect: Sequence[float],
    reps: int,
    n: Sequence[int] = (),
    p: float | None = None,
    arms: int | None = None,
    estimand: str | None = None,
    estimators: Sequence[str] = (),
    seed: int = 0,
) -> Study:
    """`estimators` are written METHOD or METHOD:STRATEGY. By default they suit the data, and n is its size.

    The trial has as many `arms` as the pilot, unless `p` asks for two.
    """
    sizes = list(n) or [len(pilot.data.y)]
    arms = arms or (2 if p is not None else max(pilot.data.arms, 2))
    chosen = {text.replace(":", "_"): _estimator(text) for text in estimators or _suitable(pilot, arms)}
    if not estimators:
        chosen["unadjusted"] = Estimator("unadjusted", covariates=[])
    if estimand is not None:
        chosen = {label: dataclasses.replace(estimator, estimand=estimand) for label, estimator in chosen.items()}
    return Study(
        name=f"pilot-{Path(pilot.file).stem}",
        scenario=pilot,
        params={"effect": list(effect) if len(effect) > 1 else effect[0], "arms": arms},
        n=sizes if len(sizes) > 1 else sizes[0],
        design=Complete(0.5 if p is None else p),
        estimators=chosen,
        reps=reps,
        seed=seed,
    )


def _estimator(text: str) -> Estimator:
    method, _, strategy = text.partition(":")
    return estimator_from({"method": method, "missing": strategy or "mim"})


def _suitable(pilot: Pilot, arms: int) -> list[str]:
    x = pilot.data.x
    adjusted = ["fisher", "lin", *["ipw", "ow"] * (arms == 2), *["gcomp"] * pilot.data.binary] if x.shape[1] else []
    return ["unadjusted", *adjusted, *(["lin:cc", "lin:ccov", "lin:imp_mean"] if np.isnan(x).any() else [])]
