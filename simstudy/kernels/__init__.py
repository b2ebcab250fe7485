"""Compiled code: arrays in, arrays out.

A kernel takes a block of data sets laid end to end. Matrices have a row a variable and a column a unit, and data
set `s` is the units from `starts[s]` up to `starts[s + 1]`. Its result depends on those units alone, to the last bit,
whatever else is in the block and whatever columns of zeros it carries.
"""

import simstudy.kernels.numba_import  # noqa: F401
from simstudy.kernels.clusters import bell_mccaffrey
from simstudy.kernels.influence import add_weight_model, predict, robust_scores, solve
from simstudy.kernels.jit import compile_kernels
from simstudy.kernels.least_squares import least_squares
from simstudy.kernels.logistic import logistic
from simstudy.kernels.rerandomize import COUNT_STEP, byte_sums, rerandomize
from simstudy.kernels.segments import cross_products, standardize, sums

__all__ = [
    "COUNT_STEP",
    "add_weight_model",
    "bell_mccaffrey",
    "byte_sums",
    "compile_kernels",
    "cross_products",
    "least_squares",
    "logistic",
    "predict",
    "rerandomize",
    "robust_scores",
    "solve",
    "standardize",
    "sums",
]
