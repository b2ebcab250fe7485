# @package _global_
defaults:
  - override /scenario: treatment_dependent_missingness
  - override /design: complete

title: "Zhao and Ding (2022), section 7.4: missingness that treatment affects, on our own scenario"
n: [500, 2000]
reps: 1000
population: fixed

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
  fisher_mp: {method: fisher, missing: mp}
  lin_mp: {method: lin, missing: mp}
  lin_debiased: {method: lin, missing: imp_debiased}

theory: true
figures:
  violin: {kind: violin, title: "Missingness that depends on the treatment"}
