_target_: simstudy.scenarios.small_trial.small_trial
covariates: 5
r2: 0.0
outcome: normal
risk: 0.3
allocation: [1, 1]
missing_outcomes: 0.0
missing_covariates: 0.0
strata: 0
clusters: 0
icc: 0.2
lognormal_covariates: false
effect: 0.0
rare_levels: 0
outliers: 0
near_copy: false
skewness: 1.0
