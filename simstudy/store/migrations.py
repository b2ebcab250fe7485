"""Brings what an earlier version stored into today's form, when a result folder is opened.

Earlier versions left large-sample variances to the default. Those results get the names, so that they keep their
meaning. A setting that was not recorded is marked as unknown, and a study may have it if the recheck agrees. A setting
that seeded other streams than it does today is marked as reseeded.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from simstudy.errors import print_note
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

# The label of a parameter's value that was hashed from its bytecode or its layout in memory. Today's are longer.
HASHED = re.compile(r"<\w+ [0-9a-f]{12}>")
PILOT = "simstudy.scenarios.pilot.Pilot"
UNRECORDED_OF_PILOT = (
    "positive", "na_values", "cross_validate", "event", "factors", "cluster", "counts", "where", "valid_values",
    "negative", "competing", "id",
)  # fmt: skip


def migrated_attrs(stored: xr.Dataset, folder: Path) -> dict[str, str]:
    """The attributes that differ from those in the file."""
    config, identity = (json.loads(stored.attrs[name]) for name in ("config", "identity"))
    if "reseeded" in identity:
        return {}
    if "unknown" not in identity:
        _name_variances(stored, folder, config, identity)
    if config["scenario"]["_target_"] == PILOT:
        config["scenario"].setdefault("cross_validate", False)
    of_all = {"versions": json.loads(stored.attrs["versions"]), "texts": {}, "replicates": []}
    records = json.loads(stored.attrs["provenance"]) if "provenance" in stored.attrs else [of_all]
    return {
        "config": json.dumps(config),
        "identity": migrated_identity(json.dumps(identity)),
        "provenance": json.dumps([{"code": {}} | record for record in records]),
        **{name: stored.attrs.get(name, "[]") for name in ("warnings", "warned_reps")},
    }


def migrated_identity(text: str) -> str:
    """Also for an unfinished run, which has no results to tell its variances by."""
    if "reseeded" in (identity := json.loads(text)):
        return text
    values = [(key, value) for key, on_axis, _ in identity["axes"] for value in on_axis]
    values += [pair for case in identity["cases"].values() for pair in case.items()]
    reseeded = {
        key: f"an earlier simstudy took the seed of {key} in another way, so these results can only be opened"
        for key, value in values
        if HASHED.search(json.dumps(value))
    }
    for key, value in identity["settings"].items():
        if key.endswith(".variance") and value == "bootstrap":
            reseeded[key] = f"an earlier simstudy drew other resamples for {key}, so give that estimator a new label"
    functions = [json.dumps(part.partition("parameter ")[2]) for part in identity["code"] if "parameter " in part]
    lacking: dict[str, Any] = {"definitions": {}, "objects": functions, "arguments": {}, "data": None}
    return json.dumps(lacking | identity | {"unknown": _unknown(identity), "reseeded": reseeded})


def migrated_condition(condition: Mapping[str, Any]) -> dict[str, Any]:
    """A saved block's condition. A hashed value can be joined only if it is the default, which is then filled in."""
    return {key: value for key, value in condition.items() if not HASHED.search(json.dumps(value))}


def note_unreadable_blocks(folder: Path) -> None:
    if (folder / "identity.json").exists():
        print_note(f"the unfinished blocks that simstudy 0.1 left in {folder.parent} are computed again")


def _unknown(identity: dict[str, Any]) -> dict[str, bool]:
    unnamed = _left_to_default(identity).items()
    variances = {f"estimators.{label}.variance": options["method"] in BY_SIZE for label, options in unnamed}
    unknown: dict[str, bool] = identity.get("unknown", variances)
    if identity["settings"].get("scenario") == PILOT:
        keys = (f"scenario.{name}" for name in UNRECORDED_OF_PILOT)
        # Without a digest of the data, a sample of replicates would see few of their rows.
        unknown |= {key: not identity.get("data") for key in keys if key not in identity["settings"]}
    return unknown


def _name_variances(stored: xr.Dataset, folder: Path, config: dict[str, Any], identity: dict[str, Any]) -> None:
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
