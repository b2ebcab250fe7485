# @package _global_
defaults:
  - override /scenario: kenya
  - override /design: complete

title: "Zhao and Ding (2022), section 6, on a synthetic stand-in for the Kenya trial"
n: 877
reps: 1000
population: fixed
design:
  p: 0.2326  # 204 of 877

options:
  variance: hc0
estimators:
  unadjusted: {method: unadjusted}
  fisher_cc: {method: fisher, missing: cc}
  lin_cc: {method: lin, missing: cc}
  fisher_ccov: {method: fisher, missing: ccov}
  lin_ccov: {method: lin, missing: ccov}
  fisher_imp: {method: fisher, missing: imp}
  lin_imp: {method: lin, missing: imp}
  fisher_mim: {method: fisher, missing: mim}
  lin_mim: {method: lin, missing: mim}

theory: true
figures:
  violin: {kind: violin, title: "A synthetic stand-in for the Kenya fertilizer trial"}
