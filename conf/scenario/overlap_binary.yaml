_target_: simstudy.scenarios.overlap.binary
u: 0.5
b1: 0.0
misspecified: false
effect: 0.0
n_covariates: 10
missing_covariates: 0.0
missing_outcomes: 0.0
