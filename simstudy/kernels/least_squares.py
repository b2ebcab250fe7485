"""Weighted least squares: by the normal equations, or by QR once a column is close to aliased."""

from simstudy.arrays import Array
from simstudy.kernels.basis import orthonormalize
from simstudy.kernels.factor import WELL_CONDITIONED, backward, cholesky, forward
from simstudy.kernels.fits import HARD, Results, fitted
from simstudy.kernels.jit import helper, kernel
from simstudy.kernels.lanes import shifted, sqrt, stretches
from simstudy.kernels.model_matrix import ModelMatrix, parts_of, rows_in, times, transposed_times
from simstudy.kernels.vectors import gram, longest, multiply, project, square_space, work_space
from simstudy.status import Status

NOT_IDENTIFIED = int(Status.NOT_IDENTIFIED)


def least_squares(terms: ModelMatrix, outcome: Array, weights: Array, starts: Array) -> Results:
    """Minimise sum w (y - U b)^2 in each data set."""
    return fitted(_quick_least_squares, _careful_least_squares, terms, starts, outcome, weights)


@kernel("terms integers vector vector results")
def _quick_least_squares(terms: ModelMatrix, starts: Array, outcome: Array, weights: Array, results: Results) -> int:
    (x, in_arm, width), hard = terms, 0
    work, table = work_space(2, max(longest(starts), width)), work_space(len(in_arm), len(x))
    moments, matrix = work_space(len(in_arm) * len(x), len(x)), square_space(width)
    for segment in range(len(starts) - 1):
        hard += not _solved(terms, starts, segment, outcome, weights, results, (work, table, moments, matrix))
    return hard


@helper
def _solved(
    terms: ModelMatrix, starts: Array, segment: int, outcome: Array, weights: Array, results: Results, room: tuple
) -> bool:
    """Solves U'WU b = U'Wy, unless that would lose too many digits."""
    (_, factors, kept, ranks, _, _), (work, table, moments, matrix) = results, room
    start, stop = starts[segment], starts[segment + 1]
    weight, weighted, spare = weights[start:stop], work[0, : stop - start], work[1, : stop - start]
    factor, columns, solution, products = factors[segment], kept[segment], work[0], work[1]
    _sum_moments(terms, start, weight, spare, moments)
    rank = _normal_matrix(terms, moments, columns, matrix)
    if not cholesky(matrix, rank, factor) > WELL_CONDITIONED:
        return False
    multiply(weight, outcome[start:], weighted)
    transposed_times(terms, start, weighted, spare, table, products)
    for row in range(rank):
        solution[row] = products[columns[row]]
    forward(factor, rank, solution)
    ranks[segment] = rank
    _finish(terms, starts, segment, outcome, results, work, table)
    return True


@helper
def _sum_moments(terms: ModelMatrix, start: int, weights: Array, spare: Array, moments: Array) -> None:
    """x W x' over all units, and below it over each arm but the first: all that U'WU is made of."""
    x, in_arm, _ = terms
    gram(x, len(x), start, weights, moments)
    for arm in range(1, len(in_arm)):
        multiply(weights, in_arm[arm, start:], spare)
        if rows_in(terms, arm) > 1:
            gram(x, len(x), start, spare, moments[arm * len(x) :])
        else:
            project(x, len(x), start, spare, moments[arm * len(x)])


@helper
def _normal_matrix(terms: ModelMatrix, moments: Array, kept: Array, matrix: Array) -> int:
    """The upper triangle of U'WU, less the columns of zeros. Returns the number of the others, which `kept` gets."""
    rows, rank = len(terms[0]), 0
    for column in range(terms[2]):
        arm, row = parts_of(terms, column)
        if moments[arm * rows + row, row] == 0:
            continue
        kept[rank] = column
        for earlier in range(rank + 1):
            other_arm, other_row = parts_of(terms, kept[earlier])
            are_disjoint = arm != other_arm and min(arm, other_arm) > 0
            moment = moments[max(arm, other_arm) * rows + min(row, other_row), max(row, other_row)]
            matrix[earlier, rank] = 0.0 if are_disjoint else moment
        rank += 1
    return rank


@kernel("terms integers vector vector results")
def _careful_least_squares(terms: ModelMatrix, starts: Array, outcome: Array, weights: Array, results: Results) -> None:
    (x, in_arm, width), (_, factors, kept, ranks, status, _) = terms, results
    most = max(longest(starts), width)
    basis, work, table = work_space(width + 1, most), work_space(3, most), work_space(len(in_arm), len(x))
    for segment in range(len(ranks)):
        if ranks[segment] != HARD:
            continue
        start, stop, factor = starts[segment], starts[segment + 1], factors[segment]
        scale, target, solution = work[2, : stop - start], work[1, : stop - start], work[0]
        for at in stretches(0, stop - start):
            scale[at] = sqrt(weights[shifted(at, start)])
        rank, identified = orthonormalize(terms, start, scale, basis, factor, kept[segment])
        ranks[segment], status[segment] = rank, 0 if identified else NOT_IDENTIFIED
        multiply(scale, outcome[start:], target)
        project(basis, rank, 0, target, solution)
        _finish(terms, starts, segment, outcome, results, work, table)


@helper
def _finish(
    terms: ModelMatrix, starts: Array, segment: int, outcome: Array, results: Results, work: Array, table: Array
) -> None:
    """From L'b, in the first row of `work`, to the coefficients b and the residuals."""
    (coefficients, factors, kept, ranks, _, residuals), start, stop = results, starts[segment], starts[segment + 1]
    backward(factors[segment], ranks[segment], work[0])
    for row in range(ranks[segment]):
        coefficients[segment, kept[segment, row]] = work[0, row]
    times(terms, start, coefficients[segment], work[1, : stop - start], table, residuals[start:stop])
    for at in stretches(start, stop):
        residuals[at] = outcome[at] - residuals[at]
