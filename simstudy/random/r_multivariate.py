"""The roots of a covariance matrix by which R's packages MASS and mvtnorm correlate independent normal values."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.arrays import Array
from simstudy.errors import InputError, check_choice
from simstudy.random.r_arguments import REAL, vector

ROUNDING = np.sqrt(np.finfo(float).eps)


def mean_and_covariance(function: str, mean: ArrayLike | None, covariance: ArrayLike | None) -> tuple[Array, Array]:
    """One of them may be left out: the mean is then 0, or the matrix the identity."""
    if mean is None and covariance is None:
        raise InputError(f"{function} needs a mean or a covariance matrix: give either, or both")
    rows = np.eye(np.size(np.asarray(mean))) if covariance is None else np.atleast_2d(np.asarray(covariance))
    matrix = vector(f"{function}'s covariance matrix", rows, REAL).reshape(rows.shape, order="F")
    centre = np.zeros(len(matrix)) if mean is None else vector(f"{function}'s mean", mean, REAL)
    if matrix.shape != (len(centre), len(centre)):
        raise InputError(f"{function} has {len(centre)} means, but a matrix of shape {matrix.shape}: make them agree")
    if abs(matrix - matrix.T).max() > ROUNDING * abs(matrix).max():
        raise InputError(f"{function}'s covariance matrix is not symmetric: fill both of its triangles")
    return centre, matrix


def principal_axes(function: str, covariance: Array, tolerance: float = ROUNDING) -> tuple[Array, Array]:
    """The SDs along the eigenvectors, the largest first, and those as columns.

    R's `eigen` calls LAPACK's dsyevr on the lower triangle. Another routine would give the vectors other signs.
    """
    from scipy.linalg import eigh

    variances, vectors = eigh(covariance, lower=True, driver="evr", check_finite=False)
    if variances[0] < -tolerance * abs(variances[-1]):
        raise InputError(f"{function}'s covariance matrix has the eigenvalue {variances[0]:.3g}: none may be negative")
    return np.sqrt(np.maximum(variances[::-1], 0)), vectors[:, ::-1]


def root(function: str, covariance: Array, method: str) -> Array:
    """A matrix R with R'R the covariance. Only for "chol" is it not the symmetric one, which no sign affects."""
    from scipy.linalg.lapack import dpstrf

    check_choice(f"method of {function}", method, ("eigen", "svd", "chol"))
    sds, vectors = principal_axes(function, covariance)
    if method != "chol":
        return vectors * sds @ vectors.T
    factor, pivots, rank, _ = dpstrf(covariance)
    factor[rank:] = 0
    return np.triu(factor)[:, np.argsort(pivots)]


def whitened(values: Array) -> Array:
    """Columns with a sample mean of 0 and the identity as their sample covariance: the scaled principal components."""
    if len(values) <= values.shape[1]:
        raise InputError("mvrnorm with empirical=True needs more rows than columns: raise n")
    from scipy.linalg import svd

    centred = values - values.mean(axis=0)
    components = centred @ svd(centred, full_matrices=False)[2].T
    return components / components.std(axis=0, ddof=1)
