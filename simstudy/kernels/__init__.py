"""Compiled code: arrays in, arrays out.

A kernel takes a block of data sets laid end to end. Matrices have a row a variable and a column a unit, and data
set `s` is the units from `starts[s]` up to `starts[s + 1]`. Its result depends on those units alone, to the last bit,
whatever else is in the block and whatever columns of zeros it carries. It has the same bits on every processor,
since the sums over units are written in `lanes`.
"""

import simstudy.kernels.numba_import  # noqa: F401
from simstudy.kernels import r_continuous, r_counts, r_sampling, r_uniform
from simstudy.kernels.arm_means import arm_lines, residual_means
from simstudy.kernels.arm_variances import augmented_variance, overlap_variance, robust_variance, sandwich_variance
from simstudy.kernels.clusters import bell_mccaffrey
from simstudy.kernels.columns import blank, centred, filled, product, standardize
from simstudy.kernels.cox import cox, cox_scores
from simstudy.kernels.draws import shuffle
from simstudy.kernels.influence import add_weight_model, predict, solve
from simstudy.kernels.jit import compile_kernels
from simstudy.kernels.least_squares import least_squares
from simstudy.kernels.leverage import robust_scores
from simstudy.kernels.life_table import aalen_johansen, accumulated, life_table, log_rank_root
from simstudy.kernels.logistic import logistic
from simstudy.kernels.matching import matched_sets
from simstudy.kernels.poisson import poisson
from simstudy.kernels.reml import contrast_variance, reml
from simstudy.kernels.rerandomize import COUNT_STEP, byte_sums, rerandomize
from simstudy.kernels.segments import arm_sizes, cross_products, sums
from simstudy.kernels.sequential import minimization, permuted_blocks

__all__ = [
    "COUNT_STEP",
    "aalen_johansen",
    "accumulated",
    "add_weight_model",
    "arm_lines",
    "arm_sizes",
    "augmented_variance",
    "bell_mccaffrey",
    "blank",
    "byte_sums",
    "centred",
    "compile_kernels",
    "contrast_variance",
    "cox",
    "cox_scores",
    "cross_products",
    "filled",
    "least_squares",
    "life_table",
    "log_rank_root",
    "logistic",
    "matched_sets",
    "minimization",
    "overlap_variance",
    "permuted_blocks",
    "poisson",
    "predict",
    "product",
    "r_continuous",
    "r_counts",
    "r_sampling",
    "r_uniform",
    "reml",
    "rerandomize",
    "residual_means",
    "robust_scores",
    "robust_variance",
    "sandwich_variance",
    "shuffle",
    "solve",
    "standardize",
    "sums",
]
