# @package _global_
defaults:
  - override /scenario: cluster
  - override /design: cluster

title: "Zhao and Ding (2022), section 7.2: cluster randomization, on our own scenario"
n: [600, 2400]
reps: 1000
population: fixed

estimators:
  unadjusted: {method: unadjusted, variance: cr2}
  fisher_mim: {method: fisher, variance: cr2}
  lin_mim: {method: lin, variance: cr2}
  cluster_totals: {method: cluster_totals, variance: hc2}

theory: true
figures:
  violin: {kind: violin}
  coverage: {kind: lollipop, measure: [empirical_se, coverage]}
