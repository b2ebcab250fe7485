# @package _global_
defaults:
  - override /scenario: overlap_binary
  - override /design: bernoulli

title: "Zeng et al. (2021), Web Tables 2 to 4: overlap weights, binary outcome"
n: [50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200, 500]
reps: 2000
cases:
  a: {}
  b: {scenario.misspecified: true}
  c: {scenario.u: 0.3}
  d: {scenario.u: 0.3, scenario.misspecified: true}
  e: {scenario.b1: 0.75}
  f: {design.p: 0.7}
  g: {scenario.u: 0.2}
  h: {scenario.u: 0.1}

options:
  estimand: [difference, log_rr, log_or]
  logistic_rule: glm  # an outcome model fails where R's glm would warn, as in the paper
estimators:
  unadjusted: {method: unadjusted, variance: hc2}
  ipw: {method: ipw, variance: sandwich}
  lr: {method: gcomp, variance: delta_hc1}
  aipw: {method: aipw, variance: sandwich}
  ow: {method: ow, variance: zeng}
  # The same estimates, with the variances of the code behind the published tables.
  lr_published: {method: gcomp, variance: delta_hc1_published}
  ow_published: {method: ow, variance: zeng_published}

figures:
  web_figure_1:
    kind: curve
    measure: relative_efficiency
    select:
      case: [a, b, c, d]
      n: &up_to_200 [50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180, 190, 200]
      estimator: &five [unadjusted, ipw, lr, aipw, ow]
    labels: &labels
      {unadjusted: UNADJ, ipw: IPW, lr: LR, aipw: AIPW, ow: OW, n: N, difference: RD, log_rr: RR, log_or: OR,
       a: "(a) u = 0.5", b: "(b) u = 0.5, misspecified", c: "(c) u = 0.3", d: "(d) u = 0.3, misspecified",
       e: "(e) u = 0.5, b1 = 0.75", f: "(f) u = 0.5, r = 0.7", g: "(g) u = 0.2", h: "(h) u = 0.1"}
    among: &four [unadjusted, ipw, lr, ow]
    sharey: row
    title: "Efficiency relative to the unadjusted estimator (after Zeng et al., 2021, Web Figure 1)"
  web_figure_2:
    kind: curve
    measure: relative_efficiency
    select: {case: [e, f, g, h], n: *up_to_200, estimator: *five}
    labels: *labels
    among: *four
    sharey: row
    title: "Efficiency relative to the unadjusted estimator (after Zeng et al., 2021, Web Figure 2)"
