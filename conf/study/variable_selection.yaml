# @package _global_
title: "Brookhart et al. (2006): which variables belong in a propensity score"
n: [500, 2500]
reps: 1000
scenario: {_target_: simstudy.scenarios.variable_selection.variable_selection, effect: 0.5}
design: null
truth: {_target_: simstudy.scenarios.variable_selection.truth}
stream:
  seed: {_target_: simstudy.scenarios.variable_selection.seed}

estimators:
  crude: {_target_: simstudy.scenarios.variable_selection.crude, estimand: log_rr}
  spline_x1: &spline {_target_: simstudy.scenarios.variable_selection.spline, estimand: log_rr, covariates: [x1]}
  spline_x2: {<<: *spline, covariates: [x2]}
  spline_x3: {<<: *spline, covariates: [x3]}
  spline_x1_x2: {<<: *spline, covariates: [x1, x2]}
  spline_x1_x3: {<<: *spline, covariates: [x1, x3]}
  spline_x2_x3: {<<: *spline, covariates: [x2, x3]}
  spline_x1_x2_x3: {<<: *spline, covariates: [x1, x2, x3]}
  quintiles_x1: &quintiles {_target_: simstudy.scenarios.variable_selection.quintiles, estimand: log_rr, covariates: [x1]}
  quintiles_x2: {<<: *quintiles, covariates: [x2]}
  quintiles_x3: {<<: *quintiles, covariates: [x3]}
  quintiles_x1_x2: {<<: *quintiles, covariates: [x1, x2]}
  quintiles_x1_x3: {<<: *quintiles, covariates: [x1, x3]}
  quintiles_x2_x3: {<<: *quintiles, covariates: [x2, x3]}
  quintiles_x1_x2_x3: {<<: *quintiles, covariates: [x1, x2, x3]}

figures:
  lollipop:
    kind: lollipop
    measure: [bias, empirical_se]
    hue: n
    labels: {log_rr: log rate ratio}
    title: "Bias and spread, by the variables in the propensity score (after Brookhart et al., 2006)"
