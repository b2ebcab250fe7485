"""Where so many of an estimator's replicates failed or fell back that a figure or a table must say so."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from simstudy.arrays import Array
from simstudy.prose import condition, extent, joined
from simstudy.results.format import stored_config
from simstudy.results.measures import ORIGIN, fallback_counts, performance
from simstudy.results.sample import succeeded
from simstudy.status import NOT_RUN_CODE

# A larger proportion of the replicates is mentioned.
NOTABLE = 0.02
FAILED, FELL_BACK, UNSTABLE_FIT, NO_SE = "failed", "fell back", "had an unstable fit", "had no SE"
INCOMPLETE = "lacked an interval or a p-value"
# Up to this many conditions are named, and more are counted.
MOST_NAMED = 3
# What takes an estimator's place when it falls back, by the option that has a fallback.
FALLBACKS = {
    ("missing", "mp"): "mim, or a small pattern's difference in means",
    ("variance", "zeng"): "the sandwich variance",
    ("variance", "zeng_published"): "the sandwich variance",
}
IN_A_STRATUM = "the variance of simple randomization in a stratum that lacks an arm"


def proportions(counts: Mapping[Any, Any]) -> dict[str, Any]:
    """By kind of failure, from the counts of `performance`. An estimator that never gives an SE lacks none."""
    used, failed, with_se = (counts.get(name, 0) for name in ("n_used", "n_failed", "n_with_se"))
    affected = {FAILED: failed, FELL_BACK: counts.get("n_fallback", 0), UNSTABLE_FIT: counts.get("n_unstable", 0)}
    affected[NO_SE] = (used - with_se) * (with_se > 0)
    affected[INCOMPLETE] = counts.get("n_incomplete", 0)
    return {kind: count / np.maximum(used + failed, 1) for kind, count in affected.items()}


def in_words(counts: Mapping[Any, Any], fallback: str | None = None) -> list[str]:
    """Such as "fell back in 100% (to mim)", for one estimator in one condition."""
    rates = {kind: float(rate) for kind, rate in proportions(counts).items()}
    ending = {FELL_BACK: f" (to {fallback})"} if fallback else {}
    return [f"{kind} in {_percent(rate)}%{ending.get(kind, '')}" for kind, rate in rates.items() if rate > NOTABLE]


def fallbacks(ds: xr.Dataset) -> dict[str, str]:
    """What each estimator falls back to, from replicates or from what `performance` made of them."""
    estimators = (stored_config(ds.attrs) or stored_config(ds.encoding.get(ORIGIN, {}))).get("estimators") or {}
    return {
        label: "; or ".join(text for (key, value), text in FALLBACKS.items() if options.get(key) == value)
        or IN_A_STRATUM
        for label, options in estimators.items()
        if "method" in options
    }


def fallback_sentence(counts: Mapping[Any, Any], fallback: str | None) -> str:
    """Empty unless the estimator often fell back, and it is known to what."""
    return f"The fallback is {fallback}." if fallback and np.any(proportions(counts)[FELL_BACK] > NOTABLE) else ""


def counts_of(ds: xr.Dataset) -> xr.Dataset:
    """From replicates, or from what `performance` made of them. Only what can be told is there."""
    if "rep" in ds.dims:
        ds = performance(ds.assign({name: np.nan for name in ("se", "truth") if name not in ds}))
    return ds.drop_vars([name for name in ds.data_vars if not str(name).startswith("n_")])


def counted(variables: Mapping[str, Array]) -> dict[str, Array]:
    """The same counts, of all the replicates of one estimator in these arrays."""
    ran = {name: values[variables["status"] != NOT_RUN_CODE] for name, values in variables.items()}
    used = succeeded(ran["estimate"], ran["status"] == 0)
    counts = {"n_used": used, "n_failed": ~used, "n_with_se": used & np.isfinite(ran["se"])}
    return {name: marks.sum() for name, marks in counts.items()} | fallback_counts(ran, ran["status"], used)


def is_notable(counts: xr.Dataset) -> xr.DataArray:
    # Variables have no coordinates to align, which would take far longer than the arithmetic.
    rates = proportions({name: each.variable for name, each in counts.items()}).values()
    notable = xr.DataArray(sum(rate > NOTABLE for rate in rates) > 0)
    coords = {name: each for name, each in counts.coords.items() if set(each.dims) <= set(notable.dims)}
    return notable.assign_coords(coords)


def sentences(ds: xr.Dataset, names: Mapping[str, str] | None = None) -> list[str]:
    """One for each kind of failure and group of estimators that had it alike. `names` replace their labels."""
    counts, fallback_of = counts_of(ds), fallbacks(ds)
    groups: dict[tuple[str, str], list[str]] = {}
    for label in counts["estimator"].values.tolist():
        own = counts.sel(estimator=label)
        for kind, rates in proportions(own).items():
            if text := _sentence(kind, xr.DataArray(rates)):
                fallback = fallback_sentence(own, fallback_of.get(label)) if kind == FELL_BACK else ""
                groups.setdefault((text, fallback), []).append((names or {}).get(label, str(label)))
    # A fallback that several groups share is named once, after the last of them.
    last = {fallback: text for text, fallback in groups}
    return [
        joined(f"{', '.join(group)} {text}.", fallback if last[fallback] == text else "")
        for (text, fallback), group in groups.items()
    ]


def _sentence(kind: str, rates: xr.DataArray) -> str:
    if "estimand" in rates.dims:
        rates = rates.max("estimand")
    rates = rates.squeeze()
    if not (notable := rates.values > NOTABLE).any():
        return ""
    where = f" in {notable.sum()} of {notable.size} conditions"
    if notable.all():
        where = ""
    elif notable.sum() <= MOST_NAMED:
        points = [rates[tuple(place)] for place in np.argwhere(notable)]
        named = [condition({str(dim): point[dim].item() for dim in rates.dims}) for point in points]
        where = f" ({'; '.join(named)})"
    return f"{kind} in {extent([_percent(rate) for rate in rates.values[notable]])}% of replicates{where}"


def _percent(rate: float) -> int:
    """100 only if it is all."""
    return 100 if rate == 1 else min(round(100 * rate), 99)
