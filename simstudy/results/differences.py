"""Each estimator's performance less that of a reference, with Monte Carlo SEs that allow for their common data."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from simstudy.errors import WARNING, InputError, issue_warnings, listing
from simstudy.results.datasets import free_name
from simstudy.results.definitions import MEASURES, values_of
from simstudy.results.jackknife import total_without_each, variance_of
from simstudy.results.measures import ResultArrays, check_results, performance
from simstudy.results.own_measures import OwnMeasures, jackknifed, with_errors

# The attribute with the reference's label, by which tables and figures know that these are differences.
DIFFERENCE_FROM = "difference_from"


def differences(
    ds: xr.Dataset, reference: str | None = None, *, alpha: float | None = None, measures: OwnMeasures | None = None
) -> xr.Dataset:
    """Compare each estimator with a reference, by every performance measure.

    The estimators analyse the same data, so a difference is usually much more precise than the two measures' own
    Monte Carlo SEs suggest. Its SE is from the jackknife over replicates. For a bias, a coverage or a power, that is
    the SE of the mean of the paired differences.

    Parameters
    ----------
    ds : xarray.Dataset
        Results from `run` or `load`.
    reference : str
        The estimator whose measures are subtracted. The default is the first.
    alpha : float
        The level of the tests, as for `performance`.
    measures : mapping of str to callable
        Further measures, as for `performance`.

    Returns
    -------
    xarray.Dataset
        The variables of `performance`, with each measure less the reference's, and its paired Monte Carlo SE as
        `<name>_mcse`. The counts, such as `n_failed`, remain each estimator's own. An estimand that the reference
        lacks has only a `power`: that is compared with the power of the reference's test of the same arms.

    Examples
    --------
    >>> import simstudy
    >>> ds = simstudy.run("delayed_effect", ["scenario.delay=6", "reps=200", "estimators=[logrank,km]"])
    >>> gain = simstudy.differences(ds, reference="logrank").sel(estimator="km", estimand="survival_difference")
    >>> round(gain.power.item(), 3), round(gain.power_mcse.item(), 3)
    (0.045, 0.026)
    """
    check_results(ds, "differences")
    if ds.sizes.get("estimator", 1) < 2:
        raise InputError("differences compares estimators, and these results have only one: select the reference too")
    result, replicates = performance(ds, reference, alpha=alpha), ResultArrays.of(ds, reference, alpha)
    label, dims = replicates.labels[replicates.reference], replicates.dims
    table = np.empty((2, len(MEASURES), *replicates.ran.shape[:-1]))
    with np.errstate(all="ignore"):
        for at, compared_at in _cells(replicates, ds):
            values = values_of(replicates.sample(at, total_without_each), replicates.reference)
            baseline = values | {"power": replicates.sample(compared_at, total_without_each).rejected.mean}
            counted = replicates.ran[at] | replicates.ran[compared_at][replicates.reference]
            for row, name in enumerate(MEASURES):
                columns = values[name] - baseline[name][replicates.reference]
                table[0, row][at], table[1, row][at] = columns[:, 0], np.sqrt(variance_of(columns, counted))
    for name, *arrays in zip((free_name(name, ds) for name in MEASURES), *table):
        for key, array in zip((name, f"{name}_mcse"), arrays):
            result[key] = xr.DataArray(array, dims=dims).transpose(*result[key].dims)
    own_measures = jackknifed(ds, measures, list(map(str, result)))
    for name, statistic in own_measures.items():
        if "estimator" not in statistic.dims:
            raise InputError(f"the measure {name} is not by estimator, so it has no differences: keep that dimension")
        own_measures[name] = statistic - statistic.sel(estimator=label, drop=True)
    result.update(with_errors(own_measures))
    result.attrs[DIFFERENCE_FROM] = str(label)
    return result


def _cells(replicates: ResultArrays, ds: xr.Dataset) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Each condition and estimand, with the place of the reference's test that its tests are compared with."""
    axis = replicates.dims.index("estimand") if "estimand" in replicates.dims else None
    names = [] if axis is None else list(map(str, ds["estimand"].values))
    has_run, ambiguous = np.asarray(replicates.ran.any(axis=-1)), dict[str, None]()
    for at in np.ndindex(has_run.shape[:-1]):
        if axis is None or has_run[at][replicates.reference] or not has_run[at].any():
            yield at, at
            continue
        others = [(*at[:axis], place, *at[axis + 1 :]) for place in range(len(names))]
        tests = [each for each in others if has_run[each][replicates.reference]]
        tests = [each for each in tests if _arms(names[each[axis]]) == _arms(names[at[axis]])]
        if len(tests) > 1:
            ambiguous |= dict.fromkeys(names[each[axis]] for each in tests)
        yield at, tests[0] if len(tests) == 1 else at
    if ambiguous:
        text = f"the reference tests {listing(ambiguous)}, so the power for other estimands is compared with none"
        issue_warnings([f"{WARNING}{text}: keep one of them, with ds.drop_sel(estimand=...)"])


def _arms(estimand: str) -> str:
    """Such as "[2-1]", where there are more than two."""
    return estimand.partition("[")[2]
