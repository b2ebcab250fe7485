# @package _global_
defaults:
  - override /scenario: opportunity_knocks
  - override /design: rerandomized

title: "Li and Ding (2020), Table 3 and Figure 4: Opportunity Knocks (needs data=folder)"
n: 568
reps: 100000
population: fixed
design:
  p: 0.3504  # 199 of 568
  acceptance: [0.005, 1.0]  # 1 is complete randomization
cases:
  i:
    design.covariates: [s_male, s_hsgrade3]
    estimators.unadjusted.covariates: &first
      [mother_graduate, father_graduate, s_mtongue_english, s_test1correct, s_test2correct, s_gpapreviousyear]
    estimators.lin.covariates: *first
  ii:
    design.covariates: [s_male, s_gpapreviousyear]
    estimators.unadjusted.covariates: &second
      [mother_graduate, father_graduate, s_mtongue_english, s_test1correct, s_test2correct, s_hsgrade3]
    estimators.lin.covariates: *second

options:
  variance: li_ding
estimators:
  unadjusted: {method: unadjusted}
  lin: {method: lin}

theory: true
figures:
  figure_4:
    kind: histogram
    root_n: true
    select: {acceptance: 0.005}
    labels: {unadjusted: "τ̂", lin: "τ̂(β̂₁, β̂₀)", i: (a) case (i), ii: (b) case (ii)}
    title: "Opportunity Knocks under rerandomization (after Li and Ding, 2020, Figure 4)"
