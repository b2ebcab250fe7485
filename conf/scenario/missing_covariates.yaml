_target_: simstudy.scenarios.missing_covariates.missing_covariates
model: i
missing_ill: 0.1
missing_well: 0.05
