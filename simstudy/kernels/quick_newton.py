"""Newton's method for a concave likelihood of a linear predictor, for data in which it meets no trouble."""

from simstudy.arrays import Array
from simstudy.kernels.factor import WELL_CONDITIONED, backward, cholesky, forward
from simstudy.kernels.fits import Results
from simstudy.kernels.jit import Function, helper
from simstudy.kernels.lanes import broadcast, largest, stretches, where
from simstudy.kernels.model_matrix import ModelMatrix, load
from simstudy.kernels.newton import advance
from simstudy.kernels.vectors import combine, fill, mark_included, project

# A fit that needs more steps, or a larger linear predictor, may be separated.
MOST_STEPS, LARGEST_PREDICTOR = 12, 30.0
# A step errs by about its length times the distance moved since the information was computed, both on the scale of
# the linear predictor. The iteration ends once that is so small. The information serves until the distance is so large.
LEAST_ERROR, LONGEST_REUSE = 1e-10, 2e-3
# Rows of the work space: the linear predictor, and a step's change of it; each unit's weighted residual; 1 for the
# units that have a weight; and Newton's step and position. A model's own rows begin at OWN_ROWS.
PREDICTOR, MOVE, SCORE, INCLUDED, STEP, SOLUTION, OWN_ROWS = range(7)


def quick_fit(evaluate: Function, inform: Function) -> Function:
    """A helper that fits one data set, and returns whether it could. Its `room` is (columns, work, information).

    `evaluate(data, work)` fills in SCORE from PREDICTOR, and the residuals among the results.
    `inform(data, columns, rank, work, information)` then fills in the upper triangle of the information.
    """

    @helper
    def fit(
        terms: ModelMatrix,
        segment: int,
        start: int,
        weights: Array,
        level: float,
        data: tuple,
        room: tuple,
        results: Results,
    ) -> bool:
        """The linear predictor starts at `level`. Unless that is 0, the model's first column must be 1."""
        (coefficients, factors, kept, ranks, _, _), (columns, work, information) = results, room
        size, factor, step, solution = len(weights), factors[segment], work[STEP], work[SOLUTION]
        rank = _load_columns(terms, start, weights, work[INCLUDED, :size], columns, kept[segment])
        fill(work[PREDICTOR, :size], level)
        fill(solution[:rank], 0.0)
        solution[0], moved, has_arrived = level, 1.0, False
        for _ in range(MOST_STEPS):
            evaluate(data, work)
            if has_arrived or moved > LONGEST_REUSE:
                inform(data, columns, rank, work, information)
                if not cholesky(information, rank, factor) > WELL_CONDITIONED:
                    return False
                moved = 0.0
            if has_arrived:
                ranks[segment] = rank
                for row in range(rank):
                    coefficients[segment, kept[segment, row]] = solution[row]
                return True
            project(columns, rank, 0, work[SCORE, :size], step)
            forward(factor, rank, step)
            backward(factor, rank, step)
            length, reach = _advance(columns, rank, step, solution, work[PREDICTOR, :size], work[MOVE, :size])
            if not reach < LARGEST_PREDICTOR:
                return False
            moved += length
            has_arrived = length * moved <= LEAST_ERROR
        return False

    return fit


@helper
def _load_columns(terms: ModelMatrix, start: int, weights: Array, included: Array, columns: Array, kept: Array) -> int:
    """Those that are not all 0, with 0 for the units that have no weight. Returns their number."""
    mark_included(weights, included)
    rank = 0
    for column in range(terms[2]):
        if load(terms, column, start, included, columns[rank]):
            kept[rank] = column
            rank += 1
    return rank


@helper
def _advance(
    columns: Array, rank: int, step: Array, solution: Array, predictor: Array, moves: Array
) -> tuple[float, float]:
    """Takes the step. Returns the largest move of the predictor and its largest value, both in size."""
    advance(step[:rank], solution)
    fill(moves, 0.0)
    combine(columns, rank, 0, step, 1.0, moves)
    length = reach = broadcast(0.0)
    for at in stretches(0, len(predictor)):
        move = moves[at]
        predictor[at] = value = predictor[at] + move
        length, reach = where(length > abs(move), length, abs(move)), where(reach > abs(value), reach, abs(value))
    return largest(length), largest(reach)
