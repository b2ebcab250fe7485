# @package _global_
defaults:
  - override /scenario: stratified
  - override /design: stratified

title: "Zhao and Ding (2022), section 7.3: stratified randomization, on our own scenario"
n: [600, 2400]
reps: 1000
population: fixed

estimators:
  unadjusted: {method: unadjusted, variance: hc2}
  fisher_mim: {method: fisher, variance: hc2}
  lin_ccov: {method: lin, missing: ccov, variance: hc2}
  lin_imp: {method: lin, missing: imp, variance: hc2}
  lin_mim: {method: lin, variance: hc2}

theory: true
figures:
  violin: {kind: violin}
  coverage: {kind: lollipop, measure: [empirical_se, coverage]}
