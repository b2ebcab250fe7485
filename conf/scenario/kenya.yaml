_target_: simstudy.scenarios.kenya.kenya
effect: 0.6
n_covariates: 27
missing_covariates: 0.0
missing_outcomes: 0.0
