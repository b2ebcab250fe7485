# @package _global_
defaults:
  - override /scenario: kenya_reanalysis
  - override /design: bernoulli

title: "Zhao and Ding (2022), Tables 2 and 3: the real Kenya trial (needs data=folder)"
n: 877
reps: 1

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
  table_3:
    kind: intervals
    labels:
      {unadjusted: "N", fisher_cc: cc.F, lin_cc: cc.L, fisher_ccov: ccov.F, lin_ccov: ccov.L, fisher_imp: imp.F,
       lin_imp: imp.L, fisher_mim: mim.F, lin_mim: mim.L}
    title: "Effect on fertilizer use (after Zhao and Ding, 2022, Table 3)"
