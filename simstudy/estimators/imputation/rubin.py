"""Rubin's (1987) rules, with the degrees of freedom of Barnard and Rubin (1999)."""

import numpy as np
from scipy.special import stdtr, stdtrit

from simstudy.arrays import Array
from simstudy.estimators.estimates import DF, Estimates
from simstudy.status import Status, flag

# The extra variables: the estimate's Monte Carlo SE, and the proportion of its variance that the missing data cause.
IMPUTATION_MCSE, MISSING_INFORMATION = "imputation_mcse", "missing_information"


@np.errstate(all="ignore")
def pooled(each: Estimates, level: float, margin: float | None) -> Estimates:
    """One trial's results, from those of its imputations. A failure in any of them is a failure of all.

    A score interval, or one that allows for skewness, reaches further to one side than its SE says. So each side is
    pooled with the SE that would give its reach. For a t interval, both are the SE itself.
    """
    (estimates, ses, lowers, uppers, p_values), count, upper_tail = each.numbers, len(each.status), (1 + level) / 2
    dofs = np.where(np.isnan(each.variable(DF)), np.inf, each.variable(DF))
    estimate, between = estimates.mean(axis=0), estimates.var(axis=0, ddof=1)
    added = (1 + 1 / count) * between
    reaches = np.array([estimates - lowers, uppers - estimates]) / stdtrit(dofs, upper_tail)
    # A function may give limits and no SE.
    total = (np.where(np.isnan(ses), reaches.mean(axis=0), ses) ** 2).mean(axis=0) + added
    dof = _barnard_rubin(count, added / total, dofs.mean(axis=0))
    below, above = np.sqrt((reaches**2).mean(axis=1) + added)
    quantile, null_value = stdtrit(dof, upper_tail), margin or 0.0
    p_value = 2 * stdtr(dof, -abs(estimate - null_value) / np.where(estimate > null_value, below, above))
    if margin is None and np.isnan(p_values).all():
        p_value[:] = np.nan
    numbers = np.array([estimate, np.sqrt(total), estimate - quantile * below, estimate + quantile * above, p_value])
    extras = {name: values.mean(axis=0) for name, values in each.extras.items()}
    extras |= {DF: dof, IMPUTATION_MCSE: np.sqrt(between / count), MISSING_INFORMATION: added / total}
    # Where no imputed value plays a part, the analysis stands as it is.
    is_same = np.isclose(each.numbers, each.numbers[:, :1], rtol=0, atol=0, equal_nan=True).all(axis=(0, 1))
    for name, value in ((DF, dofs[0]), (IMPUTATION_MCSE, 0.0), (MISSING_INFORMATION, 0.0)):
        extras[name] = np.where(is_same, value, extras[name])
    numbers = np.where(is_same, each.numbers[:, 0], numbers)
    status = np.bitwise_or.reduce(each.status, axis=0)
    # A p-value by itself cannot be pooled.
    status |= flag(np.isnan(estimate) & ~is_same & (status == 0), Status.UNDEFINED)
    status |= flag(np.isfinite(estimate) & np.isnan(numbers[4]) & np.isfinite(p_values).all(axis=0), Status.NO_SE)
    extras = {name: values[None] for name, values in extras.items()}
    return Estimates(numbers[:, None], status[None], extras, each.errors, each.warnings)


def _barnard_rubin(count: int, missing: Array, complete: Array) -> Array:
    """From the proportion of the variance that is `missing`, and the degrees of freedom of `complete` data."""
    observed = complete * (1 - 2 / (complete + 3)) * (1 - missing)
    return 1 / (missing**2 / (count - 1) + 1 / observed)
