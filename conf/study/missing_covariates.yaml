# @package _global_
defaults:
  - override /scenario: missing_covariates
  - override /design: complete

title: "Zhao and Ding (2022), Figure 1: five strategies for missing covariates"
reps: 1000
population: fixed
design:
  p: 0.2
cases:
  i: {n: 500, scenario.model: i}
  ii: {n: 500, scenario.model: ii}
  iii: {n: 10000, scenario.model: iii}

options:
  variance: hc0
estimators:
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

theory: true
# At this seed, the long tails that the paper describes take scenario.missing_ill=0.2 scenario.missing_well=0.1.
figures:
  figure_1:
    kind: violin
    row: case
    sharey: false
    labels:
      {i: scenario (i), ii: scenario (ii), iii: scenario (iii), fisher_cc: cc.F, lin_cc: cc.L, fisher_ccov: ccov.F,
       lin_ccov: ccov.L, fisher_imp: imp.F, lin_imp: imp.L, fisher_mim: mim.F, lin_mim: mim.L, fisher_mp: mp.F, lin_mp: mp.L}
    title: "Missing covariates, with the printed probabilities (after Zhao and Ding, 2022, Figure 1)"
