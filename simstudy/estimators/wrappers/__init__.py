"""Procedures that wrap another: for strata, missing data, the bootstrap, and a choice for each data set."""
