_target_: simstudy.scenarios.treatment_dependent_missingness.treatment_dependent_missingness
dependence: 1.5
effect: 0.5
noise: 1.0
n_covariates: 2
missing_covariates: 0.0
missing_outcomes: 0.0
