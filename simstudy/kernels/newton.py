"""Newton's method for a concave likelihood of a linear predictor, on an orthonormal basis of the model's columns."""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.factor import backward, cholesky, forward
from simstudy.kernels.jit import Function, helper
from simstudy.kernels.lanes import stretches
from simstudy.kernels.vectors import beyond, combine, fill
from simstudy.status import Status

SEPARATION, NO_CONVERGENCE = int(Status.SEPARATION), int(Status.NO_CONVERGENCE)
# A step harms no unit's fit if it harms none by more than this proportion of its length.
HARMLESS = 1e-7


def maximizer(evaluate: Function, runs_away: Function) -> Function:
    """A helper that iterates from `solution` to the maximum, and returns the status.

    `evaluate(data, basis, rank, solution, predictor, score, information)` fills in the last two, and returns the log
    likelihood. `runs_away(data, move)` says whether that change of the predictor can be repeated for ever with no loss,
    which proves that there is no finite maximum. The fit then goes on towards its limit, as far as it can.
    """

    @helper
    def maximize(
        data: tuple, basis: Array, rank: int, solution: Array, predictor: Array, move: Array, information: Array
    ) -> int:
        """Leaves the Cholesky factor of the information in `information`. `basis` has two spare rows to work in."""
        step, score = basis[-1, :rank], basis[-2, :rank]
        fill(step, 0.0)
        fill(predictor, 0.0)
        fill(move, 0.0)
        combine(basis, rank, 0, solution, 1.0, predictor)
        previous, unbounded, arrived = -np.inf, False, False
        for _ in range(100):
            for _ in range(40):
                likelihood = evaluate(data, basis, rank, solution, predictor, score, information)
                if np.inf > likelihood >= previous - 1e-11 * (abs(previous) + 1):
                    break
                halve(step, solution)
                halve(move, predictor)
            if not cholesky(information, rank, information) > 0:
                return SEPARATION
            if unbounded and likelihood - previous < 1e-9:
                return SEPARATION
            if not unbounded and arrived:
                return 0
            for row in range(rank):
                step[row] = score[row]
            forward(information, rank, step)
            backward(information, rank, step)
            fill(move, 0.0)
            combine(basis, rank, 0, step, 1.0, move)
            unbounded = unbounded or runs_away(data, move)
            # Before any halving, which also shortens a step that the range of the floats stops short of the maximum.
            arrived = beyond(move, 1e-6) == 0
            advance(step, solution)
            advance(move, predictor)
            previous = likelihood
        return SEPARATION if unbounded else NO_CONVERGENCE

    return maximize


@helper
def advance(step: Array, position: Array) -> None:
    for at in stretches(0, len(step)):
        position[at] = position[at] + step[at]


@helper
def halve(step: Array, position: Array) -> None:
    for at in stretches(0, len(step)):
        step[at] = half = step[at] * 0.5
        position[at] = position[at] - half
