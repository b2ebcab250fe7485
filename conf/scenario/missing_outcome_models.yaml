_target_: simstudy.scenarios.missing_outcome_models.missing_outcome_models
outcome_curvature: 0.0
missingness_curvature: 0.0
effect: 1.0
noise: 1.0
n_covariates: 1
missing_covariates: 0.0
missing_outcomes: 0.0
