# @package _global_
title: "Zeng et al. (2021), Web Tables 2 and 3, on the authors' own data from R"
scenario:
  _target_: simstudy.scenarios.overlap.binary_in_r
design: null
truth:
  _target_: simstudy.scenarios.overlap.binary_truth
stream: r
# Web Table 4 comes from the same seeds, on the grid 50, 60, ..., 200.
n: [50, 100, 200, 500]
reps: 2000
# The intercepts are the logits of 0.3, 0.2 and 0.1, as the authors' script rounds them.
cases:
  a: {seed: 5}
  b: {seed: 7, scenario.misspecified: true}
  c: {seed: 6, scenario.intercept: -0.85}
  d: {seed: 8, scenario.intercept: -0.85, scenario.misspecified: true}
  e: {seed: 10, scenario.b1: 0.75}
  f: {seed: 9, scenario.p: 0.7}
  g: {seed: 11, scenario.intercept: -1.386}
  h: {seed: 12, scenario.intercept: -2.197}
options:
  estimand: [difference, log_rr, log_or]
  logistic_rule: glm
estimators:
  unadjusted: {method: unadjusted, variance: hc2}
  ipw: {method: ipw, variance: sandwich}
  lr: {method: gcomp, variance: delta_hc1}
  aipw: {method: aipw, variance: sandwich}
  ow: {method: ow, variance: zeng}
  lr_published: {method: gcomp, variance: delta_hc1_published}
  ow_published: {method: ow, variance: zeng_published}
figures:
  efficiency:
    kind: curve
    measure: relative_efficiency
    select: {estimator: [unadjusted, ipw, lr, aipw, ow]}
    among: [unadjusted, ipw, lr, ow]
    title: "Efficiency relative to the unadjusted estimator"
