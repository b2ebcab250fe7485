"""Which coefficients the data do not determine: those of aliased columns, and those that run away under separation."""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.models import Fit, Terms, linear
from simstudy.models.variances import inverse_information
from simstudy.status import Status

# A part of a column that is smaller than this, relative to the whole, is rounding.
NEGLIGIBLE = 1e-6
# When a separated fit stops, the units that are fitted exactly carry less than one over this of a unit's information.
RUNAWAY_RATIO = 1e6


def kept_columns(fit: Fit) -> Array:
    """Marks, by data set and column."""
    width = fit.kept.shape[1]
    kept = np.zeros(fit.kept.shape, bool)
    data_sets, places = np.nonzero(np.arange(width) < fit.ranks[:, None])
    kept[data_sets, fit.kept[data_sets, places]] = True
    return kept


def null_space(fit: Fit) -> Array:
    """By data set and dropped column: that column, less the combination of kept ones that equals it. Else zeros."""
    terms, kept = fit.terms, kept_columns(fit)
    lengths = np.sqrt(terms.segments.sum(terms.x**2))
    vectors = np.zeros((*kept.shape, kept.shape[1]))
    for column in np.flatnonzero(~kept.all(axis=0)):
        combination = _unweighted(terms, terms.x[column]).coefficients
        combination[abs(combination) * lengths <= NEGLIGIBLE * lengths[:, [column]]] = 0
        vectors[:, column] = np.where(kept[:, [column]], 0, np.eye(kept.shape[1])[column] - combination)
    return vectors


def runs_away(fit: Fit) -> Array:
    """Marks, by data set and column: the coefficients that Newton's method would still move, or that nothing holds.

    A variance is compared with that of least squares on the same columns, so that no scale or collinearity matters.
    """
    terms, segments = fit.terms, fit.terms.segments
    variances, usual = (
        inverse_information(each).diagonal(axis1=1, axis2=2) for each in (fit, _unweighted(terms, terms.x[0]))
    )
    with np.errstate(all="ignore"):
        steps = fit.solve(segments.cross(fit.scores[None], terms.x))[:, 0] * np.sqrt(segments.mean(terms.x**2))
    is_finite = (abs(steps) <= NEGLIGIBLE) & (variances <= RUNAWAY_RATIO * usual)
    return (fit.status & int(Status.SEPARATION) > 0)[:, None] & ~is_finite


def _unweighted(terms: Terms, outcome: Array) -> Fit:
    return linear("", terms, outcome, np.ones(len(outcome)))
