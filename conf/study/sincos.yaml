# @package _global_
defaults:
  - override /scenario: sincos
  - override /design: bernoulli

title: "Zhao, Ding and Li (2024), Figure 1a: with missing outcomes, regression can hurt"
n: 1000
reps: 10000
design:
  p: [0.2, 0.5]

# The paper does not say which missingness model it fits. This is the true one; its Algorithm 1 is `interacted`.
options:
  missingness_model: covariates
estimators:
  unadjusted: {method: unadjusted, variance: sandwich}
  lin: {method: lin, variance: sandwich}
  ipw: {method: ipw, variance: sandwich}
  dr: {method: dr, variance: sandwich}

theory: true
figures:
  figure_1a:
    kind: violin
    select: {estimator: [unadjusted, lin, ipw]}
    labels: {unadjusted: unadj, lin: x-reg, ipw: x-ps, p: e}
    title: "Missing outcomes (after Zhao, Ding and Li, 2024, Figure 1a)"
