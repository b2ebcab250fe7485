"""A user's function as an estimator: calling it, and reading what it returns."""
