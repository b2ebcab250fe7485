_target_: simstudy.scenarios.sincos.sincos
intercept: 1.0
slope: 2.0
effect: null  # the paper's
noise: 0.0
n_covariates: 1
missing_covariates: 0.0
missing_outcomes: 0.0
