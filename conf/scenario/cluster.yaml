_target_: simstudy.scenarios.cluster.cluster
mean_size: 12.0
effect: 0.5
noise: 1.0
n_covariates: 2
missing_covariates: 0.0
missing_outcomes: 0.0
