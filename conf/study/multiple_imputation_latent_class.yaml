# @package _global_
defaults:
  - override /scenario: latent_class
  - override /design: bernoulli
  - _self_

title: "Multiple imputation beside indicators and weights, on the scenario of Zhao, Ding and Li (2024)"
n: 500
reps: 400
design:
  p: 0.2

# The weights have the true missingness model, as in the study latent_class.
estimators:
  ipw_mim: {method: ipw, missingness_model: covariates, missingness_covariates: [x], variance: sandwich}
  mim_imputation: {method: lin, missing_outcomes: impute, imputations: 10, variance: sandwich}
  imputation: {method: lin, missing: multiple, missing_outcomes: impute, imputations: 10, variance: sandwich}

figures:
  comparison:
    kind: violin
    title: "Missing outcomes and covariates: weights, indicators and multiple imputation"
