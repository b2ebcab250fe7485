_target_: simstudy.scenarios.stratified.stratified
effect: 0.5
noise: 1.0
n_covariates: 2
missing_covariates: 0.0
missing_outcomes: 0.0
