"""Brings what an earlier version stored into today's form, when a result file is opened.

Earlier versions left large-sample variances to the default. Those results get the names, so that they keep their
meaning. Any other variance that was not named is marked as unknown, and a study may name it if the recheck agrees.
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from simstudy.results.format import DOCUMENTATION

WEIGHTING = ("ipw", "ow", "att", "entropy", "dr", "aipw", "known_ipw", "known_ipw_contrast", "post_stratified")
ONLY_DEFAULT = dict.fromkeys(WEIGHTING, "sandwich") | {
    "mantel_haenszel": "mgr_ate",
    "fixed_slopes": "li_ding",
    "min_variance": "li_ding_design",
}
# No longer defaults, so a study must name them to agree with such results.
REPLACED = {*ONLY_DEFAULT.values(), "robincar"}
# These are still the defaults in a large trial, though not with clusters.
IF_LARGE = dict.fromkeys(("cox", "cox_stratified", "weibull", "exponential", "logistic"), "model") | {
    "logrank": "score",
    "logrank_stratified": "score",
    "km": "greenwood",
}
# With clusters, these had only the bootstrap.
BOOTSTRAPPED = ("km", "mantel_haenszel", "weibull", "exponential", "plug_in", "plug_in_stratified")
# Their default variance now depends on the sizes of each replicate.
BY_SIZE = ("auto", "unadjusted", "fisher", "lin", "cluster_totals", *IF_LARGE)
REGRESSIONS = ("unadjusted", "fisher", "lin", "gcomp")
PLAIN_DESIGNS = tuple(f"simstudy.designs.{name}" for name in ("Complete", "Bernoulli", "Rerandomized"))
SPECIAL_OPTIONS = {"use_strata", "use_clusters", "calibrate"}


def migrated_attrs(stored: xr.Dataset, folder: Path) -> dict[str, str]:
    """The attributes that differ from those in the file."""
    config, identity = (json.loads(stored.attrs[name]) for name in ("config", "identity"))
    if "unknown" in identity:
        return {}
    documented, unnamed = _documented_variances(folder), _left_to_default(identity)
    for label in unnamed.keys() & config["estimators"].keys():
        variances = documented.get(label, [])
        if _was_bootstrapped(unnamed[label], variances, identity):
            config["estimators"][label]["variance"] = identity["settings"][f"estimators.{label}.variance"] = "bootstrap"
            continue
        name = ONLY_DEFAULT.get(unnamed[label]["method"]) or (variances[0] if len(variances) == 1 else None)
        if name := name or _variance_of_intervals(stored.sel(estimator=label), unnamed[label], identity):
            config["estimators"][label]["variance"] = name
        if name in REPLACED:
            identity["settings"][f"estimators.{label}.variance"] = name
    return {"config": json.dumps(config), "identity": migrated_identity(json.dumps(identity))}


def migrated_identity(text: str) -> str:
    """Also for an unfinished run, which has no results to tell its variances by."""
    if "unknown" in (identity := json.loads(text)):
        return text
    unnamed = _left_to_default(identity).items()
    unknown = {f"estimators.{label}.variance": options["method"] in BY_SIZE for label, options in unnamed}
    return json.dumps(identity | {"unknown": unknown})


def _left_to_default(identity: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By label, the options of the estimators that name a method but no variance."""
    options: dict[str, dict[str, Any]] = {}
    for key, value in identity["settings"].items():
        group, _, name = key.rpartition(".")
        if group.startswith("estimators."):
            options.setdefault(group.removeprefix("estimators."), {})[name] = value
    return {label: each for label, each in options.items() if "method" in each and "variance" not in each}


def _was_bootstrapped(options: dict[str, Any], documented: list[str], identity: dict[str, Any]) -> bool:
    """Whether clusters left the method no other variance. `auto` with a horizon is `km`."""
    if options["method"] not in BOOTSTRAPPED and "horizon" not in options:
        return False
    by_cluster = options.get("use_clusters", identity["settings"].get("design") == "simstudy.designs.Cluster")
    return documented == ["bootstrap"] if documented else by_cluster


def _documented_variances(folder: Path) -> dict[str, list[str]]:
    """By label, all those that the folder's documentation names for an estimator."""
    found: dict[str, set[str]] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        for group in json.loads((folder / DOCUMENTATION).read_text("utf-8"))["analyses"]:
            for label, sentences in group["estimators"].items():
                found.setdefault(label, set()).update(re.findall(r"[Vv]ariance (?:is )?`(\w+)`", " ".join(sentences)))
    return {label: list(names) for label, names in found.items()}


def _variance_of_intervals(stored: xr.Dataset, options: dict[str, Any], identity: dict[str, Any]) -> str | None:
    """Under a plain design, a regression's was normal with `sandwich` and t with `hc2`. Clusters made any other t."""
    is_plain = identity["settings"].get("design") in PLAIN_DESIGNS and options.get("missing") != "mp"
    is_regression = is_plain and options["method"] in REGRESSIONS and not options.keys() & SPECIAL_OPTIONS
    if not is_regression and options["method"] not in IF_LARGE:
        return None
    first = stored.isel(rep=0)
    with np.errstate(all="ignore"):
        quantiles = ((first["upper"] - first["lower"]) / (2 * first["se"])).values
    is_normal = np.isclose(quantiles[np.isfinite(quantiles)], ndtri((1 + options.get("level", 0.95)) / 2), 1e-9, 0)
    with_clusters = "hc0" if options["method"] == "logistic" else "robust"
    normal, student = ("sandwich", "hc2") if is_regression else (IF_LARGE[options["method"]], with_clusters)
    return {(True,): normal, (False,): student}.get(tuple(np.unique(is_normal).tolist()))
