"""The smallest trial that reaches a target power."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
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
from simstudy.errors import InputError, TooFewUnits, check_choice, check_probability, listing, whole_number
from simstudy.experiments.cases import cases_without
from simstudy.experiments.checks import TRIES
from simstudy.experiments.studies import Study
from simstudy.experiments.study_experiment import StudyExperiment, settled
from simstudy.experiments.users_estimators import as_estimator
from simstudy.io.files import write_text
from simstudy.io.writing import csv_text
from simstudy.planning.null import null_study
from simstudy.results import troubles
from simstudy.results.format import P_VALUE
from simstudy.results.measures import ALPHA, attempted, rejections
from simstudy.results.tables import condition_dims

# Sizes lie on one ladder, so that one run serves all estimators. Four rungs double n.
RUNGS = 4
# The curve is fitted on this many rungs on either side of the crossing: near enough to be straight in sqrt(n).
SPAN = 2
# A truth that is smaller than this is 0, but for rounding.
NO_EFFECT = 1e-12
ROW_NAMES = ("estimator", "estimand")
Row = tuple[str, str]


@dataclass
class SampleSize:
    """`table` has a row an estimator, or one for each of its contrasts; `curve` has every power that was measured.

    `troubles` says which estimators often failed or fell back at their n, as the table's notes do.
    """

    table: pd.DataFrame
    curve: pd.DataFrame
    target: float
    troubles: list[str] = dataclasses.field(default_factory=list)

    def __repr__(self) -> str:
        return self.table.to_string()

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.3f}".format)


def search(
    study: Study,
    power: float,
    reps: int,
    max_n: int,
    null: Mapping[str, object] | None,
    estimand: str | None,
    backend: Backend,
) -> SampleSize:
    check_probability("power", power)
    reps, max_n = whole_number("reps", reps, 100), whole_number("max_n", max_n, 8)
    if study.stream == "r":
        raise InputError("a sample size needs new replicates at each n, which would shift R's stream: leave stream out")
    study = settled(study)
    if varying := [axis.key for axis in study.grid.free if axis.key != "n" and len(axis.values) > 1]:
        raise InputError(f"a sample size is for one condition: give one value for {listing(varying)}")
    if (start := study.condition(next(iter(study.grid))).n) is None:
        raise InputError("a sample size needs a scenario that takes n: write def scenario(rng, n, ...), and give an n")
    study = dataclasses.replace(study, cases=cases_without(study.cases, lambda key: key == "n"), n=start, mcse={})
    first = _run(StudyExperiment(dataclasses.replace(study, reps=TRIES)), backend)
    has_effect = _comparisons(first, estimand)
    rough, fine = _Powers(study, max(reps // 10, 100), backend), _Powers(study, reps, backend)

    rows: dict[Row, dict[str, Any]] = {}
    for key in has_effect:
        if not has_effect[key]:
            rows[key] = {"note": "the true effect is 0"}
        elif (rung := _crossing(rough, key, power, _rung(min(start, max_n)), _rung(max_n - 1) + 1)) is None:
            lack = f"; at n = {start} it gives no SE, interval or p-value" if _only_estimates(first, key) else ""
            rows[key] = {"note": f"not reached by n = {max_n:,}{rough.errors.get(key[0], lack)}"}
        else:
            rows[key] = _refined(fine, key, power, rung)

    # Fresh streams, so that the luck which chose n cannot also confirm it.
    fresh = dataclasses.replace(study, seed=study.seed + 2**64)
    checks = {"power": fresh, "type_1_error": null_study(fresh, null, first["estimand"].values.tolist())}
    powers = {name: _Powers(checked, reps, backend) for name, checked in checks.items() if checked}
    sentences = []
    for key, row in rows.items():
        if "n" in row:
            for name in powers:
                rate = row[name] = powers[name].rate(row["n"], key)
                row[f"{name}_mcse"] = math.sqrt(rate * (1 - rate) / reps)
            if study.design is None and "type_1_error" in row and _is_left_alone(first, powers["type_1_error"], key):
                del row["type_1_error"], row["type_1_error_mcse"]
            level = 1 - ALPHA if _is_test(first, key) else as_estimator(study.estimators[key[0]]).level
            row["note"] = row["note"] or _warning(row, power, level, reps)
        measured = powers["power"] if "n" in row else rough
        if words := measured.troubles_at(row.get("n", max(rough.known, default=0)), key):
            row["note"] = "; ".join(filter(None, [row["note"], words]))
            sentences.append(f"{key[0]} {words}.")
    columns = ["n", "n_lower", "n_upper", "power", "power_mcse", "type_1_error", "type_1_error_mcse", "note"]
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=ROW_NAMES), columns)
    table, curve = table.astype(dict.fromkeys(columns[:3], "Int64")), _curve(list(rows), rough, fine)
    if len(rows) == len({label for label, _ in rows}):
        table, curve = table.droplevel("estimand"), curve.drop(columns="estimand")
    return SampleSize(table, curve, power, list(dict.fromkeys(sentences)))


def save_search(found: SampleSize, folder: Path) -> None:
    """Write the table, and the power curve with its figure."""
    from simstudy.plot import power_curve
    from simstudy.plot.figures import save

    write_text(folder / "sample_size.csv", csv_text(found.table.reset_index()))
    write_text(folder / "power_curve.csv", csv_text(found.curve))
    save(power_curve(found), folder / "power_curve")


class _Powers:
    """Rejection rates by n, estimator and estimand, each run once. A replicate that fails does not reject."""

    def __init__(self, study: Study, reps: int, backend: Backend) -> None:
        self.study, self.reps, self.backend = study, reps, backend
        self.known: dict[int, pd.Series] = {}
        self.counts: dict[int, xr.Dataset] = {}
        self.refused: set[int] = set()
        self.errors: dict[str, str] = {}
        self.truths = pd.Series()

    def rate(self, n: int, row: Row) -> float:
        if n not in self.known and n not in self.refused:
            try:
                study = dataclasses.replace(self.study, n=n, reps=self.reps)
                ds = _run(StudyExperiment(study, is_checked=True), self.backend)
                self.errors |= {
                    error["estimator"]: f"; it raised {error['message']}" for error in json.loads(ds.errors)
                }
                rejected = rejections(
                    ds["lower"].values, ds["upper"].values, ds[P_VALUE].values if P_VALUE in ds else None
                )
                self.truths, self.counts[n] = ds["truth"].mean("rep").to_series(), troubles.counts_of(ds)
                self.known[n] = ds["status"].copy(data=rejected == 1).mean("rep").to_series()
            except TooFewUnits:
                self.refused.add(n)
        return float(self.known[n][row]) if n in self.known else 0.0

    def troubles_at(self, n: int, row: Row) -> str:
        words = troubles.in_words(self.counts[n].sel(dict(zip(ROW_NAMES, row)))) if n in self.counts else []
        return f"{' and '.join(words)} of replicates at n = {n:,}" if words else ""


def _run(experiment: StudyExperiment, backend: Backend) -> xr.Dataset:
    """Of its one condition."""
    ds = run_experiment(experiment, RunOptions(backend=backend, progress=False))
    return ds.squeeze(condition_dims(ds))


def _comparisons(ds: xr.Dataset, estimand: str | None) -> dict[Row, bool]:
    """The contrasts of each estimator, or the one that is named; and whether there is an effect to find."""
    ran = attempted(ds).any("rep").to_series()
    rows = [row for row in ran.index[ran] if not row[1].startswith("mean[")]
    if estimand is not None:
        check_choice("estimand", estimand, [name for _, name in rows])
        rows = [row for row in rows if row[1] == estimand]
    elif len({label for label, _ in rows}) < ds.sizes["estimator"]:
        raise InputError("power is for a contrast of arms: give each estimator an estimand other than mean")
    # A test's null hypothesis need not be that the truth is 0.
    is_null = (abs(ds["truth"]) < NO_EFFECT).all("rep").to_series()
    has_effect = {
        row: not is_null[row] or (_is_test(ds, row) and json.loads(ds.config)["design"] is None) for row in rows
    }
    if not any(has_effect.values()):
        raise InputError("the true effect is 0, so no n gives power: set the scenario's effect")
    return has_effect


def _is_test(ds: xr.Dataset, row: Row) -> bool:
    return P_VALUE in ds and bool(ds[P_VALUE].sel(dict(zip(ROW_NAMES, row))).notnull().any())


def _only_estimates(ds: xr.Dataset, row: Row) -> bool:
    cell = ds.sel(dict(zip(ROW_NAMES, row)))
    return bool((cell["status"] == 0).all() and cell["lower"].isnull().all()) and not _is_test(ds, row)


def _is_left_alone(ds: xr.Dataset, null: _Powers, row: Row) -> bool:
    """Whether an estimand keeps a value other than 0 under the null, so that to reject there is no error."""
    truth = ds["truth"].mean("rep").to_series()[row]
    return bool(abs(truth) > NO_EFFECT and np.isclose(null.truths.get(row, np.nan), truth, atol=0))


def _size(rung: int) -> int:
    return 2 * round(2 ** (rung / RUNGS) / 2)


def _rung(n: int) -> int:
    return math.floor(RUNGS * math.log2(n))


def _crossing(powers: _Powers, row: Row, target: float, start: int, top: int) -> int | None:
    """A rung that reaches the target while the one below does not, found by doubling and then by halving."""

    def reaches(rung: int) -> bool:
        return _size(rung) >= 4 and powers.rate(_size(rung), row) >= target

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


def _refined(powers: _Powers, row: Row, target: float, rung: int) -> dict[str, Any]:
    """Fit probit(power) = a + b sqrt(n) about the crossing, and invert it with Fieller's interval."""
    for _ in range(3):
        sizes = sorted({_size(near) for near in range(rung - SPAN, rung + SPAN + 1) if _size(near) >= 4})
        rates = np.array([powers.rate(n, row) for n in sizes])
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


def _warning(row: dict[str, Any], target: float, level: float, reps: int) -> str:
    if row.get("type_1_error", 0) > 1 - level + 2.5 * math.sqrt(level * (1 - level) / reps):
        return f"anti-conservative: its type I error is above {1 - level:.2g}, so this n is too small"
    if row["power"] < target - 3.5 * row["power_mcse"]:
        return "fresh replicates fall short: raise reps"
    return "" if "type_1_error" in row else "for the type I error, give null, the parameters under no effect"


def _curve(rows: Sequence[Row], *stages: _Powers) -> pd.DataFrame:
    points = {
        (*row, n): (rates[row], math.sqrt(rates[row] * (1 - rates[row]) / stage.reps), stage.reps)
        for stage in stages
        for n, rates in stage.known.items()
        for row in rows
    }
    records = [(*key, *points[key]) for key in sorted(points, key=lambda key: key[-1])]
    return pd.DataFrame(records, columns=[*ROW_NAMES, "n", "power", "power_mcse", "reps"])
