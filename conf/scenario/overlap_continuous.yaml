_target_: simstudy.scenarios.overlap.continuous
b1: 0.0
misspecified: false
effect: 0.0
noise: 1.4142135623730951  # the root of 2
n_covariates: 10
missing_covariates: 0.0
missing_outcomes: 0.0
