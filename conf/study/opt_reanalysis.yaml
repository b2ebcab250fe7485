# @package _global_
defaults:
  - override /scenario: opt_reanalysis
  - override /design: bernoulli

title: "Zhao, Ding and Li (2024): the analysis of Table 2, on the open OPT trial"
n: 823
reps: 1

options:
  variance: bootstrap
  draws: 10000
  seed: ${seed}
estimators:
  unadjusted_ccov: {method: unadjusted, missing: ccov}
  lin_ccov: {method: lin, missing: ccov}
  ipw_ccov: {method: ipw, missing: ccov}
  unadjusted_mim: {method: unadjusted, missing: mim}
  lin_mim: {method: lin, missing: mim}
  ipw_mim: {method: ipw, missing: mim}
  lin_mim_dropped: {method: lin, missing: mim, missing_outcomes: drop, variance: hc2}

figures:
  estimates: {kind: intervals, title: "OPT trial: effect on mean pocket depth (mm)"}
