# @package _global_
defaults:
  - override /design: bernoulli

title: "Zhao, Ding and Li (2024), Figure 1b, with the missingness model of their Algorithm 1"
scenario:
  _target_: simstudy.scenarios.latent_class.completed
n: 500
reps: 10000
design:
  p: 0.2

# As in their section 4.2, the estimators differ only in the covariates of the propensity model.
options:
  variance: sandwich
  missingness_model: interacted
estimators:
  unadjusted:
    method: unadjusted
    missingness_covariates: &mim [x, w1, w2, w3, w4, w5, w6, w7, w8, w9, r1, r2, r3, r4, r5, r6, r7, r8, r9]
  ipw_ccov: {method: ipw, covariates: [x], missingness_covariates: *mim}
  ipw_imp: {method: ipw, covariates: [x, w1, w2, w3, w4, w5, w6, w7, w8, w9], missingness_covariates: *mim}
  ipw_mim: {method: ipw, covariates: *mim}
  # Both models have another imputed value than 0, for their Proposition 2.
  ipw_mim_filled: {method: ipw, covariates: [x, v1, v2, v3, v4, v5, v6, v7, v8, v9, r1, r2, r3, r4, r5, r6, r7, r8, r9]}

figures:
  violin: {kind: violin}
