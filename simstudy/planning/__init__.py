"""Planning a trial: comparing estimators on pilot data, the sample size, and the assignment."""
