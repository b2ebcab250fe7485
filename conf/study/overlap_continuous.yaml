# @package _global_
defaults:
  - override /scenario: overlap_continuous
  - override /design: bernoulli

title: "Zeng et al. (2021), Web Table 1: overlap weights, continuous outcome"
n: [50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200, 500]
reps: 2000
cases:
  base: {}
  het25: {scenario.b1: 0.25}
  het50: {scenario.b1: 0.5}
  het75: {scenario.b1: 0.75}
  r60: {design.p: 0.6}
  r70: {design.p: 0.7}
  misspecified: {scenario.misspecified: true}
  misspecified_r70: {scenario.misspecified: true, design.p: 0.7}

estimators:
  unadjusted: {method: unadjusted, variance: hc2}
  ipw: {method: ipw, variance: sandwich}
  lr: {method: lin, variance: hc1, fail_on: [not_identified]}
  aipw: {method: aipw, variance: sandwich}
  ow: {method: ow, variance: zeng}

figures:
  figure_1:
    kind: curve
    measure: relative_efficiency
    select:
      case: [base, het75, r70, misspecified_r70]
      n: [50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200]
    labels:
      <<: &labels {unadjusted: UNADJ, ipw: IPW, lr: LR, aipw: AIPW, ow: OW, n: N}
      base: "(a) r = 0.5, constant effect"
      het75: "(b) r = 0.5, b1 = 0.75"
      r70: "(c) r = 0.7, constant effect"
      misspecified_r70: "(d) r = 0.7, misspecified"
    col_wrap: 2
    title: "Efficiency relative to the unadjusted estimator (after Zeng et al., 2021, Figure 1)"
  efficiency:
    kind: curve
    measure: relative_efficiency
    labels: *labels
    title: "Efficiency relative to the unadjusted estimator, in every case"
