# @package _global_
defaults:
  - override /scenario: missing_outcome_models
  - override /design: bernoulli
title: "Zhao, Ding and Li (2024), Proposition 1 and section 5: each model wrong in turn, on our own scenario"
n: 1000
reps: 10000
cases:
  both_right: {}
  outcome_wrong: {scenario.outcome_curvature: 1.0}
  missingness_wrong: {scenario.missingness_curvature: 0.8}
  both_wrong: {scenario.outcome_curvature: 1.0, scenario.missingness_curvature: 0.8}
options:
  missingness_model: covariates
estimators:
  unadjusted: {method: unadjusted, variance: sandwich}
  lin: {method: lin, variance: sandwich}
  ipw: {method: ipw, variance: sandwich}
  dr: {method: dr, variance: sandwich}
theory: true
figures:
  violin:
    kind: violin
    labels: {unadjusted: unadj, lin: x-reg, ipw: x-ps}
    title: "Missing outcomes, with the outcome model or the missingness model wrong"
