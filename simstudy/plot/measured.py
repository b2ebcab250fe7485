"""The measures that a figure shows, as `value` and `mcse` along the dimension `measure`."""

from collections.abc import Sequence

import xarray as xr

from simstudy.arrays import as_list
from simstudy.errors import InputError, check_choice
from simstudy.plot.options import Options, selected
from simstudy.prose import estimand_in_words
from simstudy.results import failure_rates
from simstudy.results.differences import DIFFERENCE_FROM
from simstudy.results.measures import NULL, measure_names, n_attempted, performance
from simstudy.results.tables import available

# The attribute with the sentences on a reference that often failed or fell back, and is not itself shown.
REFERENCE_FAILURES = "reference_failures"


def shown_measures(
    ds: xr.Dataset, measure: str | Sequence[str] | None, default: str, options: Options, x: str | None = None
) -> xr.Dataset:
    """Estimators are chosen last, so that the reference stays what it was.

    Where no estimator has the `default` measure, as no test has a bias, it is the first that one has.
    """
    ds = selected(ds, {key: value for key, value in options.selection.items() if key != "estimator"})
    ds = performance(ds).assign_attrs(ds.attrs) if "rep" in ds.dims else ds
    ds = selected(ds, {key: value for key, value in options.selection.items() if key == "estimator"})
    if DIFFERENCE_FROM in ds.attrs and ds.sizes["estimator"] > 1 and "estimator" not in options.selection:
        ds = _without_reference(ds)
    names = available(ds, (default, "empirical_se", "coverage", "power"))[:1] if measure is None else as_list(measure)
    if not (names := list(dict.fromkeys(names))):
        raise InputError("no measure was given: name one, such as 'bias'")
    for name in names:
        check_choice("measure", name, measure_names(ds))
    if options.hue == "measure":
        raise InputError("measures have different scales, so they cannot be the hue: make them a row or a col")
    parts = {"value": names, "mcse": [f"{name}_mcse" for name in names]}
    stacked = {key: ds[chosen].to_dataarray("measure").assign_coords(measure=names) for key, chosen in parts.items()}
    counts = failure_rates.counts_of(ds).assign({NULL: ds[NULL]} if NULL in ds else {}).data_vars
    shown = xr.Dataset({**stacked, **counts}, attrs=ds.attrs).transpose(..., "measure")
    for dim in ("estimand", "estimator") if DIFFERENCE_FROM in ds.attrs and shown["value"].notnull().any() else ():
        if dim in shown.dims:  # only what the reference estimates too has a difference
            shown = shown.dropna(dim, how="all", subset=["value"])
    is_by_estimand = "estimand" in (x, options.hue, options.row, options.col)
    return _tests_together(shown, options) if names == ["power"] and not is_by_estimand else shown


def _without_reference(ds: xr.Dataset) -> xr.Dataset:
    """Its differences are all 0."""
    if (label := ds.attrs[DIFFERENCE_FROM]) not in ds["estimator"]:
        return ds
    failures = failure_rates.sentences(ds.sel(estimator=[label]), {label: "The reference"})
    return ds.drop_sel(estimator=label).assign_attrs({REFERENCE_FAILURES: failures})


def _tests_together(ds: xr.Dataset, options: Options) -> xr.Dataset:
    """Power has one scale, so tests of different estimands share a panel. Each comparison of arms keeps its own."""
    if "estimand" not in ds.dims or "n_used" not in ds or (has_run := _has_run(ds)).all():
        return ds
    tests: dict[str, dict[str, xr.Dataset]] = {}
    for label in ds["estimator"].values.tolist():
        estimands = ds["estimand"].values[has_run.sel(estimator=label).values].tolist()
        scales = {name.partition("[")[0] for name in estimands}
        if len(scales) > 1 and (options.order is not None or options.hue_order is not None):
            return ds  # they name whole estimators
        for name in estimands:
            scale, bracket, arms = name.partition("[")
            test = label if len(scales) == 1 else f"{label}, {estimand_in_words(scale)}"
            part = ds.sel(estimator=label, estimand=name, drop=True).expand_dims(estimator=[test])
            tests.setdefault(bracket + arms, {})[test] = part
    by_arms = [xr.concat(list(parts.values()), "estimator") for parts in tests.values()]
    if len(by_arms) == 1:
        return by_arms[0].transpose(..., "estimator", "measure")
    labels = list(dict.fromkeys(test for parts in tests.values() for test in parts))
    by_arms = [each.reindex(estimator=labels, fill_value={"n_used": 0, "n_failed": 0}) for each in by_arms]
    together = xr.concat(by_arms, "estimand").assign_coords(estimand=[f"arms {arms}".strip() for arms in tests])
    return together.transpose(..., "estimator", "estimand", "measure")


def _has_run(ds: xr.Dataset) -> xr.DataArray:
    """By estimator and estimand."""
    counts = n_attempted(ds)
    return (counts > 0).any([dim for dim in counts.dims if dim not in ("estimator", "estimand")])
