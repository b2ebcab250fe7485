# @package _global_
defaults:
  - override /scenario: rerandomization
  - override /design: rerandomized

title: "Li and Ding (2020), Figure 1 and Table 1: adjustment after rerandomization"
n: 1000
reps: 100000
population: fixed
scenario:
  rho: [0.9, 0.0]
design:
  acceptance: 0.001
  covariates: [x]

options:
  covariates: [w]
  variance: li_ding
estimators:
  unadjusted: {method: unadjusted}
  lin: {method: lin}

theory: true
figures:
  figure_1:
    kind: histogram
    root_n: true
    labels: {unadjusted: "τ̂", lin: "τ̂(β̂₁, β̂₀)", rho: {"0.9": "(a) ρ = 0.9", "0": "(b) ρ = 0"}}
    title: "Rerandomization and adjustment (after Li and Ding, 2020, Figure 1)"
