# @package _global_
title: "Zeng et al. (2021), Web Table 1, on the authors' own data from R"
scenario:
  _target_: simstudy.scenarios.overlap.continuous_in_r
design: null
truth: 0
stream: r
# The authors ran n = 500 by itself, from the same seeds.
n: [50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200]
reps: 2000
cases:
  base: {seed: 1}
  het25: {seed: 7, scenario.b1: 0.25}
  het50: {seed: 8, scenario.b1: 0.5}
  het75: {seed: 2, scenario.b1: 0.75}
  r60: {seed: 9, scenario.p: 0.6}
  r70: {seed: 3, scenario.p: 0.7}
  misspecified: {seed: 4, scenario.misspecified: true}
  misspecified_r70: {seed: 5, scenario.misspecified: true, scenario.p: 0.7}
estimators:
  unadjusted: {method: unadjusted, variance: hc2}
  ipw: {method: ipw, variance: sandwich}
  lr: {method: lin, variance: hc1, fail_on: [not_identified]}
  aipw: {method: aipw, variance: sandwich}
  ow: {method: ow, variance: zeng}
figures:
  efficiency: {kind: curve, measure: relative_efficiency, title: "Efficiency relative to the unadjusted estimator"}
