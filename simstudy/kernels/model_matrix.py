"""Products with a model matrix that is never built.

`terms` is (x, in_arm, width). Its columns are in R's order: x's first row; an indicator for each arm but the first;
x's other rows; and, if `width` allows, those times each indicator. With one arm, it is just x. With more, x's
first row is 1.
"""

import numpy as np

from simstudy.arrays import Array
from simstudy.kernels.jit import allocating, helper, inlined
from simstudy.kernels.vectors import combine, gram, multiply, project, work_space

ModelMatrix = tuple[Array, Array, int]
# A table by arm and row of x, and a vector as long as a data set.
Room = tuple[Array, Array]


@allocating
def room_for(terms: ModelMatrix, size: int) -> Room:
    return np.empty((len(terms[1]), len(terms[0]))), work_space(1, size)[0]


@inlined
def parts_of(terms: ModelMatrix, column: int) -> tuple[int, int]:
    """A column's arm, or 0 if it runs over all units, and its row of x."""
    covariates, arms = len(terms[0]) - 1, len(terms[1])
    if column < arms:
        return column, 0
    if column < arms + covariates:
        return 0, column - arms + 1
    product = column - arms - covariates
    return (1, product + 1) if arms == 2 else (product % (arms - 1) + 1, product // (arms - 1) + 1)


@inlined
def rows_in(terms: ModelMatrix, arm: int) -> int:
    """How many rows of x have a column with this arm."""
    x, in_arm, width = terms
    return len(x) if arm == 0 or width >= len(x) + len(in_arm) else 1


@helper
def load(terms: ModelMatrix, column: int, start: int, scale: Array, out: Array) -> None:
    """out = scale * a column, padded with zeros."""
    arm, row = parts_of(terms, column)
    multiply(terms[0][row, start : start + len(scale)], scale, out)
    if arm:
        members = terms[1][arm, start : start + len(scale)]
        for unit in range(len(scale)):
            out[unit] *= members[unit]


@helper
def transposed_times(terms: ModelMatrix, start: int, vector: Array, room: Room, out: Array) -> None:
    """out = U' vector."""
    (x, in_arm, width), table, masked = terms, room[0], room[1][: len(vector)]
    project(x, len(x), start, vector, table[0])
    for arm in range(1, len(in_arm)):
        multiply(vector, in_arm[arm, start : start + len(vector)], masked)
        project(x, rows_in(terms, arm), start, masked, table[arm])
    for column in range(width):
        out[column] = table[parts_of(terms, column)]


@helper
def times(terms: ModelMatrix, start: int, coefficients: Array, room: Room, out: Array) -> None:
    """out = U coefficients."""
    (x, in_arm, width), table, part = terms, room[0], room[1][: len(out)]
    for column in range(width):
        table[parts_of(terms, column)] = coefficients[column]
    combine(x, len(x), start, table[0], False, out)
    for arm in range(1, len(in_arm)):
        members, shift = in_arm[arm, start : start + len(out)], table[arm, 0]
        if rows_in(terms, arm) > 1:
            combine(x, len(x), start, table[arm], False, part)
            for unit in range(len(out)):
                out[unit] += members[unit] * part[unit]
        else:
            for unit in range(len(out)):
                out[unit] += members[unit] * shift


@helper
def moments(terms: ModelMatrix, start: int, weights: Array, room: Room, out: Array) -> None:
    """The lower triangles of x W x' over all units, then over each arm but the first: all that U' W U is made of."""
    (x, in_arm, _), masked = terms, room[1][: len(weights)]
    gram(x, len(x), start, weights, out[0])
    for arm in range(1, len(in_arm)):
        multiply(weights, in_arm[arm, start : start + len(weights)], masked)
        if rows_in(terms, arm) > 1:
            gram(x, len(x), start, masked, out[arm])
        else:
            project(x, len(x), start, masked, room[0][arm])
            for row in range(len(x)):
                out[arm, row, 0] = room[0][arm, row]
