"""Holds an estimator of your own to the rules that every built-in one keeps."""

from simstudy.testing.check import check_estimator

__all__ = ["check_estimator"]
