_target_: simstudy.scenarios.rerandomization.rerandomization
rho: 0.0
effect: 1.0
noise: 1.0
n_covariates: 2
missing_covariates: 0.0
missing_outcomes: 0.0
