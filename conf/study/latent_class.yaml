# @package _global_
defaults:
  - override /scenario: latent_class
  - override /design: bernoulli

title: "Zhao, Ding and Li (2024), Figure 1b: missing outcomes and missing covariates"
n: 500
reps: 10000
design:
  p: 0.2

# The true missingness model. The study latent_class_algorithm_1 has that of the paper's Algorithm 1.
options:
  missingness_model: covariates
  missingness_covariates: [x]
estimators:
  unadjusted: {method: unadjusted, variance: sandwich}
  ipw_ccov: {method: ipw, missing: ccov, variance: sandwich}
  ipw_imp: {method: ipw, missing: imp, variance: sandwich}
  ipw_mim: {method: ipw, missing: mim, variance: sandwich}

theory: true
figures:
  figure_1b:
    kind: violin
    labels: {unadjusted: unadj, ipw_ccov: ccov, ipw_imp: imp, ipw_mim: mim, p: e}
    title: "Missing outcomes and covariates (after Zhao, Ding and Li, 2024, Figure 1b)"
