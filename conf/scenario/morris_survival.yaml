_target_: simstudy.scenarios.morris_survival.morris_survival
gamma: 1.0
rate: 0.1
effect: -0.5
follow_up: 5.0
n_covariates: 0
missing_covariates: 0.0
missing_outcomes: 0.0
