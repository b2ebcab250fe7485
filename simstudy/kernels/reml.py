"""Restricted maximum likelihood (REML) for a regression at each visit, whose errors have one unstructured covariance.

The units that were seen at the same visits form a pattern, and a fit needs only each pattern's sums of products. The
notation is that of Kenward and Roger (1997), with V for the covariance of all the outcomes, X for their model matrix,
Phi = (X' V^-1 X)^-1 and P = V^-1 - V^-1 X Phi X' V^-1. Coefficients run by visit and then by column.

There is a parameter for each pair of visits s >= t, and the covariance's derivative in it is E = e_s e_t' + e_t e_s'.
That halves the variances, which changes no result and spares them a case of their own.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import allocating, helper, kernel
from simstudy.kernels.small_matrices import add, invert, times, trace_of_product, transposed

# By pattern: the sums of products of the model's columns and the outcomes, with 0 for those not seen; 1 for each visit
# that was seen; and where each data set's patterns start. The first column is the intercept.
Patterns = tuple[Array, Array, Array]
# By pattern, the inverse covariance of its visits. By data set: the map from the columns and the outcomes to the
# residuals; Phi; and the covariance of the parameters.
Fits = tuple[Array, Array, Array, Array]

MOST_STEPS, MOST_HALVINGS = 200, 30
# For the fall in the deviance that a step expects. Fisher's scoring is the safer step until that is below the first.
NEAR, ARRIVED = 0.5, 1e-14
# In a very small trial the likelihood can be unbounded, and whole steps may pass its local maximum by.
STRIDES = (1.0, 0.2)
# A covariance is taken to be singular if less than this proportion of some visit's variance is new.
LEAST_NEW = 1e-9


def reml(patterns: Patterns, is_kept: Array, is_fitted: Array) -> tuple[Fits, Array]:
    """The fits, and whether each converged. The outcomes must have about unit variance, given the columns.

    `is_kept` has 1 for each coefficient that is not aliased, by data set. Only those that `is_fitted` marks are tried.
    """
    (count, width), (groups, visits) = is_kept.shape, patterns[1].shape
    pairs, converged = visits * (visits + 1) // 2, is_fitted.astype(np.int64)
    shapes = (groups, visits, visits), (count, visits, patterns[0].shape[1]), (count, width, width)
    inverses, residuals, phi = map(np.zeros, shapes)
    _fit_all(patterns, is_kept, fits := (inverses, residuals, phi, np.zeros((count, pairs, pairs))), converged)
    return fits, converged > 0


def contrast_variance(patterns: Patterns, fits: Fits, contrasts: Array) -> tuple[Array, ...]:
    """By data set: the model-based variance, the variance of its estimate, and what the estimated covariance adds.

    Then come a vector c and a matrix M. A unit for which w is V^-1 times its residuals has an influence on the estimate
    of c' X' w - (w' M w - trace(V^-1 M)) / 2, by the observed information of the coefficients and the covariance.
    """
    count, visits = len(contrasts), patterns[1].shape[1]
    variances, vectors, matrices = np.zeros((3, count)), np.zeros(contrasts.shape), np.zeros((count, visits, visits))
    _contrast_variances(patterns, fits, contrasts, variances, vectors, matrices)
    return *variances, vectors, matrices


@kernel("patterns matrix reml_fits integers")
def _fit_all(patterns: Patterns, is_kept: Array, fits: Fits, converged: Array) -> None:
    (moments, seen, starts), (inverses, residuals, phi, parameters) = patterns, fits
    for at in range(len(converged)):
        if converged[at]:
            own = slice(starts[at], starts[at + 1])
            fit = inverses[own], residuals[at], phi[at], parameters[at]
            for stride in STRIDES:
                converged[at] = _maximize(moments[own], seen[own], is_kept[at], stride, fit)
                if converged[at]:
                    break


@allocating
def _maximize(moments: Array, seen: Array, is_kept: Array, stride: float, fit: Fits) -> bool:
    """Newton's method with step halving, from independent visits. A step of scoring is at most `stride` long."""
    visits, inverse = seen.shape[1], fit[3]
    covariance, every = np.zeros((visits, visits)), np.ones(len(inverse))
    for visit in range(visits):
        covariance[visit, visit] = 1.0
    deviance = _deviance(moments, seen, is_kept, covariance, fit)
    for _ in range(MOST_STEPS):
        gradient, expected, observed = _derivatives(moments, fit)
        if np.isnan(deviance + invert(expected, every, 0.0, inverse)):
            return False
        step = times(gradient, inverse)
        fall, length = trace_of_product(step, transposed(gradient)), stride
        # The observed information is half the deviance's second derivative.
        if fall < NEAR and not np.isnan(invert(observed, every, 0.0, inverse)):
            if fall < ARRIVED:
                add(1.0, inverse, inverse)
                return True
            step, length = times(gradient, inverse), 1.0
        move, is_lower = _as_covariance(step[0], visits), False
        for _ in range(MOST_HALVINGS):
            trial = np.zeros((visits, visits))
            add(1.0, covariance, trial)
            add(-length, move, trial)
            found = _deviance(moments, seen, is_kept, trial, fit)
            if found <= deviance + 1e-9 * (1 + abs(deviance)):
                covariance, deviance, is_lower = trial, found, True
                break
            length /= 2
        if not is_lower:
            return False
    return False


@allocating
def _deviance(moments: Array, seen: Array, is_kept: Array, covariance: Array, fit: Fits) -> float:
    """Minus twice the restricted log likelihood, but for a constant. It fills in the fit at this covariance."""
    (inverses, residuals, phi, _), visits = fit, len(covariance)
    columns = len(phi) // visits
    if np.isnan(invert(covariance, np.ones(visits), LEAST_NEW, inverses[0])):
        return np.nan
    deviance, information, totals = 0.0, np.zeros(phi.shape), np.zeros((1, len(phi)))
    for pattern in range(len(moments)):
        sums, inverse = moments[pattern], inverses[pattern]
        deviance += sums[0, 0] * invert(covariance, seen[pattern], 0.0, inverse)
        _add_kronecker(inverse, sums, information)
        weighted = times(inverse, sums[columns:])
        for at in range(len(phi)):
            totals[0, at] += weighted[at // columns, at % columns]
    deviance += invert(information, is_kept, 0.0, phi)
    _by_visit(times(totals, phi)[0], -1.0, residuals)
    for visit in range(visits):
        residuals[visit, columns + visit] = 1.0
    back = transposed(residuals)
    for pattern in range(len(moments)):
        deviance += trace_of_product(inverses[pattern], times(times(residuals, moments[pattern]), back))
    return deviance


@allocating
def _derivatives(moments: Array, fit: Fits) -> tuple[Array, Array, Array]:
    """The deviance's gradient, as a row, and its expected and observed second derivatives."""
    inverses, residuals, phi, _ = fit
    visits, pairs = inverses.shape[1], len(fit[3])
    slopes, average, _ = _quadratic_forms(moments, fit, residuals)
    gradient, expected = np.zeros((1, pairs)), np.zeros((pairs, pairs))
    add(-1.0, slopes, gradient)
    # For each parameter, X' V^-1 E V^-1 X, and then Phi times that.
    changes = np.zeros((pairs, len(phi), len(phi)))
    for pattern in range(len(moments)):
        sums, inverse = moments[pattern], inverses[pattern]
        fitted = times(times(inverse, _covariance_of_predictions(phi, sums, visits)), inverse)
        weights = np.zeros((visits, visits))
        add(sums[0, 0], inverse, weights)
        add(-1.0, fitted, weights)
        _add_by_pair(weights, gradient[0])
        add(-1.0, fitted, weights)
        _add_by_two_pairs(inverse, weights, expected)
        for s in range(visits):
            for t in range(s + 1):
                for u in range(visits):
                    for v in range(visits):
                        weights[u, v] = inverse[u, s] * inverse[t, v] + inverse[u, t] * inverse[s, v]
                _add_kronecker(weights, sums, changes[s * (s + 1) // 2 + t])
    for pair in range(pairs):
        product = times(phi, changes[pair])
        add(-1.0, changes[pair], changes[pair])
        add(1.0, product, changes[pair])
        for other in range(pair + 1):
            expected[other, pair] += trace_of_product(product, changes[other])
            expected[pair, other] = expected[other, pair]
    observed = np.zeros((pairs, pairs))
    add(2.0, average, observed)
    add(-1.0, expected, observed)
    return gradient, expected, observed


@allocating
def _quadratic_forms(moments: Array, fit: Fits, combination: Array) -> tuple[Array, Array, Array]:
    """For w = V^-1 times this combination of the columns and the outcomes, and for all derivatives E and F.

    They are w' E w as a row, w' E P F w, and X' V^-1 E w.
    """
    inverses, _, phi, _ = fit
    visits, pairs = inverses.shape[1], len(fit[3])
    columns = len(phi) // visits
    first, second, reach = np.zeros((1, pairs)), np.zeros((pairs, pairs)), np.zeros((pairs, len(phi)))
    for pattern in range(len(moments)):
        inverse = inverses[pattern]
        weighted = times(inverse, combination)
        products = times(weighted, moments[pattern])
        squares = times(products, transposed(weighted))
        _add_by_pair(squares, first[0])
        _add_by_two_pairs(inverse, squares, second)
        for s in range(visits):
            for t in range(s + 1):
                out = reach[s * (s + 1) // 2 + t]
                for u in range(visits):
                    for a in range(columns):
                        out[u * columns + a] += inverse[u, s] * products[t, a] + inverse[u, t] * products[s, a]
    add(-1.0, times(times(reach, phi), transposed(reach)), second)
    return first, second, reach


@kernel("patterns reml_fits matrices matrix matrices matrices")
def _contrast_variances(
    patterns: Patterns, fits: Fits, contrasts: Array, variances: Array, vectors: Array, matrices: Array
) -> None:
    (moments, _, starts), (inverses, residuals, phi, parameters) = patterns, fits
    for at in range(len(contrasts)):
        own = slice(starts[at], starts[at + 1])
        fit = inverses[own], residuals[at], phi[at], parameters[at]
        reach, combination = times(contrasts[at], phi[at]), np.zeros(residuals[at].shape)
        _by_visit(reach[0], 1.0, combination)
        slopes, curvature, _ = _quadratic_forms(moments[own], fit, combination)
        variances[0, at] = trace_of_product(reach, transposed(contrasts[at]))
        variances[1, at] = trace_of_product(times(slopes, parameters[at]), transposed(slopes))
        variances[2, at] = trace_of_product(parameters[at], curvature)
        across = _quadratic_forms(moments[own], fit, residuals[at])[2]
        moves = times(times(reach, transposed(across)), parameters[at])
        add(1.0, reach, vectors[at])
        add(1.0, times(times(moves, across), phi[at]), vectors[at])
        add(1.0, _as_covariance(moves[0], matrices.shape[1]), matrices[at])


@helper
def _by_visit(coefficients: Array, sign: float, out: Array) -> None:
    """Puts each visit's coefficients at the start of its row."""
    columns = len(coefficients) // len(out)
    for at in range(len(coefficients)):
        out[at // columns, at % columns] = sign * coefficients[at]


@helper
def _add_kronecker(by_visits: Array, sums: Array, out: Array) -> None:
    """Adds the Kronecker product with the sums of products of the model's columns."""
    columns = len(out) // len(by_visits)
    for u in range(len(by_visits)):
        for v in range(len(by_visits)):
            weight = by_visits[u, v]
            for a in range(columns if weight else 0):
                for b in range(columns):
                    out[u * columns + a, v * columns + b] += weight * sums[a, b]


@allocating
def _covariance_of_predictions(phi: Array, sums: Array, visits: int) -> Array:
    """X Phi X' of a unit, added up over a pattern."""
    columns, out = len(phi) // visits, np.zeros((visits, visits))
    for u in range(visits):
        for v in range(visits):
            for a in range(columns):
                for b in range(columns):
                    out[u, v] += phi[u * columns + a, v * columns + b] * sums[a, b]
    return out


@allocating
def _as_covariance(parameters: Array, visits: int) -> Array:
    out = np.zeros((visits, visits))
    for s in range(visits):
        for t in range(s + 1):
            out[s, t] += parameters[s * (s + 1) // 2 + t]
            out[t, s] += parameters[s * (s + 1) // 2 + t]
    return out


@helper
def _add_by_pair(matrix: Array, out: Array) -> None:
    """Adds the trace of E times the matrix, for each E."""
    for s in range(len(matrix)):
        for t in range(s + 1):
            out[s * (s + 1) // 2 + t] += matrix[s, t] + matrix[t, s]


@helper
def _add_by_two_pairs(a: Array, b: Array, out: Array) -> None:
    """Adds the trace of E a F b, for each two derivatives E and F."""
    for s in range(len(a)):
        for t in range(s + 1):
            row = out[s * (s + 1) // 2 + t]
            for u in range(len(a)):
                for v in range(u + 1):
                    row[u * (u + 1) // 2 + v] += (
                        a[t, u] * b[v, s] + a[t, v] * b[u, s] + a[s, u] * b[v, t] + a[s, v] * b[u, t]
                    )
