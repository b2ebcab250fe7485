"""A trial's data: `Population` and `Trial` as users give them, and the `Batch` that every estimator reads."""
