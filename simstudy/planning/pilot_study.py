"""A study that compares estimators on resamples of the user's pilot data."""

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
    p: float = 0.5,
    estimators: Sequence[str] = (),
    seed: int = 0,
) -> Study:
    """`estimators` are written METHOD or METHOD:STRATEGY. By default they suit the data, and n is its size."""
    sizes = list(n) or [len(pilot.data.y)]
    chosen = {text.replace(":", "_"): _estimator(text) for text in estimators or _suitable(pilot)}
    if not estimators:
        chosen["unadjusted"] = Estimator("unadjusted", covariates=[])
    return Study(
        name=f"pilot-{Path(pilot.file).stem}",
        scenario=pilot,
        params={"effect": list(effect) if len(effect) > 1 else effect[0]},
        n=sizes if len(sizes) > 1 else sizes[0],
        design=Complete(p),
        estimators=chosen,
        reps=reps,
        seed=seed,
    )


def _estimator(text: str) -> Estimator:
    method, _, strategy = text.partition(":")
    return estimator_from({"method": method, "missing": strategy or "mim"})


def _suitable(pilot: Pilot) -> list[str]:
    x = pilot.data.x
    adjusted = ["fisher", "lin", "ipw", "ow", *["gcomp"] * pilot.data.binary] if x.shape[1] else []
    return ["unadjusted", *adjusted, *(["lin:cc", "lin:ccov", "lin:imp_mean"] if np.isnan(x).any() else [])]
