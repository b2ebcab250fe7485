"""The known probabilities of each arm, and which column is for which."""

from collections.abc import Sequence

import numpy as np
from scipy.special import rel_entr

from simstudy.arrays import Array
from simstudy.errors import InputError, listing
from simstudy.io.data.cells import Cells
from simstudy.io.data.tables import Column, Label

# If the columns are in the right order, a given other order is this much likelier in at most 1 trial of this many.
LIKELIHOOD_RATIO = 1000
# Half a chi-square with three degrees of freedom exceeds this in about one trial of a million.
MOST_MISFIT = 15


def read_propensities(
    cells: Cells, names: Sequence[Column], z: Array, arms: list[Label], clusters: Array | None
) -> Array:
    """By row and arm."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and most trials have no propensities

    probabilities = np.column_stack([cells.numbers(name) for name in names])
    columns = [repr(name) for name in names]
    if len(arms) == 2 and len(names) == 1:
        probabilities, columns = np.column_stack([1 - probabilities, probabilities]), [f"1 - {columns[0]}", *columns]
    if probabilities.shape[1] != len(arms):
        raise InputError(f"propensities needs a column for each arm, in this order: {listing(map(repr, arms))}")
    # Rounded thirds still pass.
    if (bad := ~((probabilities > 0).all(axis=1) & (abs(probabilities.sum(axis=1) - 1) < 2e-3))).any():
        raise InputError(f"propensities must be positive and add up to 1, and do not in {cells.rows(bad)}")

    def matched(order: Sequence[int] | Array) -> str:
        return listing(f"{columns[at]} for arm {arm!r}" for at, arm in zip(order, arms))

    # A cluster was randomized once, however many rows it has.
    drawn = slice(None) if clusters is None else np.unique(np.stack([clusters, z]), axis=1, return_index=True)[1]
    in_arm, stated = np.eye(len(arms))[z[drawn]], probabilities[drawn]
    log_likelihoods = in_arm.T @ np.log(stated)  # by arm and column
    best = linear_sum_assignment(log_likelihoods, maximize=True)
    if log_likelihoods[best].sum() - np.trace(log_likelihoods) > np.log(LIKELIHOOD_RATIO):
        raise InputError(
            f"the arms fit the propensities far better as {matched(best[1])}: check control, and give a column for "
            f"each arm in the order {listing(map(repr, arms))}"
        )
    if _misfit(in_arm, stated) > MOST_MISFIT:
        raise InputError(
            f"the arms were not drawn with these propensities, read as {matched(range(len(arms)))}: give each row's "
            "probability of that arm, and not of the arm that it got, or leave propensities out"
        )
    cells.notes.append(f"The propensities were read as {matched(range(len(arms)))}.")
    return probabilities


def _misfit(in_arm: Array, stated: Array) -> float:
    """The log likelihood ratio of the arms' own proportions, in thirds of the rows by each arm's propensity."""
    ratios = []
    for is_in, propensities in zip(in_arm.T, stated.T):
        thirds = np.digitize(propensities, np.quantile(propensities, [1 / 3, 2 / 3]))
        sizes, seen, expected = (np.bincount(thirds, each) for each in (None, is_in, propensities))
        ratios.append((rel_entr(seen, expected) + rel_entr(sizes - seen, sizes - expected)).sum())
    return float(max(ratios))
