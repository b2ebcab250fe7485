"""The vector type of the kernels: eight doubles, which one instruction adds or multiplies.

    sums = broadcast(0.0)
    for at in stretches(0, len(x)):
        out[at] = x[at] - mean
        sums = fma(x[at], y[at], sums)
    return across(sums)

`x[at]` is eight values of a contiguous vector, with zeros in the lanes that lie beyond the last stretch's end. Integers
can only be compared with a number. Every operation is one of IEEE 754 in each lane, and the lanes are added up in a
fixed order. So a result has the same bits whether the processor's own vectors hold eight doubles, four or two.

Each function's Python body says what it means, and is what runs under NUMBA_DISABLE_JIT. There, one stretch is the
whole range.
"""

from typing import Any

import numpy as np

from simstudy.kernels import lanes_in_llvm as llvm
from simstudy.kernels.lanes_in_llvm import LANES, compiled_as

__all__ = ["LANES", "Lanes", "Stretch"]

# To a type checker, since they are NumPy's arrays and slices in Python, and something else when compiled.
Lanes = Any
Stretch = Any


@compiled_as(llvm.stretches)
def stretches(start: int, stop: int) -> list[Stretch]:
    """The places from `start` up to `stop`, eight at a time."""
    return [slice(start, stop)] if start < stop else []


@compiled_as(llvm.whole_stretches)
def whole_stretches(start: int, stop: int) -> list[Stretch]:
    """Those that are known to fill their lanes. A loop over them has no branch, and so needs fewer registers."""
    return stretches(start, stop)


@compiled_as(llvm.short_stretch)
def short_stretch(start: int, stop: int) -> list[Stretch]:
    """The one that `whole_stretches` leaves, if any."""
    return []


@compiled_as(llvm.shifted)
def shifted(at: Stretch, by: int) -> Stretch:
    return slice(at.start + by, at.stop + by)


@compiled_as(llvm.broadcast)
def broadcast(value: float) -> Lanes:
    return np.float64(value)


@compiled_as(llvm.fma)
def fma(left: Lanes, right: Lanes, addend: Lanes) -> Lanes:
    """Rounded only once. It also takes three numbers."""
    return left * right + addend


@compiled_as(llvm.sqrt)
def sqrt(values: Lanes) -> Lanes:
    return np.sqrt(values)


@compiled_as(llvm.where)
def where(condition: Lanes, if_true: Lanes, if_false: Lanes) -> Lanes:
    return np.where(condition, if_true, if_false)


@compiled_as(llvm.within)
def within(at: Stretch, values: Lanes) -> Lanes:
    """With zeros beyond the stretch's end, for a sum of terms that would not be 0 there."""
    return values


@compiled_as(llvm.across)
def across(values: Lanes) -> float:
    return np.sum(values)


@compiled_as(llvm.product_across)
def product_across(values: Lanes) -> float:
    return float(np.prod(values))


@compiled_as(llvm.largest)
def largest(values: Lanes) -> float:
    """Of values that are not NaN."""
    return np.max(values)


@compiled_as(llvm.count)
def count(condition: Lanes) -> int:
    return int(np.count_nonzero(condition))


@compiled_as(llvm.running_sum)
def running_sum(values: Lanes) -> Lanes:
    return np.cumsum(values)


@compiled_as(llvm.last)
def last(values: Lanes) -> Lanes:
    """In every lane."""
    return np.ravel(values)[-1]


@compiled_as(llvm.power_of_two)
def power_of_two(exponent: Lanes) -> Lanes:
    """For whole exponents from -1022 to 1023."""
    return np.exp2(exponent)
