"""Multiple imputation, around any estimator."""
