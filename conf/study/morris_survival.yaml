# @package _global_
defaults:
  - override /scenario: morris_survival
  - override /design: bernoulli
  - _self_

title: "Morris, White and Crowther (2019): three proportional hazards models of Weibull event times"
n: 300
reps: 1600
scenario:
  gamma: [1.0, 1.5]
truth: {_target_: simstudy.scenarios.morris_survival.truth}

estimators:
  exponential: {method: exponential, variance: model}
  weibull: {method: weibull, variance: model}
  cox: {method: cox, variance: model}

figures:
  zip_plot:
    kind: zip_plot
    labels: &labels {exponential: Exponential, weibull: Weibull, cox: Cox, gamma: γ}
    title: "Zip plot of the 95% intervals (after Morris, White and Crowther, 2019)"
  lollipop:
    kind: lollipop
    measure: [bias, empirical_se, model_se, mse, coverage, power]
    row: measure
    labels: *labels
    title: "Performance measures (after Morris, White and Crowther, 2019)"
