# @package _global_
defaults:
  - override /scenario: rerandomization
  - override /design: rerandomized

title: "Li and Ding (2020), Figure 3: the length and coverage of intervals"
n: [100, 200, 300, 500, 1000]
reps: 10000  # the paper does not give its count
population: fixed
design:
  acceptance: 0.001
  covariates: [x]

options:
  covariates: [w]
  variance: li_ding
estimators:
  unadjusted: {method: unadjusted}
  lin: {method: lin}
  lin_xw: {method: lin, covariates: [x, w]}

theory: true
figures:
  figure_3ab:
    kind: histogram
    root_n: true
    row: estimator
    select: {n: [100, 300, 1000], estimator: [lin, unadjusted]}
    labels: {lin: "(a) τ̂(β̂₁, β̂₀)", unadjusted: "(b) τ̂"}
    title: "The asymptotic approximation (after Li and Ding, 2020, Figure 3a and 3b)"
  figure_3cd:
    kind: curve
    measure: [width, coverage]
    labels: {unadjusted: "τ̂", lin: adjusted for w, lin_xw: "adjusted for (x, w)", width: (c) average length, coverage: (d) coverage probability}
    title: "95% intervals (after Li and Ding, 2020, Figure 3c and 3d)"
