_target_: simstudy.scenarios.prognostic_factors.prognostic_factors
effect: 0.0
between: 1.5
noise: 1.0
n_covariates: 1
missing_covariates: 0.0
missing_outcomes: 0.0
