"""The covariates that a design balances, in the form that gives Mahalanobis distances."""

from collections.abc import Sequence

import numpy as np

from simstudy import kernels
from simstudy.arrays import Array, as_list
from simstudy.errors import InputError
from simstudy.trial.records import Population, column_numbers


def chosen_covariates(population: Population, names: Sequence[str] | None, design: str) -> Array:
    """A row for each of those named, or of all. An incomplete one is filled with 0, and gets an indicator."""
    chosen = None if names is None else as_list(names)
    x = population.covariates.T[list(column_numbers(population.names, chosen, "design.covariates"))]
    if not len(x):
        raise InputError(f"design={design} has nothing to balance: give design.covariates")
    missing = np.isnan(x)
    return np.ascontiguousarray(np.vstack([np.where(missing, 0.0, x), missing[missing.any(axis=1)]]))


def orthonormal_rows(covariates: Array) -> Array:
    """They span the centred covariates."""
    centred = kernels.standardize(covariates, np.array([0, covariates.shape[1]]))[1:]
    _, lengths, directions = np.linalg.svd(centred, full_matrices=False)
    return np.ascontiguousarray(directions[lengths > 1e-7 * lengths[0]])
