"""The smallest trial that reaches a target power."""

import dataclasses
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from simstudy.arrays import NORMAL_QUANTILE, Array
from simstudy.engine.backends import Backend
from simstudy.engine.options import RunOptions
from simstudy.engine.runner import run_experiment
from simstudy.errors import InputError, TooFewUnits, check_probability, listing, whole_number
from simstudy.estimators.options import Estimator
from simstudy.experiments.cases import cases_without
from simstudy.experiments.condition import Scenario, Source
from simstudy.experiments.studies import Study
from simstudy.experiments.trial_experiment import TrialExperiment
from simstudy.io.files import write_text
from simstudy.io.writing import csv_text
from simstudy.results.measures import attempted
from simstudy.trial import Population

# Sizes lie on one ladder, so that one run serves all estimators. Four rungs double n.
RUNGS = 4
# The curve is fitted on this many rungs on either side of the crossing: near enough to be straight in sqrt(n).
SPAN = 2


@dataclass
class SampleSize:
    """`table` has a row an estimator; `curve` has every power that the search measured."""

    table: pd.DataFrame
    curve: pd.DataFrame
    target: float

    def __repr__(self) -> str:
        return self.table.to_string()

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.3f}".format)


def search(
    study: Study, power: float, reps: int, max_n: int, null: Mapping[str, object] | None, backend: Backend
) -> SampleSize:
    check_probability("power", power)
    reps, max_n = whole_number("reps", reps, 100), whole_number("max_n", max_n, 8)
    if varying := [axis.key for axis in study.grid.free if axis.key != "n"]:
        raise InputError(f"a sample size is for one condition: give one value for {listing(varying)}")
    start = study.condition(next(iter(study.grid)))
    cases = cases_without(study.cases, lambda key: key == "n")
    study = dataclasses.replace(study, cases=cases, n=start.n)
    rough, fine = _Powers(study, max(reps // 10, 100), backend), _Powers(study, reps, backend)
    rough.check_effect(start.n)

    rows: dict[str, dict[str, Any]] = {}
    for label in study.estimators:
        rung = _crossing(rough, label, power, _rung(min(start.n, max_n)), _rung(max_n - 1) + 1)
        rows[label] = (
            {"note": f"not reached by n = {max_n:,}{rough.errors.get(label, '')}"}
            if rung is None
            else _refined(fine, label, power, rung)
        )

    # Fresh streams, so that the luck which chose n cannot also confirm it.
    fresh = dataclasses.replace(study, seed=study.seed + 2**64)
    checks = {"power": _Powers(fresh, reps, backend), "type_1_error": _Powers(_null(fresh, null), reps, backend)}
    for label, row in rows.items():
        if "n" in row:
            for name, powers in checks.items():
                rate = row[name] = powers.at(row["n"])[label]
                row[f"{name}_mcse"] = math.sqrt(rate * (1 - rate) / reps)
            level = estimator.level if isinstance(estimator := study.estimators[label], Estimator) else 0.95
            row["note"] = row["note"] or _warning(row, power, level, reps)
    columns = ["n", "n_lower", "n_upper", "power", "power_mcse", "type_1_error", "type_1_error_mcse", "note"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="estimator"), columns)
    return SampleSize(table.astype(dict.fromkeys(columns[:3], "Int64")), _curve(rough, fine), power)


def save_search(found: SampleSize, folder: Path) -> None:
    """Write the table, and the power curve with its figure."""
    from simstudy.plot import power_curve
    from simstudy.plot.figures import save

    write_text(folder / "sample_size.csv", csv_text(found.table.reset_index()))
    write_text(folder / "power_curve.csv", csv_text(found.curve))
    save(power_curve(found), folder / "power_curve")


class _Powers:
    """Rejection rates by n and estimator, each run once. A replicate that fails does not reject."""

    def __init__(self, study: Study, reps: int, backend: Backend) -> None:
        self.study, self.reps, self.backend = study, reps, backend
        self.known: dict[int, dict[str, float]] = {}
        self.refused: set[int] = set()
        self.errors: dict[str, str] = {}

    def at(self, n: int) -> dict[str, float]:
        if n not in self.known and n not in self.refused:
            try:
                ds = self._run(n, self.reps)
                self.errors |= {
                    error["estimator"]: f"; it raised {error['message']}" for error in json.loads(ds.errors)
                }
                rejects = ((ds["lower"] > 0) | (ds["upper"] < 0)).mean("rep").isel(estimand=_first_estimand(ds))
                self.known[n] = dict(zip(self.study.estimators, rejects.values.ravel().tolist()))
            except TooFewUnits:
                self.refused.add(n)
        return self.known.get(n, dict.fromkeys(self.study.estimators, 0.0))

    def check_effect(self, n: int) -> None:
        ds = self._run(n, 2)
        if (abs(ds["truth"].isel(estimand=_first_estimand(ds))) < 1e-12).any():
            raise InputError("the true effect is 0, so no n gives power: set the scenario's effect")

    def _run(self, n: int, reps: int) -> xr.Dataset:
        experiment = TrialExperiment(dataclasses.replace(self.study, n=n, reps=reps))
        return run_experiment(experiment, RunOptions(backend=self.backend, progress=False))


def _first_estimand(ds: xr.Dataset) -> xr.DataArray:
    """Each estimator's first contrast."""
    ran = attempted(ds).any([dim for dim in ds.dims if dim not in ("estimator", "estimand")])
    contrasts = ran & ~ds["estimand"].str.startswith("mean[")
    if not contrasts.any("estimand").all():
        raise InputError("power is for a contrast of arms: give each estimator an estimand other than mean")
    return xr.DataArray(contrasts.transpose("estimator", "estimand").values.argmax(axis=1), dims="estimator")


def _size(rung: int) -> int:
    return 2 * round(2 ** (rung / RUNGS) / 2)


def _rung(n: int) -> int:
    return math.floor(RUNGS * math.log2(n))


def _crossing(powers: _Powers, label: str, target: float, start: int, top: int) -> int | None:
    """A rung that reaches the target while the one below does not, found by doubling and then by halving."""

    def reaches(rung: int) -> bool:
        return _size(rung) >= 4 and powers.at(_size(rung))[label] >= target

    high = start
    while not reaches(high):
        if high >= top:
            return None
        high = min(high + RUNGS, top)
    low = high - RUNGS
    while reaches(low):
        low, high = low - RUNGS, low
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def _refined(powers: _Powers, label: str, target: float, rung: int) -> dict[str, Any]:
    """Fit probit(power) = a + b sqrt(n) about the crossing, and invert it with Fieller's interval."""
    for _ in range(3):
        sizes = sorted({_size(near) for near in range(rung - SPAN, rung + SPAN + 1) if _size(near) >= 4})
        rates = np.array([powers.at(n)[label] for n in sizes])
        usable = np.array([n in powers.known for n in sizes])
        sizes, rates = np.array(sizes)[usable].tolist(), rates[usable]
        if rates[0] >= target and (not usable.all() or sizes[0] == 4):
            return {
                "n": sizes[0],
                "n_lower": sizes[0],
                "n_upper": sizes[0],
                "note": "the smallest trial tried suffices",
            }
        roots = _inverse(np.sqrt(sizes), rates, powers.reps, target)
        if roots is None:
            return {"n": _size(rung), "note": "power rises too slowly here for an interval: raise reps"}
        nearest = int(np.clip(round(RUNGS * math.log2(max(roots[1] ** 2, 4))), rung - SPAN, rung + SPAN))
        if abs(nearest - rung) <= 1:
            break
        rung = nearest
    assert roots is not None
    lower, n, upper = np.maximum(roots, 2) ** 2
    return {"n": math.ceil(n), "n_lower": math.floor(lower), "n_upper": math.ceil(upper), "note": ""}


def _inverse(roots: Array, rates: Array, reps: int, target: float) -> Array | None:
    rates = (rates * reps + 0.5) / (reps + 1)
    design, probits = np.column_stack([np.ones(len(roots)), roots]), ndtri(rates)
    fitted = probits
    for _ in range(3):
        weights = reps * np.exp(-(fitted**2)) / (2 * np.pi * ndtr(fitted) * ndtr(-fitted))
        covariance = np.linalg.pinv(design.T @ (weights[:, None] * design))
        intercept, slope = covariance @ design.T @ (weights * probits)
        fitted = np.clip(intercept + slope * roots, -4, 4)
    # A curve that is not straight widens the interval.
    covariance *= max(1, weights @ (probits - fitted) ** 2 / max(len(roots) - 2, 1))
    gap, spread = intercept - ndtri(target), NORMAL_QUANTILE**2 * covariance
    if len(roots) < 2 or slope <= math.sqrt(spread[1, 1]):
        return None
    ends = np.sort(np.roots([slope**2 - spread[1, 1], 2 * (gap * slope - spread[0, 1]), gap**2 - spread[0, 0]]).real)
    return np.array([ends[0], -gap / slope, ends[1]])


@dataclass
class _WithoutEffect:
    """Every arm gets the control arm's outcomes."""

    scenario: Scenario
    params: Mapping[str, object]

    def __call__(self, rng: np.random.Generator, n: int) -> Population:
        population = self.scenario(rng, n, **self.params)
        means = None if population.means is None else np.repeat(population.means[:1], population.arms)
        return dataclasses.replace(population, outcomes=population.outcomes[:, [0] * population.arms], means=means)


def _null(study: Study, params: Mapping[str, object] | None) -> Study:
    """The study with no effect: by the given parameters, by `effect` = 0 if that does it, or else for every unit."""
    if params is not None or "scenario.effect" in study.parameters:
        changes = {"effect": 0.0} if params is None else params
        cases = cases_without(study.cases, lambda key: key.removeprefix("scenario.") in changes)
        null = dataclasses.replace(study, params={**study.params, **changes}, cases=cases)
        population = Source(null.condition(next(iter(null.grid)))).draw(0)
        means = population.means
        if means is None or study.population == "fixed":
            means = population.outcomes.mean(axis=0)
        if params is not None or np.ptp(means) < 1e-12:
            return null
    cases = cases_without(study.cases, lambda key: key.startswith("scenario."))
    scenario = _WithoutEffect(study.scenario, study.condition(next(iter(study.grid))).params)
    return dataclasses.replace(study, scenario=scenario, params={}, cases=cases)


def _warning(row: dict[str, Any], target: float, level: float, reps: int) -> str:
    if row["type_1_error"] > 1 - level + 2.5 * math.sqrt(level * (1 - level) / reps):
        return f"anti-conservative: its type I error is above {1 - level:.2g}, so this n is too small"
    return "fresh replicates fall short: raise reps" if row["power"] < target - 3.5 * row["power_mcse"] else ""


def _curve(*stages: _Powers) -> pd.DataFrame:
    points = {
        (label, n): (rate, math.sqrt(rate * (1 - rate) / stage.reps), stage.reps)
        for stage in stages
        for n, rates in stage.known.items()
        for label, rate in rates.items()
    }
    rows = [(*key, *points[key]) for key in sorted(points, key=lambda key: key[1])]
    return pd.DataFrame(rows, columns=["estimator", "n", "power", "power_mcse", "reps"])
