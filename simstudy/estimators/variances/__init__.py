"""Variances of regression estimators other than the stacked sandwich."""
