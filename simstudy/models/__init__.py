"""Regression models for your own functions, fitted by the compiled code of the built-in estimators."""

from simstudy.models.generalized_linear import glm
from simstudy.models.least_squares import ols
from simstudy.models.proportional_hazards import cox

__all__ = ["cox", "glm", "ols"]
