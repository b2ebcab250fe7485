"""Products with a model matrix U that is never built.

`terms` is (x, in_arm, width). Its columns are in R's order: x's first row; an indicator for each arm but the first;
x's other rows; and, if `width` allows, those times each indicator. With one arm, it is just x. With more, x's
first row is 1. A `table` holds a value for each column by arm and row of x, where arm 0 stands for all units.
"""

from simstudy.arrays import Array
from simstudy.kernels.jit import helper, inlined
from simstudy.kernels.lanes import broadcast, count, fma, shifted, stretches
from simstudy.kernels.vectors import combine, fill, multiply, project

ModelMatrix = tuple[Array, Array, int]


@inlined
def parts_of(terms: ModelMatrix, column: int) -> tuple[int, int]:
    """A column's place in a table."""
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
def load(terms: ModelMatrix, column: int, start: int, scale: Array, out: Array) -> bool:
    """out = scale * a column. Returns whether any of that is not 0."""
    arm, row = parts_of(terms, column)
    sizes = broadcast(0.0)
    for at in stretches(0, len(scale)):
        values = scale[at] * terms[0][row][shifted(at, start)]
        if arm:
            values = values * terms[1][arm][shifted(at, start)]
        out[at], sizes = values, sizes + abs(values)
    return count(sizes != 0) > 0


@helper
def times(terms: ModelMatrix, start: int, coefficients: Array, spare: Array, table: Array, out: Array) -> None:
    """out = U coefficients. `spare` is as long."""
    x, in_arm, width = terms
    for column in range(width):
        arm, row = parts_of(terms, column)
        table[arm, row] = coefficients[column]
    fill(out, 0.0)
    combine(x, len(x), start, table[0], 1.0, out)
    for arm in range(1, len(in_arm)):
        has_slopes = rows_in(terms, arm) > 1
        if has_slopes:
            fill(spare, 0.0)
            combine(x, len(x), start, table[arm], 1.0, spare)
        for at in stretches(0, len(out)):
            added = spare[at] if has_slopes else broadcast(table[arm, 0])
            out[at] = fma(in_arm[arm][shifted(at, start)], added, out[at])


@helper
def transposed_times(terms: ModelMatrix, start: int, vector: Array, spare: Array, table: Array, out: Array) -> None:
    """out = U' vector. `spare` is as long as the vector."""
    x, in_arm, width = terms
    project(x, len(x), start, vector, table[0])
    for arm in range(1, len(in_arm)):
        multiply(vector, in_arm[arm, start:], spare)
        project(x, rows_in(terms, arm), start, spare, table[arm])
    for column in range(width):
        arm, row = parts_of(terms, column)
        out[column] = table[arm, row]
