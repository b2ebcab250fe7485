# @package _global_
defaults:
  - override /scenario: treatment_dependent_missingness
  - override /design: complete

title: "Zhao and Ding (2022), section 7.4: missingness that treatment affects, on our own scenario"
n: [500, 2000]
reps: 1000
population: fixed

estimators:
  unadjusted: {method: unadjusted, variance: hc2}
  fisher_cc: {method: fisher, missing: cc, variance: hc2}
  lin_cc: {method: lin, missing: cc, variance: hc2}
  fisher_ccov: {method: fisher, missing: ccov, variance: hc2}
  lin_ccov: {method: lin, missing: ccov, variance: hc2}
  fisher_imp: {method: fisher, missing: imp, variance: hc2}
  lin_imp: {method: lin, missing: imp, variance: hc2}
  fisher_mim: {method: fisher, missing: mim, variance: hc2}
  lin_mim: {method: lin, missing: mim, variance: hc2}
  fisher_mp: {method: fisher, missing: mp, variance: hc2}
  lin_mp: {method: lin, missing: mp, variance: hc2}
  lin_debiased: {method: lin, missing: imp_debiased, variance: hc2}

theory: true
figures:
  violin: {kind: violin, title: "Missingness that depends on the treatment"}
