"""Products with a design matrix that is never built.

A design is (x, in_arm, width). Its columns are in R's order: x's first row; an indicator for each arm but the first;
x's other rows; and, if `width` allows, those times each indicator. With one arm, it is just x.
"""

import numpy as np

from simstudy.kernels.jit import allocating, helper, inlined
from simstudy.kernels.vectors import combine, fill, multiply, project, work_space
from simstudy.trial import Array

Design = tuple[Array, Array, int]
# A table by arm and row of x, and a vector as long as a data set.
Room = tuple[Array, Array]


@allocating
def room_for(design: Design, size: int) -> Room:
    return np.empty((len(design[1]), len(design[0]))), work_space(1, size)[0]


@inlined
def parts_of(design: Design, column: int) -> tuple[int, int]:
    """A column's arm, or 0 if it runs over all units, and its row of x."""
    covariates, arms = len(design[0]) - 1, len(design[1])
    if column < arms:
        return column, 0
    if column < arms + covariates:
        return 0, column - arms + 1
    product = column - arms - covariates
    return (1, product + 1) if arms == 2 else (product % (arms - 1) + 1, product // (arms - 1) + 1)


@inlined
def rows_in(design: Design, arm: int) -> int:
    """How many rows of x have a column with this arm."""
    x, in_arm, width = design
    return len(x) if arm == 0 or width >= len(x) + len(in_arm) else 1


@helper
def load(design: Design, column: int, start: int, scale: Array, out: Array) -> None:
    """out = scale * a column, padded with zeros."""
    arm, row = parts_of(design, column)
    multiply(design[0][row, start : start + len(scale)], scale, out)
    if arm:
        members = design[1][arm, start : start + len(scale)]
        for unit in range(len(scale)):
            out[unit] *= members[unit]


@helper
def transposed_times(design: Design, start: int, vector: Array, room: Room, out: Array) -> None:
    """out = U' vector."""
    (x, in_arm, width), table, masked = design, room[0], room[1][: len(vector)]
    project(x, len(x), start, vector, table[0])
    for arm in range(1, len(in_arm)):
        multiply(vector, in_arm[arm, start : start + len(vector)], masked)
        project(x, rows_in(design, arm), start, masked, table[arm])
    for column in range(width):
        out[column] = table[parts_of(design, column)]


@helper
def times(design: Design, start: int, coefficients: Array, room: Room, out: Array) -> None:
    """out = U coefficients."""
    (x, in_arm, width), table, part = design, room[0], room[1][: len(out)]
    for column in range(width):
        table[parts_of(design, column)] = coefficients[column]
    fill(out, 0.0)
    combine(x, len(x), start, table[0], 1.0, out)
    for arm in range(1, len(in_arm)):
        members = in_arm[arm, start : start + len(out)]
        fill(part, 0.0)
        combine(x, rows_in(design, arm), start, table[arm], 1.0, part)
        for unit in range(len(out)):
            out[unit] += members[unit] * part[unit]


@helper
def moments(design: Design, start: int, weights: Array, room: Room, out: Array) -> None:
    """The upper triangles of x W x' over all units, then over each arm but the first: all that U' W U is made of."""
    x, in_arm, _ = design
    weighted, size = room[1][: len(weights)], len(weights)
    for arm in range(len(in_arm)):
        members = in_arm[arm, start : start + size]
        for row in range(rows_in(design, arm)):
            values = x[row, start : start + size]
            for unit in range(size):
                weighted[unit] = weights[unit] * values[unit] * (members[unit] if arm else 1.0)
            project(x[row:], len(x) - row, start, weighted, out[arm, row, row:])
