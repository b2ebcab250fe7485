"""Which predictions of a separated Poisson fit have a limit. Unlike a risk, a mean count can run away to infinity."""

import numpy as np

from simstudy.arrays import Array
from simstudy.estimators.models import Fit, linear
from simstudy.status import Status

# When a separated fit stops, the means of the units that it fits exactly are well below this.
FITTED_EXACTLY = 1e-7
# A prediction below this has reached its limit of 0. That of a new unit may fall more slowly than those fitted.
VANISHED = 1e-4
# A part of a linear predictor that is smaller than this is rounding.
ROUNDING = 1e-6


def runaway_part(fit: Fit, counts: Array) -> Array:
    """By data set: a part of the coefficients that changes just the predictions which the likelihood leaves open."""
    is_held = (fit.weights > 0) & ((counts > 0) | (-fit.residuals > FITTED_EXACTLY))
    held = linear("", fit.terms, fit.terms.times(fit.coefficients[:, None])[0], 1.0 * is_held)
    return np.where((fit.status & int(Status.SEPARATION) > 0)[:, None], fit.coefficients - held.coefficients, 0)


def limits(means: Array, runaway_predictor: Array) -> Array:
    """NaN for the means that depend on where the iteration stopped."""
    return np.where((abs(runaway_predictor) > ROUNDING) & (means > VANISHED), np.nan, means)
